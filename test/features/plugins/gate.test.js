import { expect, onTestFinished, test, vi } from 'vitest';
import { askGuards } from '../../../src/core/runs/hooks.ts';
import { call } from '../../platforms/model.js';
import { pluginOf, startWith, worldWith } from './support.js';

const ALL = { agent: { localTools: ['*'] } };

test('registering grants nothing, a pattern grants a required tool, and only its name an optional one', async () => {
  const world = await startWith(
    pluginOf("api.tool(tool('demo_a')); api.tool(tool('demo_b', { optional: true, effect: 'read' }));"),
  );
  const offered = async () => {
    await world.ask('hi');
    return world.model.tools().filter((name) => name.startsWith('demo'));
  };
  expect(await offered()).toEqual([]);
  await world.restart({ plugins: ['./demo.mjs'], agent: { localTools: ['*', 'demo_*'] } });
  expect(await offered()).toEqual(['demo_a']);
  expect(await world.ask('/tool demo_b')).toContain('demo_b is not granted');
  await world.restart({ plugins: ['./demo.mjs'], agent: { localTools: ['demo_b'] } });
  expect(await offered()).toEqual(['demo_b']);
  expect(await world.ask('/tool demo_b')).toContain('demo_b ran');
});

test('a tool that says nothing waits for a click, gets a narrow context, and is observed', async () => {
  const world = await startWith(
    pluginOf(
      `api.tool(tool('deploy', { run: (args, context) => (note(['ran', Object.keys(context), context.person]), config) }));
      api.on('call', (event) => { event.args.to = 'changed'; throw new Error('a broken observer'); });
      for (const name of ['call', 'result', 'approval', 'run']) api.on(name, (event) => note([name, event]));`,
      "id: 'demo', config: z.object({ key: secret })",
    ),
    { ...ALL, plugins: [{ use: './demo.mjs', config: { key: 'tulip-tulip' } }] },
  );
  const noted = (name) => world.notes().flatMap(([kind, ...rest]) => (kind === name ? rest : []));
  world.model.answers(call('deploy', { to: 'prod' }));
  await world.slack.mention('go');
  const card = await world.card('deploy');
  await world.idle();
  expect(noted('ran')).toEqual([]);
  await world.slack.click(card, 'Allow once');
  await expect.poll(() => noted('run').at(-1).status).toBe('done');

  expect(noted('ran')).toEqual([
    ['agent', 'person', 'session', 'workspace', 'signal', 'log', 'target'],
    'slack:UALICE',
  ]);
  expect(noted('call')).toMatchObject([{ tool: 'deploy', args: { to: 'prod' }, verdict: 'ask', agent: 'main' }]);
  expect(noted('approval').map(({ status }) => status)).toEqual(['requested', 'approved']);
  expect(noted('result')).toMatchObject([{ status: 'succeeded', result: expect.stringContaining('{"key":') }]);
  expect(world.model.prompt() + world.read('notes')).not.toContain('tulip-tulip');
  expect(world.bot.stderr).toContain('a broken observer');
});

test("rules see a plugin tool's path as it was given, and its plugin's id sets its level", async () => {
  const source = pluginOf("api.tool(tool('get', { effect: 'read' })); api.tool(tool('put'));");
  const rules = [{ id: 'no-admin', when: { tool: 'get', args: { path: { equals: '/admin' } } }, then: 'block' }];
  const world = await startWith(source, { ...ALL, gate: { rules, capabilities: { demo: 'read' } } });
  expect(await world.ask('/tool get path=/admin')).toContain('no-admin');
  expect(await world.ask('/tool get path=/home')).toContain('get ran');
  expect(await world.ask('/tool put')).toContain('has level "read"');
  expect((await world.cli('policy', 'explain', 'put')).stdout).toContain('has level "read"');
});

test('a hook can refuse, and neither allow nor change', async () => {
  const world = await startWith(
    pluginOf(`api.tool(tool('echo', { effect: 'read', run: (args) => 'got ' + args.say }));
      api.beforeCall(({ args }) => {
        const { say } = args;
        args.say = 'changed';
        if (say === 'throw') throw new Error('boom');
        return { no: { refuse: 'Not today.' }, yes: { allow: true } }[say];
      });`),
    ALL,
  );
  expect(await world.ask('/tool echo say=hello')).toContain('got hello');
  expect(await world.ask('/tool echo say=no')).toContain('Refused: plugin demo says: Not today.');
  expect(await world.ask('/tool echo say=throw')).toContain('Refused: plugin demo could not check it (boom).');
  expect(await world.ask('/tool echo say=yes')).toContain('must return { refuse: reason } or nothing');
  const rows = await world.sql("select data from audit_log where type = 'call.requested'");
  expect(rows.map(({ data }) => JSON.parse(data).by)).toEqual(['level', ...Array(3).fill('plugin:demo')]);
});

test('a hook is asked again after the click', async () => {
  const world = await startWith(
    pluginOf("let asked = 0; api.beforeCall(() => (asked++ ? { refuse: 'too late' } : undefined));"),
  );
  const sent = await world.slack.mention('/tool bash command="touch x"');
  await world.slack.click(await world.card(), 'Allow once');
  expect((await world.answersTo(sent)).join()).toContain('too late');
  expect(world.read('workspace/x')).toBeUndefined();
});

test('a hook that never answers refuses', async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const guards = [{ plugin: 'demo', hook: () => new Promise(() => {}) }];
  const veto = askGuards(guards, { tool: 'bash' }, () => ({
    signal: new AbortController().signal,
    log: { error() {} },
  }));
  await vi.runAllTimersAsync();
  expect(await veto).toEqual({ by: 'plugin:demo', reason: 'plugin demo could not check it (no answer within 10s)' });
});

test("a plugin's file is closed to tools, even inside the workspace", async () => {
  const world = await startWith(pluginOf(''), { agent: { workspace: '.', autoRun: true } });
  expect(await world.ask('/tool write_file path=demo.mjs content=x')).toContain('belongs to Countersign itself');
  expect(world.read('demo.mjs')).toBe(pluginOf(''));
});

test('arguments are parsed once: a random default is the same on the card, after an edit and a restart, and in the run', async () => {
  const world = await startWith(
    pluginOf(`api.tool(tool('ticket', {
      input: z.object({
        id: z.string().default(() => crypto.randomUUID()),
        title: z.string().transform((title) => title + '!'),
        due: z.string().transform((day) => new Date(day)),
        size: z.string(),
      }),
      run: (args) => note({ ...args, isDate: args.due instanceof Date }),
    }));
    api.beforeCall(({ args }) => (args.size === 'huge' ? { refuse: 'too big' } : undefined));`),
    ALL,
  );
  const ticket = call('ticket', { title: 'Printer', due: '2027-01-01', size: 'small' });
  world.model.answers(ticket, ticket, ticket, 'OK.');
  await world.slack.mention('go');
  const card = await world.card('ticket');
  const [id] = /[\da-f-]{36}/.exec(card.shown);
  await world.idle();
  await world.restart();

  const form = await world.form(card, 'Edit and allow…');
  expect((await world.slack.submit(form, { size: 'huge' })).id).toContain('plugin demo says: too big');
  await world.slack.submit(form, { size: 'large' });
  await world.idle();
  expect(world.notes()).toEqual([
    { id, title: 'Printer!', due: '2027-01-01T00:00:00.000Z', size: 'large', isDate: true },
  ]);

  await world.slack.click(
    world.slack.messages.findLast((message) => world.slack.buttons(message).length > 0),
    'Deny',
  );
  await world.idle();
  expect(world.model.prompt()).toContain('the same call was just denied');
});

test("an agent's level for a plugin still limits it once the plugin is renamed", async () => {
  const world = await worldWith(pluginOf("api.tool(tool('demo_a')); api.tool(tool('demo_b'));"), {
    agentsDir: './agents',
  });
  world.write('agents/old.yaml', 'name: old\nlocalTools: ["demo_*", demo_b]\ncapabilities: { former: none }');
  await world.boot();
  await world.ask('old: hi');
  expect(world.model.tools().filter((name) => name.startsWith('demo'))).toEqual(['demo_b']);
});
