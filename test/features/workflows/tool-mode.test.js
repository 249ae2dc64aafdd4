import { expect, test } from 'vitest';
import { Terminal } from '../../../src/cli/terminal/terminal.ts';
import { findFlow, loadTasks } from '../../../src/features/workflows/rows.ts';
import { loadConfig } from '../../../src/server/config/load.ts';
import { call } from '../../platforms/model.js';
import { createWith, logs, reaches, startWith } from './support.js';

const job = {
  args: { tag: { default: 'v1' } },
  steps: [
    { id: 'plan', run: `${logs('plan')}; echo '[{"tag":"\${tag}"}]'` },
    { id: 'confirm', approval: 'Ship it?', stdin: '$plan.json' },
    { id: 'ship', run: `${logs('ship')}; echo '{"shipped":true}'` },
  ],
};
const lastResult = ({ messages }) => messages.findLast(({ role }) => role === 'tool').content;
const tokenIn = (request) => JSON.parse(lastResult(request)).requiresApproval.resumeToken;

test('a model gets the envelope, and its token neither approves nor works twice', async () => {
  const world = await startWith({ job });
  const { model } = world;
  const resume = (token) => [call('workflow', { action: 'resume', token, approve: true })];
  const script = [
    () => [call('workflow', { action: 'run', pipeline: '/anywhere/job.lobster', argsJson: '{"tag":"v2"}' })],
    (request) => resume(tokenIn(request)),
    () => resume(tokenIn(model.requests[1])),
    () => ['It waits.'],
  ];
  model.fallback = (request) => script.shift()?.(request) ?? ['OK.'];
  const sent = await world.slack.mention('ship');
  await reaches(world, 'waiting');
  expect(model.prompt(0)).toContain('- job tag="v1"');
  expect(JSON.parse(lastResult(model.requests[1]))).toMatchObject({
    ok: true,
    status: 'needs_approval',
    requiresApproval: { prompt: 'Ship it?', items: [{ tag: 'v2' }], resumeToken: expect.stringMatching(/^[a-z]{24}$/) },
  });
  expect(lastResult(model.requests[2])).toContain('Only a person can answer');
  expect(lastResult(model.requests[3])).toContain('used already');
  expect(world.read('workspace/log')).toBe('plan\n');
  expect(
    (await world.cli('workflow', 'resume', '--token', tokenIn(model.requests[2]), '--approve', 'yes')).stderr,
  ).toContain('started in chat');

  await world.slack.click(await world.card('Ship it?'), 'Allow once');
  await reaches(world, 'succeeded');
  expect((await world.answersTo(sent)).at(-1)).toContain('{"shipped":true}');
  model.answers(resume(tokenIn(model.requests[2])));
  await world.slack.say('and?', { thread: sent.ts });
  await world.idle();
  expect(JSON.parse(lastResult(model.requests.at(-1)))).toMatchObject({ status: 'ok', output: [{ shipped: true }] });
});

test("a model's pipeline gets no trust: each command asks, and it can set no variables", async () => {
  const world = await startWith({});
  const sneaky = JSON.stringify({ command: 'echo "[${X:-1}]"', env: { X: '2' } });
  world.model.answers(
    call('workflow', { pipeline: `openclaw.invoke --tool bash --args-json '${sneaky}' | head --n 1` }),
  );
  await world.slack.mention('go');
  await world.slack.click(await world.card('Approval needed: bash'), 'Allow once');
  expect(JSON.parse((await reaches(world, 'succeeded')).result)).toEqual([1]);
});

test.each(['no server', 'a server'])(
  'with %s running, the command line pauses with a token and resumes once',
  async (mode) => {
    const world = await createWith({ job }, { rules: [] });
    if (mode === 'a server') await world.boot();
    const envelope = async (...args) => JSON.parse((await world.cli('workflow', ...args)).stdout);
    const resume = (paused, answer) => ['resume', '--token', paused.requiresApproval.resumeToken, '--approve', answer];

    const paused = await envelope(
      'run',
      '--mode',
      'tool',
      '--yes',
      '--file',
      'flows/job.lobster',
      '--args-json',
      '{"tag":"v3"}',
    );
    expect(paused).toMatchObject({ status: 'needs_approval', requiresApproval: { items: [{ tag: 'v3' }] } });
    expect(await envelope(...resume(paused, 'yes'))).toMatchObject({
      ok: true,
      status: 'ok',
      output: [{ shipped: true }],
      requiresApproval: null,
    });
    expect(await world.cli('workflow', ...resume(paused, 'yes'))).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('used already'),
    });
    expect(world.read('workspace/log')).toBe('plan\nship\n');

    const start = await envelope('run', 'job', 'tag=v4', '--mode', 'tool');
    expect(await envelope(...resume(await envelope(...resume(start, 'yes')), 'no'))).toMatchObject({
      ok: true,
      status: 'cancelled',
    });
    expect(world.read('workspace/log')).toBe('plan\nship\nplan\n');
  },
);

test('a token does not make its holder an approver', async () => {
  const world = await startWith({ job }, { approvals: { approvers: ['slack:UBOB'] } });
  const { resumeToken } = JSON.parse(
    (await world.cli('workflow', 'run', 'job', '--mode', 'tool')).stdout,
  ).requiresApproval;
  expect((await world.cli('workflow', 'resume', '--token', resumeToken, '--approve', 'yes')).stderr).toContain(
    'not an approver',
  );
  const waiting = world.cli('workflow', 'resume', '--token', resumeToken);
  await world.slack.click(await world.card('Ship it?', 'DUBOB'), 'Allow once', 'UBOB');
  expect(JSON.parse((await waiting).stdout).status).toBe('ok');
});

test('check names file and line, graph draws, and a file from elsewhere does not run', async () => {
  const world = await createWith({ job });
  world.write('loose.lobster', 'steps:\n  - id: a\n    run: cat\n    stdin: $b.stdout\n  - id: b\n    run: "true"\n');
  expect(await world.cli('workflow', 'check', 'job', 'loose.lobster')).toMatchObject({
    code: 1,
    stdout: 'ok job: 3 steps\n',
    stderr: expect.stringContaining('loose.lobster:4'),
  });
  expect((await world.cli('workflow', 'graph', 'job')).stdout).toMatch(/^flowchart/);
  expect((await world.cli('workflow', 'graph', '--file', 'flows/job.lobster', '--format', 'ascii')).stdout).toContain(
    'confirm',
  );
  expect((await world.cli('workflow', 'run', 'loose.lobster')).stderr).toContain('Only the files in');
});

test('code can drive a flow of its own', async () => {
  const world = await createWith({});
  world.write('workspace/note', 'tulips');
  await Terminal.use(loadConfig({ cwd: world.dir, env: {} }), async (terminal) => {
    const { store, flows } = terminal.engine;
    const first = await terminal.start(undefined, { kind: 'tool', input: 'read_file {"path":"note"}' });
    const flow = await store.transaction((tx) =>
      flows.create(tx, { name: 'triage', session: first.root, agent: first.agent, origin: first.origin }),
    );
    const read = { tool: 'read_file', args: { path: 'note' }, source: 'pipeline' };
    await store.transaction(async (tx) => {
      for (const key of ['read', 'read']) await flows.runTask(tx, flow, key, read);
      await flows.setWaiting(tx, flow, 'the note');
    });
    await terminal.follow({ id: flow.run }, async () => (await loadTasks(store.db, flow))[0].status === 'done');
    expect(await loadTasks(store.db, flow)).toMatchObject([{ key: 'read', result: 'tulips' }]);
    expect(await findFlow(store.db, flow.id)).toMatchObject({ status: 'waiting', waits_on: 'the note' });

    await expect(store.transaction((tx) => flows.setOutput(tx, flow, 'big', 'x'.repeat(70_000)))).rejects.toThrow(
      '64,000',
    );
    await store.transaction(async (tx) => {
      await flows.resume(tx, flow);
      await flows.setOutput(tx, flow, 'seen', [1, 2]);
      await flows.emitUpdate(tx, flow, 'All read');
      await flows.finish(tx, flow);
    });
    expect(await findFlow(store.db, flow.id)).toMatchObject({ status: 'succeeded', outputs: '{"seen":[1,2]}' });
    await expect(store.transaction((tx) => flows.fail(tx, flow, 'late'))).rejects.toThrow('has ended already');
  });
  expect(await world.sql("select content from outbox where key like 'flow.%'")).toEqual([
    { content: expect.stringContaining('All read') },
  ]);
});
