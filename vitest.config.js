import { defineConfig } from 'vitest/config';

const shared = {
  // The limits are generous: they catch hangs, not slowness.
  testTimeout: 90_000,
  hookTimeout: 60_000,
  expect: { poll: { timeout: 30_000, interval: 20 } },
  // A worker loads the server once, for all its files.
  isolate: false,
  unstubEnvs: true,
  setupFiles: ['test/support/setup.js'],
  // Node loads the build as it ships, without Vite's transform.
  server: { deps: { external: [/\/dist\/server\//] } },
  tags: [{ name: 'process', description: 'Its server is a real process, which can be killed or signalled.' }],
};

export default defineConfig({
  test: {
    maxWorkers: 4,
    projects: [
      { test: { ...shared, name: 'main', include: ['test/**/*.test.js'], exclude: ['test/browser/**'] } },
      { test: { ...shared, name: 'browser', include: ['test/browser/*.test.js'] } },
    ],
  },
});
