import { beforeEach } from 'vitest';
import { InProcessServer } from './in-process.js';
import { useStandIns } from './launch.js';
import { WarmCommand } from './warm-command.js';

// A server in this process must find no real key, host or proxy, and the SDKs look for those by themselves.
const NEEDED = /^(PATH|HOME|TMPDIR|LANG|CI|CHROMIUM|NODE_ENV|(NO|FORCE)_COLOR|TEST_\w+|VITEST\w*)$/;
for (const name of Object.keys(process.env)) if (!NEEDED.test(name)) delete process.env[name];

beforeEach(({ task }) => {
  useStandIns(task.tags?.includes('process') ? undefined : { Server: InProcessServer, Command: WarmCommand });
});
