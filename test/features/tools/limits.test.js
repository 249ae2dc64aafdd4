import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { limitsOf } from '../../../src/features/tools/shell/limits.ts';
import { randomId } from '../../../src/lib/ids.ts';
import { isRunning, SANDBOX_WORKS } from './bench.js';
import { Shell } from './network/sites.js';

const hold = (megabytes) =>
  `node -e 'globalThis.kept = Buffer.alloc(${megabytes} * 2 ** 20, 1); setTimeout(() => {}, 60000)'`;
const limited = (sandbox) => new Shell({ agent: { sandbox } });

function inCheckout(shell) {
  const folder = join(shell.config.dataDir, 'checkouts');
  const own = { repo: 'api', path: join(folder, 'api'), mirror: join(folder, 'mirror') };
  mkdirSync(own.path, { recursive: true });
  const checkout = { ...own, all: [own], home: join(folder, 'home'), sharedWorkspace: shell.context.workspace };
  Object.assign(shell.context, { workspace: own.path, checkout });
  return shell;
}

describe.runIf(process.platform === 'linux').each(SANDBOX_WORKS ? ['required', 'off'] : ['off'])(
  'with mode %s',
  (mode) => {
    test('memory is counted over all that a command starts', async () => {
      const { failure, failureKind } = await limited({ mode, memoryMb: 100 }).start(`(${hold(55)} &); ${hold(55)}`);
      expect(failure).toMatch(/more than 100 MB of memory.*raise sandbox\.memoryMb/);
      expect(failureKind).toBe('killed');
    });

    test('too many processes end a command, and those in another session too', async () => {
      const name = randomId();
      const command = `for i in {1..12}; do setsid bash -c 'exec -a ${name} sleep 60' & done; wait`;
      const { failure } = await limited({ mode, processes: 10 }).start(command);
      expect(failure).toMatch(/more than 10 processes.*raise sandbox\.processes/);
      await expect.poll(() => isRunning(name)).toBe(false);
    });

    test('memory that is only reserved or is shared, and threads, do not count against a command', async () => {
      const command = `printf -v big '%*s' 12000000 ''; for i in {1..6}; do (sleep 0.4; :) & done
      node -e 'globalThis.reserved = new ArrayBuffer(2 ** 30); setTimeout(() => console.log("done"), 300)'; wait`;
      expect(await limited({ mode, memoryMb: 80, processes: 16 }).start(command)).toMatchObject({
        output: 'done\n',
        exitCode: 0,
      });
    });

    test("the agent's env reaches a command, and a checkout's HOME lasts only in the sandbox", async () => {
      const shell = inCheckout(new Shell({ agent: { sandbox: { mode }, env: { CI: 'yes', STAGE: 'agent' } } }));
      shell.write(join(shell.context.checkout.home, 'kept-by-a-test'), 'kept');
      const command = 'echo $CI $STAGE $(cat ~/kept-by-a-test 2>/dev/null)';
      const output = await shell.output(command, [], { variables: { STAGE: 'step' } });
      expect(output).toBe(mode === 'off' ? 'yes step\n' : 'yes step kept\n');
    });
  },
);

test.runIf(SANDBOX_WORKS)("the sandbox's own folders are memory too", async () => {
  const shell = limited({ memoryMb: 64 });
  const spread = await shell.start('for d in /tmp /dev/shm /; do head -c 25M /dev/zero > $d/fill; done; sleep 60');
  expect(spread.failure).toContain('more than 64 MB of memory, /tmp included');
  if (!execFileSync('bwrap', ['--help']).includes('--size')) return;
  expect(await shell.output('fallocate -l 65M /tmp/fill')).toContain(
    '/tmp holds 64 MB at most. An admin can raise sandbox.memoryMb',
  );
});

test.runIf(SANDBOX_WORKS)('a credential that can change things gets an empty HOME', async () => {
  const hosts = ['api.test'];
  const shell = inCheckout(new Shell({ credentials: { reader: { hosts, methods: ['GET'] }, writer: { hosts } } }));
  await shell.output('touch ~/.curlrc');
  expect(await shell.output('ls -A ~', ['reader'])).toBe('.curlrc\n');
  expect(await shell.output('ls -A ~', ['reader', 'writer'])).toBe('');
});

test('only a checkout has limits by default', () => {
  expect(limitsOf(new Shell().context)).toEqual({});
  expect(limitsOf(inCheckout(new Shell()).context)).toEqual({ memoryMb: 4096, processes: 1024 });
});
