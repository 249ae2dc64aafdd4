/** @module-tag process */
import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { commandLine } from '../../src/lib/shell/command-line.ts';
import { RULES, startGate } from './support.js';

const rules = [
  ...RULES,
  { when: { command: ['printf *', 'no-such-program'] }, then: 'allow' },
  { when: { command: 'printf *' }, then: 'redact' },
  { when: { command: 'touch forbidden' }, then: 'block', reason: 'not that one' },
  { when: { tool: 'write_file', args: { path: { glob: 'locked/*' } } }, then: 'block', reason: 'it is locked' },
];
const refusal = (code, text) => ({ code, stdout: '', stderr: expect.stringContaining(text) });

test('bash reads a quoted command as the same words', () => {
  const words = ['', 'a b', "it's", '$HOME', '`id`', '*', '~', '{a,b}', 'x\ny', '#', '!', '\\', 'k=v', 'é'];
  const printed = execFileSync('bash', ['-c', commandLine(['printf', '%s\\0', ...words])], { encoding: 'utf8' });
  expect(printed.split('\0').slice(0, -1)).toEqual(words);
  expect([commandLine(['A=1', 'b=2']), commandLine(['time', 'time'])]).toEqual(["'A=1' b=2", "'time' time"]);
});

test('exec runs a command only when it is allowed, and ends as the command does', async () => {
  const { world, client, click, withdrawn } = await startGate({ gate: { rules } });
  const exec = (...words) => world.cli('exec', '--', ...words);
  expect(await exec('printf', '%s', '--help; $(x)')).toEqual({ code: 0, stdout: '--help; $(x)', stderr: '' });
  expect(await exec('sh', '-c', 'touch forbidden')).toEqual(refusal(77, 'not that one'));
  expect(await exec('printf', 'ann@example.com')).toEqual(refusal(77, 'redacts'));
  expect(await exec('no-such-program')).toEqual(refusal(127, "can't be started"));
  expect(await world.cli('exec', 'printf', 'a')).toEqual(refusal(77, 'after two dashes'));
  expect(await world.cli('exec', '--timeout', 'soon', '--', 'true')).toEqual(refusal(77, 'such as 90s'));

  const failing = exec('sh', '-c', 'echo "[$COUNTERSIGN_TOKEN]"; exit 9');
  await click('exit 9');
  expect(await failing).toMatchObject({ code: 9, stdout: '[]\n' });
  const sleeper = world.spawn('exec', '--', 'sh', '-c', 'echo up; exec sleep 600');
  await click('sleep 600');
  await sleeper.printed(/^up/);
  await sleeper.kill('SIGTERM');
  expect(sleeper.child.signalCode).toBe('SIGTERM');

  const waiting = world.spawn('exec', '--', 'touch', 'interrupted');
  await world.card('touch interrupted');
  expect(await waiting.kill('SIGINT')).toEqual(refusal(77, 'SIGINT'));
  await withdrawn('touch interrupted');
  expect(await world.cli('exec', '--timeout', '300ms', '--', 'touch', 'late')).toEqual(refusal(77, 'within 300ms'));
  expect(await client('agent').approvals.list()).toEqual([]);

  delete world.env.COUNTERSIGN_URL;
  expect(await exec('printf', 'by the config')).toMatchObject({ code: 0 });
  expect(await world.cli('-c', 'countersign.yaml', 'exec', '--', 'printf', '%s', '-c')).toMatchObject({
    code: 0,
    stdout: '-c',
  });
  await world.bot.kill();
  expect(await exec('printf', 'a')).toEqual(refusal(77, "can't be reached"));
  world.write('countersign.yaml', 'http: { host: elsewhere.invalid }');
  expect(await exec('printf', 'a')).toEqual(refusal(77, 'give --url or --config'));
  expect(['forbidden', 'interrupted', 'late'].filter((name) => world.read(name) !== undefined)).toEqual([]);
});

test('the hook allows only after a click, and blocks with code 2 on every failure', async () => {
  const { world, client, click } = await startGate({ gate: { rules } });
  function feed(input, args = ['claude-code']) {
    const program = world.spawn('hook', ...args);
    program.child.stdin.on('error', () => {}).end(input);
    return program.exited;
  }
  const base = { hook_event_name: 'PreToolUse', session_id: 's1', cwd: '/project' };
  const hook = (tool_name, tool_input, args) => feed(JSON.stringify({ ...base, tool_name, tool_input }), args);
  const decisionOf = async (ended) => JSON.parse((await ended).stdout).hookSpecificOutput;

  expect(await hook('Read', { file_path: '/project/a', limit: 5 })).toEqual({ code: 0, stdout: '', stderr: '' });
  expect(await hook('Bash', { command: 'touch forbidden' })).toEqual(refusal(2, 'not that one'));
  expect(await hook('Write', { file_path: '/project/x/../locked/a', content: '' })).toEqual(refusal(2, 'it is locked'));
  expect(await hook('Monitor', { command: 'touch forbidden' })).toEqual(refusal(2, 'not that one'));
  const redacted = await decisionOf(hook('Bash', { command: 'printf ann@example.com', timeout: 5 }));
  expect([redacted.permissionDecision, redacted.updatedInput]).toEqual([
    'ask',
    { command: expect.not.stringContaining('ann@'), timeout: 5 },
  ]);

  const input = { command: 'make deploy', run_in_background: true };
  const asked = hook('Bash', input);
  expect((await world.card('make deploy')).shown).toMatch(/\/project[\s\S]*run_in_background/);
  expect((await client('agent').approvals.list())[0].sessionId).toContain('s1');
  await click('make deploy');
  expect(await decisionOf(asked)).toEqual({
    hookEventName: 'PreToolUse',
    permissionDecision: 'allow',
    permissionDecisionReason: 'Approved in Countersign by slack:UALICE.',
  });

  expect(await hook('Bash', input, ['claude-code', '--timeout', '1s'])).toMatchObject({ code: 2, stdout: '' });
  expect(await client('agent').approvals.list()).toEqual([]);
  expect(await world.cli('hook', 'claude-code', '--timeout', '1ms')).toEqual(refusal(2, 'did not end in time'));
  expect(await feed('{')).toEqual(refusal(2, 'not a JSON object'));
  expect(await feed(JSON.stringify(base))).toEqual(refusal(2, 'tool_name, tool_input'));
  expect(await hook('Write', { file_path: '/project/locked/a', path: 'b' })).toEqual(refusal(2, 'without "path"'));
  expect(await feed('', ['claude-code', '--typo'])).toEqual(refusal(2, 'unknown option'));
  expect(await feed('', ['cursor'])).toEqual(refusal(2, 'no hook for'));
  expect(await hook('Read', { file_path: 'a' }, ['claude-code', '--token', 'wrong'])).toEqual(
    refusal(2, 'not signed in'),
  );
  await world.bot.kill();
  expect(await hook('Read', { file_path: 'a' })).toEqual(refusal(2, "can't be reached"));
});
