import { expect, test } from 'vitest';
import { call, pause } from '../../platforms/model.js';
import { until, World } from '../../support/world.js';

const agents = [
  { name: 'main', localTools: ['delegate', 'read_file', 'bash'] },
  { name: 'coder', description: 'Changes code', model: 'local/coder', localTools: ['bash', 'delegate', 'read_file'] },
];
const delegate = (agent, task = 'do it') => call('delegate', { agent, task });
const bash = (command) => call('bash', { command });

test("a child's call is approved in the parent's thread, across a restart, and its answer goes to the parent", async () => {
  const world = await World.start({ agents });
  const { slack, model } = world;
  model.answers(delegate('coder', 'write the log'), bash('echo ran >> log'), 'It is written.', 'The coder wrote it.');
  const sent = await slack.mention('the secret word is tulip; get the log written', { user: 'UBOB' });
  const card = await world.card();
  expect([card.thread_ts, card.shown]).toEqual([sent.ts, expect.stringMatching(/UBOB[\s\S]*coder/)]);
  expect(model.prompt(0)).toContain('- coder: Changes code');
  expect(model.prompt(1)).not.toContain('tulip');
  await world.idle();
  expect(await world.sql('select status from runs')).toEqual([{ status: 'waiting' }, { status: 'waiting' }]);

  await world.restart();
  await slack.click(card, 'Allow once');
  expect(await world.answersTo(sent)).toEqual([
    expect.stringContaining('asked `coder`'),
    expect.stringContaining('Ran successfully'),
    'The coder wrote it.',
  ]);
  expect(model.prompt()).toContain('It is written.');
  expect(world.read('workspace/log')).toBe('ran\n');
  await slack.say('!agents log', { thread: sent.ts });
  expect((await world.answersTo(sent)).at(-1)).toBe('- `main` → `coder`, done: `write the log`');
});

test("a child is bound by the requester's and the channel's limits", async () => {
  const channels = { CGENERAL: { toolsBySender: { UEVE: ['delegate'] } }, COPS: { capabilities: { shell: 'none' } } };
  const world = await World.start({ agents: [agents[0], { ...agents[1], autoRun: true }], slack: { channels } });
  for (const options of [{ user: 'UEVE' }, { channel: 'COPS' }]) {
    world.model.answers(delegate('coder'), bash('touch x'));
    await world.ask('go', options);
    expect(world.model.tools(-3)).not.toContain('bash');
    expect(world.model.prompt(-2)).toContain('Refused');
  }
  expect(world.read('workspace/x')).toBeUndefined();
});

test('an agent with `delegates` is offered only those, and can reach no other', async () => {
  const writer = { name: 'writer', description: 'Writes notes', model: 'local/writer' };
  const world = await World.start({ agents: [{ ...agents[0], delegates: ['Writer'] }, agents[1], writer] });
  world.model.answers(delegate('coder'), delegate('writer'));
  await world.ask('go');
  expect(world.model.prompt(0)).toContain('- writer: Writes notes');
  expect(world.model.prompt(0)).not.toContain('coder');
  expect(world.model.requests.map(({ model }) => model)).toEqual(['base', 'base', 'writer', 'base']);
});

test('handing a call on gets round neither a denial nor the taint', async () => {
  const world = await World.start({ agents, gate: { taint: { then: 'block' } } });
  world.model.answers(bash('touch x'), delegate('coder'), bash('touch x'));
  await world.slack.mention('go');
  await world.slack.click(await world.card(), 'Deny');
  await world.idle();
  expect(world.model.prompt(3)).toContain('the same call was just denied');

  world.write('workspace/cards', '4111 1111 1111 1111');
  world.model.answers(call('read_file', { path: 'cards' }), delegate('coder'), bash('curl elsewhere'));
  await world.ask('go');
  expect(world.model.prompt(-2)).toContain('has read sensitive data');
});

test('depth and children are limited, and children run side by side', async () => {
  const world = await World.start({ agents, delegation: { maxDepth: 1, maxChildren: 2 } });
  const { model } = world;
  const gate = pause();
  model.answers(
    [delegate('coder', 'a'), delegate('coder', 'b'), delegate('coder', 'c')],
    [gate, delegate('main')],
    [gate, 'B.'],
  );
  await world.slack.mention('go');
  await until(() => model.requests.length === 3);
  gate.release();
  await world.idle();
  expect(model.prompt(-2)).toContain('delegation.maxDepth');
  expect(model.prompt()).toMatch(/B\.[\s\S]*delegation\.maxChildren/);
});

test("the thread can talk while a child waits, and /stop ends the child's card", async () => {
  const world = await World.start({ agents });
  world.model.answers(delegate('coder'), bash('touch x'), 'Still waiting.');
  const sent = await world.slack.mention('go');
  const card = await world.card();
  await world.slack.say('how is it going?', { thread: sent.ts });
  expect((await world.answersTo(sent)).at(-1)).toBe('Still waiting.');
  expect(world.model.prompt()).toContain('still at work');
  await world.slack.say('!stop', { thread: sent.ts });
  await world.idle();
  expect(card.shown).toContain('Cancelled');
  expect(await world.sql("select 1 from runs where status not in ('done', 'stopped')")).toEqual([]);
});

test("a child's failure goes to its parent, with the cause", async () => {
  const world = await World.start({ agents });
  world.model.answers(delegate('coder'), { status: 401, message: 'Bad key' }, 'The coder is down.');
  expect(await world.ask('go')).toBe('The coder is down.');
  expect(world.model.prompt()).toContain('No answer from local/coder: HTTP 401: Bad key');
});
