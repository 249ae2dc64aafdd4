import { describe, expect, test } from 'vitest';
import { randomId } from '../../../src/lib/ids.ts';
import { until } from '../../support/world.js';
import { Bench, isRunning } from './bench.js';

describe.each(['auto', 'off'])('bash with sandbox mode %s', (mode) => {
  const shell = (agent, env) => new Bench({ agent: { sandbox: { mode }, ...agent }, env });

  test('runs in the workspace with no secrets, and reports a failure with its output', async () => {
    const bench = shell({}, { MY_TOKEN: 'hunter2', BASH_ENV: 'hunter2' });
    expect(await bench.run('bash', { command: 'pwd; cat' })).toBe(`${bench.path('.')}\n`);
    expect(await bench.run('bash', { command: 'env' })).not.toContain('hunter2');
    await expect(bench.run('bash', { command: 'echo no >&2; exit 3' })).rejects.toThrow('no\n\n[exit code 3]');
  });

  test('keeps the start and the end of a flood', async () => {
    const output = await shell().run('bash', { command: 'seq 500000' });
    expect(output).toMatch(/^1\n2\n.*characters left out.*\n500000\n$/s);
    expect(output.length).toBeLessThan(30_000);
  });

  test('ends its children on a timeout, and when it is stopped', async () => {
    const name = randomId();
    const command = `(exec -a ${name} sleep 600) & touch started; wait`;
    await expect(shell({ timeout: '500ms' }).run('bash', { command })).rejects.toThrow('timed out after 500ms');
    await until(() => !isRunning(name));

    const bench = shell();
    const running = bench.run('bash', { command });
    await until(() => bench.read('started') === '');
    expect(isRunning(name)).toBe(true);
    bench.stop.abort();
    await expect(running).rejects.toThrow('stopped before it finished');
    await until(() => !isRunning(name));
  });
});

test('run_tests shows and runs the detected script, and is bound to it', async () => {
  const bench = new Bench();
  expect(bench.offers('run_tests')).toBe(false);
  const manifest = (scripts) => bench.write('package.json', JSON.stringify({ scripts }));
  bench.write('.npmrc', 'update-notifier=false');
  manifest({});
  await expect(bench.preview('run_tests')).rejects.toThrow('no test script');
  manifest({ test: 'echo other' });
  const { basis } = await bench.preview('run_tests');
  manifest({ pretest: 'touch ran', test: 'node -p 6*7' });
  const preview = await bench.preview('run_tests');
  expect(preview.details.map(({ text }) => text)).toEqual(['npm test', 'pretest: touch ran\ntest: node -p 6*7']);
  expect(preview.basis).not.toBe(basis);
  expect(bench.read('ran')).toBeUndefined();
  expect(bench.offers('run_tests')).toBe(true);
  expect(await bench.run('run_tests')).toMatch(/^42$/m);
});

test('testCommand comes before detection', async () => {
  const bench = new Bench({ agent: { testCommand: 'echo mine' }, files: { 'package.json': '{}' } });
  expect(await bench.run('run_tests')).toBe('mine\n');
});
