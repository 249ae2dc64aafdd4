import { defineConfig } from 'vitest/config';

// Most tests wait on child processes, so the limits are generous: they catch hangs, not slowness.
const limits = { testTimeout: 90_000, hookTimeout: 60_000, expect: { poll: { timeout: 30_000, interval: 20 } } };

export default defineConfig({
  test: {
    maxWorkers: 3,
    projects: [
      { test: { ...limits, name: 'main', include: ['test/**/*.test.js'], exclude: ['test/browser/**'] } },
      { test: { ...limits, name: 'browser', include: ['test/browser/*.test.js'] } },
    ],
  },
});
