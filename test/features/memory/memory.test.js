import { expect, test } from 'vitest';
import { tokenise } from '../../../src/features/memory/words.ts';
import { call } from '../../platforms/model.js';
import { World } from '../../support/world.js';

const remember = (text, more) => call('remember', { text, ...more });
const start = (agent = {}) =>
  World.start({
    agent: { memoryEnabled: true, ...agent },
    slack: { dmPolicy: 'open' },
    limits: { messagesPerMinute: 999 },
  });
const dm = async (world, text, user) => (await world.answersTo(await world.slack.dm(text, { user }))).at(-1);

test('a fact is recalled after a change of topic and a restart, once, and without disturbing the prefix', async () => {
  const world = await start();
  world.model.answers([remember('Deployments are frozen on Fridays'), remember('Carol owns the café budget')]);
  await world.ask('note these');
  await world.restart();

  const sent = await world.slack.mention('what is for lunch?', { channel: 'COPS', user: 'UBOB' });
  await world.idle();
  expect(world.model.prompt()).not.toMatch(/frozen|Carol/);
  for (const text of ['is a deployment fine this friday?', 'really, no deployment?'])
    await world.slack.say(text, { channel: 'COPS', thread: sent.ts });
  await world.idle();
  expect(world.model.prompt().match(/frozen on Fridays/g)).toHaveLength(1);
  expect(world.model.prompt()).not.toContain('Carol');
  expect(world.model.prompt(-1).startsWith(world.model.prompt(-3))).toBe(true);
});

test('agents share a memory only by `vaultName`, and each is told what its own is for', async () => {
  const agents = [
    { name: 'main', vaultName: 'Team', vaultDescription: 'Keep release facts.' },
    { name: 'twin', vaultName: 'team' },
    { name: 'loner' },
  ];
  const world = await World.start({ agents, memory: { enabled: true } });
  world.model.answers(remember('Deployments are frozen on Fridays'));
  await world.ask('note this');
  expect(world.model.prompt()).toContain('Keep release facts.');
  await world.ask('twin: is a deployment fine this friday?');
  expect(world.model.prompt()).toContain('frozen on Fridays');
  await world.ask('loner: is a deployment fine this friday?');
  expect(world.model.prompt()).not.toMatch(/frozen|release facts/);
});

test('what was learnt in a DM or a private channel is recalled there, and nowhere else', async () => {
  const world = await start();
  const { slack, model } = world;
  slack.privateChannels.COPS = ['UALICE'];
  model.answers(remember('The merger codename is tulip'), 'OK.', remember('The merger date is in May'));
  await dm(world, 'remember');
  await world.ask('remember', { channel: 'COPS' });
  await world.restart();

  async function knownTo(say) {
    model.answers(call('recall', { query: 'merger' }));
    await say('what about the merger?');
    return ['tulip', 'in May'].filter((fact) => model.prompt().includes(fact));
  }
  await dm(world, '!new');
  expect(await knownTo((text) => world.ask(text))).toEqual([]);
  expect(await knownTo((text) => dm(world, text, 'UBOB'))).toEqual([]);
  expect(await knownTo((text) => dm(world, text))).toEqual(['tulip']);
  expect(await knownTo((text) => world.ask(text, { channel: 'COPS' }))).toEqual(['in May']);
  expect(await world.ask('!memory')).toContain('remembers nothing here');
  expect(await world.ask('!memory forget 1')).toContain('There is no memory 1 here');
});

test('a channel counts as private from the moment it is made so, or when Slack does not say', async () => {
  const world = await start();
  await world.ask('hello', { channel: 'COPS' });
  world.slack.privateChannels.COPS = ['UALICE'];
  world.model.answers(remember('The merger is on'), 'OK.', remember('The merger is off'));
  await world.ask('remember', { channel: 'COPS' });
  world.slack.fail('conversations.info', { status: 500, times: 99 });
  await world.ask('remember');
  world.slack.heal();
  expect(await dm(world, '!memory')).toContain('remembers nothing here');
});

test('a guest is not told what was learnt in public channels', async () => {
  const world = await start();
  world.slack.guests.push('UEVE');
  world.model.answers(remember('The wifi password is on the fridge'));
  await world.ask('remember');
  expect(await dm(world, '!memory wifi', 'UBOB')).toContain('fridge');
  expect(await dm(world, '!memory wifi', 'UEVE')).not.toContain('fridge');
});

test('a passive memory is read only when asked, plasticity limits writes, and no secret is kept', async () => {
  const world = await start({ memoryMode: 'passive', plasticity: 'reference' });
  world.model.answers([remember(`The deploy token is ghp_${'a1B2'.repeat(9)}`), remember('Another fact')]);
  await world.ask('remember');
  expect(world.model.prompt()).toContain('may add 1 fact at most');
  await world.ask('the deploy token?');
  expect(world.model.prompt()).not.toContain('token is');
  expect(JSON.stringify(await world.sql('select text from memories'))).not.toContain('a1B2a1B2');
});

test('a memory is corrected by the agent, and forgotten by its source or an admin', async () => {
  const world = await start();
  world.model.answers(remember('Standup is at nine'), remember('Standup is at ten', { replaces: 1 }));
  await world.ask('remember', { user: 'UBOB' });
  expect(await world.ask('!memory')).toMatch(/^[^\n]*\n- 2: `Standup is at ten`\n\n/);
  expect(await world.ask('!memory forget 2', { user: 'UEVE' })).toContain('Only the person');
  expect(await world.ask('!memory forget all', { user: 'UBOB' })).toContain('Forgot 1 memory');
  await world.ask('when is standup?');
  expect(world.model.prompt()).not.toContain('at ten');
});

test('without memory, an agent is offered none of its tools, even with every tool granted', async () => {
  const world = await World.start({ agent: { localTools: ['*'] } });
  await world.ask('hi');
  expect(world.model.tools().filter((name) => /remember|recall|forget|memory|skill|budget/.test(name))).toEqual([]);
  expect(await world.ask('!tool raise_budget budget=x limit=9')).toContain('There is no tool');
});

test('people and the agent both edit the context notes, but not from a DM', async () => {
  const world = await start({ contextNotesEnabled: true });
  world.write('data/agents/main.memory.md', '\uFEFFUse tabs.\r\nShip on Monday.\r\n');
  world.model.answers([
    call('update_memory', { text: 'Tuesday', replaces: 'Monday' }),
    call('update_memory', { text: 'Cost: $&' }),
  ]);
  await world.ask('update');
  expect(world.model.prompt(0)).toContain('Use tabs.\nShip on Monday.');
  world.model.answers(call('update_memory', { text: 'Alice is leaving' }));
  await dm(world, 'update');
  expect(world.model.prompt()).toContain('only from a public channel');
  expect(world.read('data/agents/main.memory.md')).toBe('Use tabs.\nShip on Tuesday.\nCost: $&\n');
});

test.each([
  ['Deployments', 'deployment'],
  ['CAFÉ', 'cafe'],
  ['我们周五不发布', '发布'],
  ['Сервер', 'сервер'],
  ['db-prod-7', 'prod'],
])('%s is found by %s', (text, query) => {
  expect(tokenise(text)).toEqual(expect.arrayContaining([tokenise(query)[0]]));
});
