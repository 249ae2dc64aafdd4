import { expect, test } from 'vitest';
import { call } from '../../platforms/model.js';
import { until, World } from '../../support/world.js';

const agents = [{ name: 'main' }, { name: 'Steve', localTools: ['bash'] }];
const bash = (command) => call('bash', { command });

test.each(['no server', 'a server'])(
  'with %s running, ask prompts for an approval and prints the answer',
  async (mode) => {
    const world = await World.create({ agents });
    if (mode === 'a server') await world.boot();
    world.model.answers(bash('echo ran >> log'), bash('touch no'), 'All \u001b[2Jdone.');
    const asking = world.spawn('ask', '--agent', 'steve', 'write the log');
    await asking.printed(/echo ran >> log[\s\S]*Allow\? /);
    expect(world.read('workspace/log')).toBeUndefined();
    asking.type('y\n');
    await asking.printed(/touch no[\s\S]*Allow\? /);
    asking.type('n not that one\n');
    expect(await asking.exited).toMatchObject({ code: 0, stdout: 'All ‹U+001B›[2Jdone.\n' });
    expect([world.read('workspace/log'), world.read('workspace/no')]).toEqual(['ran\n', undefined]);
    expect(world.model.prompt()).toContain('Their reason: not that one');
    expect((await world.cli('audit', 'verify')).code).toBe(0);
  },
);

test('where the config names approvers, a terminal waits for them in chat', async () => {
  const world = await World.start({ agents, approvals: { approvers: ['slack:UBOB'] } });
  world.model.answers(bash('touch x'), 'Done.');
  const asking = world.spawn('ask', '-a', 'Steve', 'go');
  await asking.printed(/Waiting for its approvers/);
  await world.slack.click(await world.card('touch x', 'DUBOB'), 'Allow once', 'UBOB');
  expect((await asking.exited).stdout).toContain('Done.');
  expect(world.read('workspace/x')).toBe('');
});

test('the end of input denies, Ctrl-C stops the run, and a failure exits with 1', async () => {
  const world = await World.start({ agents: [agents[0], { ...agents[1], sandbox: { mode: 'off' } }] });
  world.model.answers(bash('touch x'), 'Denied, then.', bash('touch started; sleep 60'), {
    status: 401,
    message: 'Bad key',
  });
  const silent = world.spawn('ask', '-a', 'Steve', 'go');
  silent.endInput();
  expect((await silent.exited).stdout).toBe('Denied, then.\n');
  expect(world.read('workspace/x')).toBeUndefined();

  const stopped = world.spawn('ask', '-a', 'Steve', 'go');
  stopped.type('y\n');
  await until(() => world.read('workspace/started') === '');
  expect((await stopped.kill('SIGINT')).code).toBe(130);
  await world.idle();

  expect(await world.cli('ask', 'go')).toMatchObject({ code: 1, stderr: expect.stringContaining('Bad key') });
  expect(await world.cli('ask', '-a', 'Stev', 'go')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Did you mean "Steve"'),
  });
});
