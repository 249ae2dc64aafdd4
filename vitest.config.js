import { readdirSync, readFileSync } from 'node:fs';
import { defineConfig } from 'vitest/config';

const shared = {
  // The limits are generous: they catch hangs, not slowness.
  testTimeout: 90_000,
  hookTimeout: 60_000,
  expect: { poll: { timeout: 30_000, interval: 20 } },
  // A worker loads the server once, for all its files.
  isolate: false,
  // Each server is garbage within a second, and a larger young generation collects it there.
  execArgv: ['--min-semi-space-size=32', '--max-semi-space-size=32'],
  unstubEnvs: true,
  setupFiles: ['test/support/setup.js'],
  // Node loads the build as it ships, without Vite's transform.
  server: { deps: { external: [/\/dist\/server\//] } },
  tags: [{ name: 'process', description: 'Its server and commands are real processes, each started afresh.' }],
};

// A filter by tag loads every file to find the tag, so the process tier is given only the files that can have it.
const mentionsProcess = (file) => /@module-tag process|['"]process['"]/.test(readFileSync(file, 'utf8'));
const processFiles = readdirSync('test', { recursive: true })
  .map((file) => `test/${file}`)
  .filter((file) => file.endsWith('.test.js') && mentionsProcess(file));

const exclude = ['test/browser/**'];

export default defineConfig({
  test: {
    maxWorkers: 4,
    projects: [
      { test: { ...shared, name: 'main', include: ['test/**/*.test.js'], exclude } },
      { test: { ...shared, name: 'process', include: processFiles, exclude } },
      { test: { ...shared, name: 'browser', include: ['test/browser/*.test.js'] } },
    ],
  },
});
