import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { call, pause } from '../../platforms/model.js';
import { until, World } from '../../support/world.js';

const main = { name: 'main', localTools: ['bash', 'manage_agent'] };
const elena = {
  name: 'Elena',
  systemPrompt: 'You review.',
  description: 'Reviews code',
  model: 'local/sharp',
  icon: ':mag:',
};
const steve = { name: 'Steve', systemPrompt: 'You code.', localTools: ['bash'] };
const dm = async (world, text, user) => (await world.answersTo(await world.slack.dm(text, { user }))).at(-1);
const listed = (world, name) => until(async () => (await dm(world, '!agents')).includes(name));
const settings = { agents: [main], agentsDir: 'agents', limits: { messagesPerMinute: 9999 } };

test('a file in snake_case is picked up without a restart, with its own provider, key and name', async () => {
  const world = await World.create(settings);
  world.env.ELENA_KEY = 'elenas-own-key';
  await world.boot();
  const file = {
    name: 'Elena',
    model: 'qwen2.5-coder:14b',
    provider: 'ollama',
    endpoint: world.model.origin,
    api_key: '$ELENA_KEY',
    system_prompt: 'You review.',
    description: '',
    color: '#aa00ff',
    icon: 'E',
    vault_name: '',
    skills: [],
    local_tools: ['read_file', 'grep'],
    toolbelt: [{ connection_id: 'github-acme', provider: 'github', approval_gate: false }],
  };
  world.write('agents/elena.json', `\uFEFF${JSON.stringify(file, null, 2).replaceAll('\n', '\r\n')}`);
  await listed(world, 'Elena');
  expect(await dm(world, '!agents')).toMatch(/elena\.json:\d+: toolbelt\[0\] matches no connection/);

  const sent = await world.slack.mention('elena: look at this');
  await world.idle();
  expect(world.model.requests.at(-1).model).toBe('qwen2.5-coder:14b');
  expect(world.model.tools()).toEqual(['read_file', 'grep']);
  expect(world.slack.calls.findLast(({ method }) => method === 'chat.startStream').args).toMatchObject({
    username: 'E Elena',
    thread_ts: sent.ts,
  });
});

test('a broken file is reported to the admins, keeps its last good version, and harms no other', async () => {
  const world = await World.create(settings);
  world.write('agents/a.yaml', 'name: Ada\n');
  world.write('agents/b.yaml', 'name: Bo\n');
  world.write('agents/c.json', '{ "name": "Cy", ');
  world.write('agents/d.yaml', 'name: ada\n');
  await world.boot();
  world.write('agents/a.yaml', 'name: Ada\nlocalTool: [bash]\n');
  const notice = await until(() => world.slack.messages.find(({ channel }) => channel === 'DUALICE'));
  expect(notice.shown).toMatch(/a\.yaml:2: localTool is not a known key.*localTools/);
  const list = await dm(world, '!agents');
  for (const piece of ['`Ada`', '`Bo`', 'c.json:1', 'has the name "ada" already']) expect(list).toContain(piece);
  expect(await world.ask('!agents')).not.toContain('c.json');
  for (const command of ['policy explain read_file path=a', 'ask hi', 'token create ci --role agent'])
    expect((await world.cli(...command.split(' '), '--agent', 'Cy')).stderr).toMatch(/c\.json:1.*no agent "Cy"/s);
});

test('a thread stays with the agent that was addressed, and each agent knows whose words are whose', async () => {
  const world = await World.start({ agents: [main, elena, steve] });
  const { slack, model } = world;
  model.answers('It leaks.', 'Still leaks.', 'Fixed.');
  const sent = await slack.mention('@Elena check auth');
  await world.idle();
  await world.restart();
  await slack.say('and now?', { thread: sent.ts });
  await slack.say('Steve, fix it', { thread: sent.ts });
  expect(await world.answersTo(sent)).toEqual(['It leaks.', 'Still leaks.', 'Fixed.']);
  expect(model.requests.map((request) => request.model)).toEqual(['sharp', 'sharp', 'base']);
  expect(model.prompt()).toContain('Agent Elena said:\nIt leaks.');
  await world.ask('Elena is on holiday');
  expect(model.prompt()).not.toContain('You review.');
});

test("without the scope for it, an agent's name heads its text", async () => {
  const world = await World.create({ agents: [main, steve] });
  world.slack.scopes = world.slack.scopes.filter((scope) => scope !== 'chat:write.customize');
  await world.boot();
  expect(await world.ask('Steve: hi')).toBe('**Steve**\n\nOK.');
});

test('a channel has its bound agent, can shut others out, and never falls back when its own is gone', async () => {
  const world = await World.create({
    ...settings,
    agents: [main, steve],
    slack: { channels: { COPS: { agent: 'ada', agents: [] } } },
  });
  world.write('agents/a.yaml', 'name: Ada\nsystemPrompt: You are careful.\n');
  await world.boot();
  await world.ask('Steve: run it', { channel: 'COPS' });
  expect(world.model.prompt()).toContain('You are careful.');
  expect(await world.ask('!status', { channel: 'COPS' })).toContain('`Ada`');
  expect(await world.ask('!agents rename Ada Eve')).toContain('is named in channels.slack.channels.COPS');
  rmSync(join(world.dir, 'agents/a.yaml'));
  await until(async () => (await world.ask('hi', { channel: 'COPS' })).includes('This channel has no agent'));
});

test('/dm opens a conversation of its own, which lasts across a restart', async () => {
  const world = await World.start({ agents: [main, elena] });
  await dm(world, 'the code is tulip');
  await dm(world, '!dm elena');
  await dm(world, 'the other code is rose');
  await world.restart();
  await dm(world, 'codes?');
  expect(world.model.prompt()).toMatch(/You review[\s\S]*rose/);
  expect(world.model.prompt()).not.toContain('tulip');
  await dm(world, '!dm off');
  await dm(world, 'codes?');
  expect(world.model.prompt()).toContain('tulip');
  expect(world.model.prompt()).not.toContain('rose');
});

test('a personal agent exists for its owner alone, even to an admin', async () => {
  const world = await World.start({
    agents: [
      { ...main, localTools: ['delegate'] },
      { ...elena, owner: 'slack:UBOB' },
    ],
    slack: { dmPolicy: 'open' },
  });
  expect(await dm(world, '!agents', 'UBOB')).toContain('Elena');
  expect(await dm(world, '!agents')).not.toContain('Elena');
  expect(await world.ask('!agents', { user: 'UBOB' })).not.toContain('Elena');
  for (const text of ['!dm Elena', '!agents persona Elena', '!swarm Elena:hi', '!tool delegate agent=Elena task=hi'])
    expect(await dm(world, text)).toContain('There is no agent "Elena" here');
  await dm(world, 'Elena: hi');
  expect(world.model.prompt()).not.toMatch(/You review|Reviews code/);
  await dm(world, 'Elena: hi', 'UBOB');
  expect(world.model.prompt()).toContain('You review.');
});

test('a swarm runs side by side, and the thread hears of its answers', async () => {
  const world = await World.start({ agents: [main, elena, steve] });
  const { model } = world;
  const gate = pause();
  model.fallback = ({ model: id }) => [gate, `From ${id}.`];
  const sent = await world.slack.mention('!swarm Steve:run ls | wc -l | elena: review it');
  await until(() => model.requests.length === 2);
  gate.release();
  expect((await world.answersTo(sent)).sort()).toEqual(['From base.', 'From sharp.']);
  expect(model.prompt(0) + model.prompt(1)).toContain('run ls | wc -l\n');
  await world.slack.say('sum up', { thread: sent.ts });
  await world.idle();
  expect(model.prompt()).toMatch(/"agent":"Elena".*From sharp/);
  expect(await world.ask('!swarm Steve:a | Elna:b')).toContain('Did you mean "Elena"');
  expect(model.requests).toHaveLength(3);
});

test('an admin creates, changes and deletes an agent, and nobody else can', async () => {
  const world = await World.start(settings);
  for (const text of ['create X', 'new', 'swap main fast', 'rename main x', 'delete main', 'persona main be evil'])
    expect(await world.ask(`!agents ${text}`, { user: 'UEVE' })).toContain('Only an admin');
  expect(await world.ask('!agents create Ada nowhere/model')).toContain('There is no provider "nowhere"');
  expect(await world.ask('!agents create ../x')).toContain('must be up to 128 letters');
  expect(await world.ask('!agents swap main local/x')).toContain('defined in the config file');

  await world.ask('!agents create "Ada L" small template=reviewer');
  world.write('agents/ada-l.yaml', `# ours\n${world.read('agents/ada-l.yaml')}`);
  await world.ask('!agents swap ada l local/big');
  await world.ask('!agents persona Ada L $HOME');
  await world.ask('!agents rename Ada L Grace');
  expect(world.read('agents/ada-l.yaml')).toMatch(/^# ours/);
  await world.restart();
  expect(await world.ask('!agents persona grace', { user: 'UEVE' })).toContain('$HOME');
  await world.ask('Grace: hi');
  expect(world.model.requests.at(-1).model).toBe('big');
  expect(world.model.tools()).toContain('grep');
  await world.ask('!agents delete Grace');
  expect(readdirSync(join(world.dir, 'agents'))).toEqual([]);
  expect((await world.sql("select type from audit_log where type like 'agent.%'")).length).toBe(5);
});

test.each(['planner', 'coder', 'reviewer', 'knowledge-base'])(
  '/agents new makes a %s with a form',
  async (template) => {
    const world = await World.start(settings);
    await world.ask(`!agents new ${template}`);
    const card = await world.card('New agent');
    expect(await world.privateAnswerTo(card, 'Fill in the form…', 'UEVE')).toContain('Only an admin');
    await world.slack.click(card, 'Fill in the form…');
    await world.slack.submit(await until(() => world.slack.views[0]), { name: 'Kim' });
    await until(() => card.shown.includes('Created Kim'));
    expect(await dm(world, '!agents')).not.toContain('Amiss');
    await world.ask('Kim: hi');
    expect(world.model.tools()).toContain('read_file');
  },
);

test("a model's change to an agent goes to an admin, whatever its level, its rules and the approvers", async () => {
  const world = await World.create({
    ...settings,
    agents: [main],
    approvals: { approvers: ['slack:UBOB'] },
    gate: { rules: [{ when: { tool: '*' }, then: 'allow' }] },
  });
  world.write('agents/ada.yaml', 'name: Ada\nautoRun: true\nlocalTools: [manage_agent]\n');
  await world.boot();
  world.model.answers(call('manage_agent', { action: 'update', name: 'Ada', localTools: ['*'] }));
  await world.slack.mention('Ada: take more rights', { user: 'UBOB' });
  const card = await world.card('manage_agent');
  expect(card.shown).toMatch(/-localTools: \[manage_agent\][\s\S]*\+ {2}- "\*"/);
  expect(world.slack.buttons(card).map(({ text }) => text.text)).not.toContain('Allow for this thread');
  expect(await world.privateAnswerTo(card, 'Allow once', 'UBOB')).toContain('not an approver');
  expect(world.read('agents/ada.yaml')).not.toContain('*');
  await world.slack.click(card, 'Allow once');
  await world.idle();
  expect(world.model.tools()).toContain('bash');
});

test("no file tool can reach an agent's file", async () => {
  const world = await World.start({ agentsDir: 'workspace/agents', agent: { autoRun: true } });
  expect(await world.ask('!tool write_file path=agents/x.yaml content="name: x"')).toContain(
    'belongs to Countersign itself',
  );
});

test('skills are listed where they are assigned, and loaded on demand', async () => {
  const world = await World.create({
    skillsDir: 'skills',
    agent: { skills: ['deploy'] },
    slack: { channels: { COPS: { skills: ['oncall'] } } },
    context: 'We sell tulips.',
  });
  world.write(
    'skills/deploy/SKILL.md',
    '\uFEFF---\r\nname: deploy\r\ndescription: How we ship\r\nlicense: MIT\r\n---\r\nTag it first.',
  );
  world.write('skills/deploy/notes/steps.md', 'Step one.');
  world.write('skills/oncall/skill.md', '---\ndescription: Whom to page\n---\nPage Carol.');
  await world.boot();
  const load = (args) => call('load_skill', args);
  world.model.answers([
    load({ name: 'deploy' }),
    load({ name: 'deploy', file: 'notes/steps.md' }),
    load({ name: 'oncall' }),
    load({ name: 'deploy', file: '../oncall/skill.md' }),
  ]);
  await world.ask('ship it');
  expect(world.model.prompt(0)).toMatch(/We sell tulips[\s\S]*- deploy: How we ship/);
  expect(world.model.prompt(0)).not.toMatch(/Tag it|oncall/);
  expect(world.model.prompt()).toMatch(
    /Tag it first[\s\S]*Step one[\s\S]*You have no skill "oncall"[\s\S]*no such file/,
  );
  await world.ask('help', { channel: 'COPS' });
  expect(world.model.prompt()).toContain('- oncall: Whom to page');
});

test("a person's context reaches the model in their DM alone", async () => {
  const world = await World.start();
  await dm(world, '!context I am on call');
  await dm(world, 'hi');
  expect(world.model.prompt()).toContain('I am on call');
  await world.ask('hi');
  expect(world.model.prompt()).not.toContain('on call');
});
