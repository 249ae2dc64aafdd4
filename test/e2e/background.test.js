import { relative } from 'node:path';
import { describe, expect, test } from 'vitest';
import { randomId } from '../../src/lib/ids.ts';
import { moody, worldWith as worldWithConnections } from '../features/connections/servers.js';
import { pluginOf, startWith } from '../features/plugins/support.js';
import { isRunning } from '../features/tools/bench.js';
import { call, pause } from '../platforms/model.js';
import { API_TOKENS, clientOf, startApi } from '../support/api.js';
import { POSTGRES } from '../support/postgres.js';
import { until, World } from '../support/world.js';

const UNASKED = { agent: { autoRun: true } };
const held = (file = 'go') =>
  `echo begun | tee -a log; until [ -e ${file} ]; do sleep 0.02; done; echo $((6 * 7)) pods`;
const background = (command = held()) => call('bash', { command, background: true });
const release = (world, file = 'go') => world.write(`workspace/${file}`, '');
const statusOf = async (world, table, id = 1) =>
  (await world.sql(`select status from ${table} where id = ${id}`))[0]?.status;
const reaches = (world, table, status, id) => until(async () => (await statusOf(world, table, id)) === status);
const shown = ({ slack }, question) => slack.repliesTo(question).map((message) => message.shown);
const said = (world, question, text) => until(() => shown(world, question).find((words) => words.includes(text)));
const isProgress = (text) => /Command \d/.test(text);
const answers = async (world, question) => (await world.answersTo(question)).filter((text) => !isProgress(text));
const progress = (world, question) => shown(world, question).filter(isProgress);

/** Starts a command that runs until `release`, and lets the model end its turn. */
async function begin(world, command, ...later) {
  world.model.answers(background(command), 'Started.', ...later);
  const question = await world.slack.mention('roll out');
  await reaches(world, 'runs', 'waiting');
  await until(() => world.read('workspace/log'));
  return question;
}

test('an approved command goes on beside the thread, never looks like a question, and wakes its run', async () => {
  const world = await World.create();
  const { slack, model } = world;
  slack.hasAgentView = true;
  await world.boot();
  model.answers(background(), 'Started.', call('bash_output', { id: 1 }), 'It has begun.', 'Rolled out.');
  const question = await slack.mention('roll out');
  const card = await world.card();
  expect(world.read('workspace/log')).toBeUndefined();
  await slack.click(card, 'Allow once');
  await said(world, question, 'Started.');
  expect(model.prompt()).toMatch(/Started in the background as command 1\. Its output goes to \S+\/1\.log/);
  expect(model.tools()).toEqual([...model.tools(0), 'bash_output', 'bash_stop']);
  await until(() => question.reactions.join() === 'hammer_and_wrench' && question.status === 'active');

  await until(() => world.read('workspace/log'));
  await slack.mention('!status', { thread: question.ts });
  expect(await said(world, question, 'Work here')).toMatch(/1 waiting for a command\n.*background:\*\* command 1\./);
  await slack.mention('how is it going?', { thread: question.ts, user: 'UBOB' });
  await said(world, question, 'It has begun.');
  expect(model.prompt()).toMatch(/Command 1 has been running for \d+s\. Its last lines:\nbegun\n/);

  release(world);
  expect((await answers(world, question)).at(-1)).toBe('Rolled out.');
  expect(model.prompt()).toMatch(/as command 1\. Its status is "succeeded", with this result:\nbegun\n42 pods/);
  expect(model.tools()).toEqual(model.tools(0));
  expect(progress(world, question)).toEqual([expect.stringMatching(/Finished after \d+s.*begun\n42 pods/s)]);
  expect([card.shown, question.reactions]).toEqual([expect.stringContaining('Ran successfully'), ['white_check_mark']]);
  expect(world.read('workspace/log')).toBe('begun\n');
});

test('an end during a model step, of its own run or of another, is answered once', async () => {
  const world = await World.start(UNASKED);
  const { slack, model } = world;
  const [own, other] = [pause(), pause()];
  model.answers([background(), background(held('second'))], [own, 'Both started.'], 'One is done.');
  const question = await slack.mention('roll out');
  await until(() => model.requests.length === 2);
  release(world);
  await reaches(world, 'calls', 'succeeded');
  own.release();
  await said(world, question, 'One is done.');

  model.answers([other, 'Hello.'], 'Both are done.');
  await slack.mention('hello', { thread: question.ts });
  await until(() => model.requests.length === 4);
  release(world, 'second');
  await reaches(world, 'calls', 'succeeded', 2);
  other.release();
  expect(await answers(world, question)).toEqual(['Both started.', 'One is done.', 'Hello.', 'Both are done.']);
  expect(model.prompt().match(/42 pods/g)).toHaveLength(2);
  expect(await world.sql('select status from runs')).toEqual([{ status: 'done' }, { status: 'done' }]);
});

test('an end while a card waits leaves the card waiting, and is told with its result', async () => {
  const world = await World.start({
    gate: { rules: [{ id: 'ask', when: { tool: 'write_file' }, then: 'approve' }] },
    ...UNASKED,
  });
  world.model.answers(background(), call('write_file', { path: 'a', content: 'b' }), 'All done.');
  const question = await world.slack.mention('roll out');
  const card = await world.card();
  release(world);
  await world.idle();
  await until(() => question.reactions.join() === 'raised_hand');
  expect(world.model.requests).toHaveLength(2);
  await world.slack.click(card, 'Allow once');
  expect((await answers(world, question)).at(-1)).toBe('All done.');
  expect(world.model.prompt()).toContain('42 pods');
});

test('commands outlive a run that fails, which /stop still ends, and the next turn hears of them', async () => {
  const world = await World.start({ agent: { autoRun: true, maxSteps: 1 } });
  world.model.answers([background(), background(held('never'))]);
  const question = await world.slack.mention('roll out');
  await reaches(world, 'runs', 'failed');
  release(world);
  await reaches(world, 'calls', 'succeeded');
  await world.slack.mention('!stop', { thread: question.ts });
  expect(await answers(world, question)).toEqual([
    expect.stringContaining('step limit'),
    'Stopped 1 run.',
    expect.stringContaining('its run was stopped'),
  ]);
  await world.ask('well?', { thread: question.ts });
  expect(world.model.prompt()).toMatch(/"succeeded".*42 pods.*"interrupted"/s);
});

test("after Retry, the end of the failed run's command wakes the new run", async () => {
  const world = await World.start(UNASKED);
  world.model.answers(background(), { status: 401 }, 'Started.', 'Rolled out.');
  const question = await world.slack.mention('roll out');
  const failure = await world.card();
  await world.slack.click(failure, 'Retry');
  await reaches(world, 'runs', 'waiting', 2);
  release(world);
  expect((await answers(world, question)).slice(1)).toEqual(['Started.', 'Rolled out.']);
});

test.each([
  ['!stop', 'its run was stopped', 'stopped'],
  ['!new', 'its run was stopped', 'stopped'],
  ['!pause', 'an admin paused all changes', 'done'],
])('%s kills it with its children', async (command, why, runStatus) => {
  const world = await World.start(UNASKED);
  const name = randomId();
  const question = await begin(world, `(exec -a ${name} sleep 600) & ${held()}`);
  await world.slack.mention(command, { thread: question.ts });
  expect(await answers(world, question)).toContainEqual(expect.stringContaining(`outcome unknown**: ${why}`));
  expect(progress(world, question)).toEqual([expect.stringMatching(new RegExp(`Interrupted after.*${why}`, 's'))]);
  expect([await statusOf(world, 'runs'), isRunning(name)]).toEqual([runStatus, false]);
  await world.ask('hello', { thread: question.ts });
  expect(world.model.prompt().includes('begun')).toBe(command !== '!new');
});

test("the model stops its thread's command with no warning, and reaches no other thread's", async () => {
  const world = await World.start({ gate: { rules: [{ id: 'ok', when: { tool: 'bash' }, then: 'allow' }] } });
  const { slack, model } = world;
  const question = await begin(world, 'tee log <<< begun; sleep 600');
  model.answers([call('bash_stop', { id: 1 }), call('bash_output', { id: 1 })], 'Not mine.');
  await said(world, await slack.mention('stop command 1'), 'Not mine.');
  expect(model.prompt().match(/This thread has no background command 1/g)).toHaveLength(2);
  expect(model.tools()).not.toContain('bash_stop');

  model.answers(call('bash_stop', { id: 1 }), 'I stopped it.');
  await slack.mention('stop it', { thread: question.ts });
  await said(world, question, 'I stopped it.');
  expect(await answers(world, question)).toEqual(['Started.', 'I stopped it.']);
  expect(model.prompt()).toMatch(/Stopped command 1\..*"stopped".*until then:\nbegun/s);
  expect(progress(world, question)).toEqual([expect.stringContaining('Stopped on request after')]);
  expect(await world.ask('/tool bash_stop id=1', { thread: question.ts })).toContain('had ended already');
});

test('a fourth command is refused, and those that run hold no slot', async () => {
  const world = await World.start({ ...UNASKED, limits: { concurrentRuns: 1 } });
  world.model.answers([background(), background(), background(), background()], 'Three started.');
  const question = await world.slack.mention('roll out');
  await reaches(world, 'runs', 'waiting');
  expect(world.model.prompt()).toContain('Refused: this thread has 3 commands in the background already (1, 2, 3)');
  await said(world, await world.slack.mention('hello'), 'OK.');
  release(world);
  await world.idle();
  expect(progress(world, question)).toHaveLength(3);
});

test("a delegated agent's command holds back its answer", async () => {
  const agents = [
    { name: 'main', localTools: ['delegate'] },
    { name: 'ops', localTools: ['bash'], autoRun: true },
  ];
  const world = await World.start({ agents });
  world.model.answers(
    call('delegate', { agent: 'ops', task: 'go' }),
    background(),
    'Started.',
    'It is out.',
    'Ops did it.',
  );
  const question = await world.slack.mention('roll out');
  await reaches(world, 'runs', 'waiting', 2);
  await world.slack.mention('!status', { thread: question.ts });
  expect(await said(world, question, 'Work here')).toContain('1 waiting for a command');
  release(world);
  expect((await answers(world, question)).at(-1)).toBe('Ops did it.');
  expect(world.model.prompt()).toContain('It is out.');
});

test('from /tool and over HTTP, the result comes when it ends', async () => {
  const { world, slack, model, as } = await startApi(UNASKED);
  const question = await slack.mention(`/tool bash ${JSON.stringify({ command: held(), background: true })}`);
  await said(world, question, 'Running in the background');
  await slack.mention('hello', { thread: question.ts });
  await said(world, question, 'OK.');
  expect(model.prompt()).not.toContain('42 pods');

  const invoked = await as('agent').post('/api/tools/bash/invoke', { args: { command: held(), background: true } });
  expect(invoked).toMatchObject({ status: 202, body: { status: 'running' } });
  model.answers(background(), 'Started.', 'Rolled out.');
  const { body: run } = await as('agent').post('/api/runs', { input: 'roll out' });
  await reaches(world, 'runs', 'waiting', 4);
  const views = (wait) =>
    Promise.all(
      [invoked.body.runId, run.id].map(async (id) => (await as('agent').get(`/api/runs/${id}?wait=${wait}`)).body),
    );
  expect(await views(0)).toMatchObject([{ status: 'running' }, { status: 'running' }]);

  release(world);
  expect(await views(40)).toMatchObject([
    { output: 'begun\n42 pods\n' },
    { status: 'completed', output: 'Rolled out.' },
  ]);
  expect(await answers(world, question)).toEqual(['OK.', '```\nbegun\n42 pods\n```']);
  expect(await world.sql("select type from events where type in ('run.waiting', 'run.resumed')")).toEqual([]);
});

test('the new tools leave their names to a plugin or a connection that had them', async () => {
  const source = pluginOf("api.tool(tool('bash_stop'))", "id: 'repo'");
  const plugin = await startWith(source, { agent: { localTools: ['*'], autoRun: true } });
  expect(await plugin.ask('/tool bash_stop')).toContain('bash_stop ran');

  const files = { 'tools.json': JSON.stringify([{ name: 'output', inputSchema: { type: 'object' } }]) };
  const world = await worldWithConnections(
    { bash: moody, repo: moody },
    { files, agent: { localTools: ['bash'], autoRun: true } },
  );
  await begin(world);
  expect(world.model.tools().sort()).toEqual(['bash', 'bash_output', 'bash_stop', 'repo_output']);
  release(world);
  await world.idle();
});

test.each([
  ['SIGKILL', 'auto'],
  ['SIGKILL', 'off'],
  ['SIGTERM', 'off'],
])(
  '%s with sandbox mode %s leaves no process, and it is reported with its output',
  { tags: ['process'] },
  async (signal, mode) => {
    const world = await World.start({ agent: { autoRun: true, sandbox: { mode } } });
    const name = randomId();
    const command = `echo step $((1 + 1)); (exec -a ${name} sleep 600) & ${held()}`;
    const question = await begin(world, command, background(command), 'I cannot tell.');
    await said(world, question, 'Running in the background');
    const [file] = /\S+\/1\.log/.exec(world.model.prompt());
    await until(() => world.read(relative(world.dir, file))?.includes('begun'));
    await world.bot.kill(signal);
    await until(() => !isRunning(name));
    await world.boot();
    expect(await answers(world, question)).toEqual([
      'Started.',
      expect.stringContaining('outcome unknown**: Countersign stopped'),
      'I cannot tell.',
    ]);
    expect(progress(world, question)).toEqual([expect.stringMatching(/Interrupted after.*step 2\nbegun/s)]);
    expect(world.model.prompt()).toMatch(/Its output until then:\nstep 2\nbegun.*the same call was just interrupted/s);
    expect(world.read('workspace/log')).toBe('begun\n');
  },
);

describe.runIf(POSTGRES)('replicas', () => {
  test('another leaves a running command alone, and can stop it', async () => {
    const world = await World.start({ ...UNASKED, http: { tokens: API_TOKENS } });
    world.model.answers(background(), 'Started.');
    const { body: run } = await clientOf(world, 'agent').post('/api/runs', { input: 'go', sessionKey: 'one' });
    await reaches(world, 'runs', 'waiting');
    await world.boot();
    const other = clientOf(world, 'agent');
    // Long enough for an idle lease to lapse, and for the other's sweeps.
    expect((await other.get(`/api/runs/${run.id}?wait=3`)).body.status).toBe('running');
    expect(await statusOf(world, 'calls')).toBe('executing');
    await other.post('/api/sessions/one/abort');
    await reaches(world, 'calls', 'interrupted');
    expect((await world.sql('select result from calls'))[0].result).toMatch(/its run was stopped.*begun/s);
  });
});
