import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { until } from '../../support/world.js';
import { createWith, logs, reaches, SETTINGS, START_FREELY, startWith } from './support.js';

const deploy = {
  args: { tag: {}, region: { default: 'eu' } },
  steps: [
    { id: 'build', run: `${logs('build')}; printf '{"files":3,"tag":"%s"}' \${tag}` },
    { id: 'confirm', approval: 'Ship {{ $build.json.files }} files?', stdin: '$build.json' },
    {
      id: 'ship',
      run: `${logs('ship')}; echo shipped to $LOBSTER_ARG_REGION: $(cat)`,
      stdin: '$build.json.tag',
      when: '$confirm.approved',
    },
  ],
};

test('a runbook starts with a card of its steps, pauses across kill -9 and an edit of its file, and keeps one progress message', {
  tags: ['process'],
}, async () => {
  const world = await startWith({ deploy }, { rules: [] });
  const sent = await world.slack.mention('/run deploy tag=v2', { user: 'UBOB' });
  const start = await world.card('workflow deploy');
  expect(start.shown).toMatch(/tag = "v2"[\s\S]*region = "eu"[\s\S]*echo build[\s\S]*echo ship/);
  await world.slack.click(start, 'Allow once');
  const question = await world.card('Ship 3 files?');
  expect(question.shown).toContain('"tag":"v2"');
  expect(await reaches(world, 'waiting')).toMatchObject({ step: 'confirm', waits_on: 'approval of step confirm' });
  expect(await world.privateAnswerTo(question, 'Allow once', 'UBOB')).toContain('not an approver');

  world.write('flows/deploy.lobster', 'steps: [{ id: other, run: touch other }]');
  await world.crashAndRestart();
  await world.slack.click(question, 'Allow once');
  await reaches(world, 'succeeded');
  expect(await world.answersTo(sent)).toEqual([
    start.shown,
    expect.stringMatching(/Flow deploy: succeeded[\s\S]*✓ build\n✓ confirm\n✓ ship/),
    question.shown,
    '```\nshipped to eu: v2\n```',
  ]);
  expect([world.read('workspace/log'), world.read('workspace/other'), sent.reactions]).toEqual([
    'build\nship\n',
    undefined,
    ['white_check_mark'],
  ]);
  expect(world.model.requests).toEqual([]);
});

test('a file that changes under its start card is shown again', async () => {
  const world = await startWith({ job: [{ id: 'a', run: 'touch old' }] }, { rules: [] });
  await world.slack.mention('!run job');
  const card = await world.card('touch old');
  world.write('flows/job.lobster', 'steps: [{ id: a, run: touch new }]');
  await world.restart();
  await world.slack.click(card, 'Allow once');
  await world.card('touch new');
  expect(await world.sql('select 1 from flows')).toEqual([]);
});

test.each([
  ['Allow once', 'succeeded', 'one\ntwo\ntwo\nthree\n'],
  ['Deny', 'cancelled', 'one\ntwo\n'],
])(
  'kill -9 inside a step blocks the flow, and after %s it is %s',
  { tags: ['process'] },
  async (label, status, log) => {
    const steps = [
      { id: 'one', run: logs('one') },
      { id: 'two', run: `${logs('two')}; test -e again || { touch again; sleep 15; }`, retry: 3 },
      { id: 'three', run: logs('three') },
    ];
    const world = await startWith({ job: steps });
    await world.slack.mention('!run job');
    await until(() => world.read('workspace/again') === '');
    await world.crashAndRestart();
    await reaches(world, 'blocked');
    await world.crashAndRestart();
    expect(world.read('workspace/log')).toBe('one\ntwo\n');
    await world.slack.click(await world.card('Step two was interrupted'), label);
    await reaches(world, status);
    expect(world.read('workspace/log')).toBe(log);
  },
);

test('under repeated kill -9, no step runs twice unless a person said so', { tags: ['process'] }, async () => {
  const world = await startWith({ job: Array.from({ length: 30 }, (_, n) => ({ id: `s${n}`, run: logs(n) })) });
  const lines = () => world.read('workspace/log')?.trim().split('\n') ?? [];
  const retried = [];
  async function goOnUntil(done) {
    await until(async () => {
      const card = world.slack.messages.find(
        (message) => world.slack.buttons(message).length > 0 && !retried.includes(message),
      );
      if (card) await world.slack.click(retried[retried.push(card) - 1], 'Allow once');
      return done();
    });
  }
  await world.slack.mention('!run job');
  for (const count of [3, 9, 15, 21]) {
    await goOnUntil(() => lines().length >= count);
    await world.crashAndRestart();
  }
  await goOnUntil(() => lines().includes('29'));
  const allowed = retried.map(({ shown }) => /Step s(\d+)/.exec(shown)[1]);
  expect([...new Set(lines())]).toEqual(Array.from({ length: 30 }, (_, n) => String(n)));
  expect(allowed).toEqual(expect.arrayContaining(lines().filter((line, index) => lines().indexOf(line) < index)));
});

test('an argument arrives unchanged in every kind of quotes, on standard input and in a variable', async () => {
  const value = `x"; touch y; $(id) '`;
  const run = `printf '%s\\n' \${v} '\${v}' "\${v}" "$TEXT" "$(cat)" > out`;
  const world = await startWith({
    job: { args: { v: {} }, steps: [{ id: 'a', run, env: { TEXT: '$LOBSTER_ARG_V' }, stdin: '$v' }] },
  });
  await world.slack.mention(`!run job v=${value}`);
  await reaches(world, 'succeeded');
  expect([world.read('workspace/out'), world.read('workspace/y')]).toEqual([`${value}\n`.repeat(5), undefined]);
});

test('a fallback, a model with a schema, a condition and a tool call work together', async () => {
  const schema = JSON.stringify({ type: 'object', required: ['count'], properties: { count: { type: 'number' } } });
  const world = await startWith({
    report: {
      args: { threshold: { default: 5 } },
      steps: [
        { id: 'fetch', run: 'exit 7' },
        { id: 'cached', run: `echo '[{"n":1},{"n":20},{"n":30}]'`, when: '$fetch.exitCode != 0' },
        {
          id: 'large',
          pipeline: "where 'n>10' | pick n",
          stdin: '$fetch.exitCode == 0 ? $fetch.stdout : $cached.stdout',
        },
        {
          id: 'count',
          pipeline: `llm_task.invoke --prompt "Count them" --output-schema '${schema}'`,
          stdin: '$large.json',
        },
        { id: 'review', approval: 'Found {{ $count.json.count }}', when: '$count.json.count > $threshold' },
        {
          id: 'send',
          run: `openclaw.invoke --tool message --action send --args-json '{"target":"channel:COPS","text":"Report is in"}'`,
          when: '$review.approved || $count.json.count <= $threshold',
        },
      ],
    },
  });
  world.model.answers('{"count":"two"}', '```json\n{"count":2}\n```');
  await world.slack.mention('!run report');
  expect((await reaches(world, 'succeeded')).progress).toBe(
    '✗ fetch\n✓ cached\n✓ large\n✓ count\n– review (skipped)\n✓ send',
  );
  expect(world.model.prompt()).toMatch(/\[\{"n":20\},\{"n":30\}\][\s\S]*does not fit/);
  expect(world.model.tools()).toEqual([]);
  expect(world.slack.messages.filter(({ channel }) => channel === 'COPS')).toMatchObject([{ shown: 'Report is in' }]);
  expect(await world.sql('select requests from usage')).toEqual([{ requests: 2 }]);
});

test('parallel steps overlap, a loop takes each item, and a reply is data from the starter alone', async () => {
  const meet = (own, other) => ({
    id: own,
    run: `touch ${own}; until test -e ${other}; do sleep 0.05; done; echo ${own}`,
  });
  const world = await startWith({
    job: [
      { id: 'both', parallel: [meet('a', 'b'), meet('b', 'a')] },
      { id: 'list', run: 'echo \'["x y", "z"]\'' },
      { id: 'loop', for_each: '$list.json', steps: [{ id: 'say', run: `printf '%s:%s' \${index} \${item}` }] },
      { id: 'why', reply: 'Why?' },
      { id: 'end', run: `printf '%s|' $both.json.a $loop.json $why.stdout` },
    ],
  });
  const sent = await world.slack.mention('!run job', { user: 'UBOB' });
  await reaches(world, 'waiting');
  await world.restart();
  await world.slack.say('not mine to answer', { thread: sent.ts });
  await world.slack.say('because; touch y', { thread: sent.ts, user: 'UBOB' });
  expect((await reaches(world, 'succeeded')).result).toBe('a|["0:x y","1:z"]|because; touch y|');
  expect(world.model.requests).toHaveLength(1);
});

test.each([
  [{ run: 'sleep 9', timeout: '100ms' }, 'Step a failed: it ran for longer than 100ms (timeoutMs)'],
  [{ run: 'yes' }, 'Step a failed: it printed more than 512,000 bytes (maxStdoutBytes)'],
  [{ run: 'echo no such host >&2; exit 3' }, 'Step a failed: exit code 3. no such host'],
  [{ run: 'true', cwd: '../data' }, 'outside the workspace'],
  [{ reply: 'Well?', timeout: '100ms' }, 'Step a failed: no reply came within 100ms (timeoutMs)'],
  [{ pipeline: 'write_file --path x --content y', on_error: 'continue' }, 'write_file is not granted'],
])('%j fails, and says why', async (step, cause) => {
  const world = await startWith({
    job: [
      { id: 'a', ...step },
      { id: 'b', run: 'touch b' },
    ],
  });
  const sent = await world.slack.mention('!run job');
  await reaches(world, 'failed');
  expect((await world.answersTo(sent)).join()).toContain(cause);
  expect(world.read('workspace/b')).toBeUndefined();
});

test('a step is retried after its delay, and half a megabyte passes from step to step', async () => {
  const world = await startWith({
    job: [
      {
        id: 'flaky',
        run: `${logs('try')}; test $(wc -l < log) = 3 && yes abcd | head -c 500000`,
        retry: { attempts: 3, delay: '300ms' },
      },
      { id: 'count', run: 'wc -c', stdin: '$flaky.stdout' },
    ],
  });
  await world.slack.mention('!run job');
  expect((await reaches(world, 'succeeded')).result.trim()).toBe('500000');
});

test("rules still block and ask in a runbook's steps, and an approval step has its own quorum", async () => {
  const rules = [
    START_FREELY,
    { id: 'ask', when: { command: 'touch *' }, then: 'approve' },
    { id: 'no', when: { command: 'reboot' }, then: 'block' },
  ];
  const steps = [
    { id: 'two', approval: { prompt: 'Sure?', quorum: 2, approvers: ['slack:UALICE', 'slack:UBOB'] } },
    { id: 'a', run: 'touch a', stdin: 'all of this' },
    { id: 'b', run: 'nice reboot' },
  ];
  const world = await startWith({ job: steps }, { rules });
  await world.slack.mention('!run job');
  const card = await world.card('Sure?');
  expect(world.slack.menuItems(card).map(({ text }) => text.text)).toEqual(['Deny with a reason…']);
  for (const user of ['UALICE', 'UBOB']) await world.slack.click(card, 'Allow once', user);
  await world.slack.click(await world.card('all of this'), 'Allow once');
  expect((await reaches(world, 'failed')).result).toContain('Step b: Refused: rule no blocks it');
  expect((await world.cli('policy', 'replay')).stdout).not.toMatch(/could not|can't/);
});

test("an upper scope's level write costs a workflow one card, and binds its steps only if nobody allowed its start", async () => {
  const files = {
    outer: [
      { id: 'a', run: logs('a') },
      { id: 'nested', pipeline: `openclaw.invoke --tool workflow --args-json '{"name":"inner"}'` },
    ],
    inner: [{ id: 'b', run: logs('b') }],
  };
  const asking = await startWith(files, { gate: { level: 'write' } });
  await asking.slack.mention('!run outer');
  await asking.slack.click(await asking.card('which then run without asking'), 'Allow once');
  await asking.idle();
  expect(asking.read('workspace/log')).toBe('a\nb\n');

  const free = await startWith(files, {
    gate: { capabilities: { shell: 'write' } },
    agent: { ...SETTINGS.agent, autoRun: true },
  });
  await free.slack.mention('!run outer');
  for (const word of ['a', 'b']) {
    const card = await free.card(logs(word).split(' >>')[0]);
    expect(card.shown).toContain('the organisation has level "write"');
    await free.slack.click(card, 'Allow once');
  }
  await free.idle();
  expect(free.read('workspace/log')).toBe('a\nb\n');
  for (const world of [asking, free])
    expect((await world.cli('policy', 'replay')).stdout).toBe('0 of 4 calls would change.\n');
});

test('cancelling kills the commands, and takes the cards down', async () => {
  const steps = [
    {
      id: 'both',
      parallel: [
        { id: 'slow', run: 'touch began; sleep 15; touch ended' },
        { id: 'ask', approval: 'Go?' },
      ],
    },
  ];
  const world = await startWith({ job: steps });
  const cancellations = [
    (id) => world.slack.mention(`!flows cancel ${id}`),
    (id) => world.cli('flows', 'cancel', id),
    (_, sent) => world.slack.say('!stop', { thread: sent.ts }),
  ];
  for (const cancel of cancellations) {
    const sent = await world.slack.mention('!run job');
    const card = await world.card('Go?');
    const [{ id }] = await world.sql('select id from flows order by run desc');
    const attempt = await world.slack.mention(`!flows cancel ${id}`, { user: 'UEVE' });
    expect((await until(() => world.slack.repliesTo(attempt)[0])).shown).toContain('There is no flow');
    expect((await world.cli('flows', 'show', id)).stdout).toMatch(/Status: waiting[\s\S]*ask #1: approve_step waiting/);
    await cancel(id, sent);
    await reaches(world, 'cancelled');
    expect(card.shown).toContain('Cancelled');
  }
  expect(await world.sql("select 1 from runs where status = 'waiting'")).toEqual([]);
  expect(world.read('workspace/ended')).toBeUndefined();
  expect((await world.cli('flows', 'list')).stdout.match(/job +cancelled/g)).toHaveLength(3);
});

test('a failure lets the command beside it end, and a pause blocks a flow instead of failing it', async () => {
  const world = await startWith({
    split: [
      {
        id: 'both',
        parallel: [
          { id: 'ask', approval: 'Go?' },
          { id: 'slow', run: 'touch began; sleep 1; touch ended' },
          { id: 'bad', run: 'until test -e began; do sleep 0.05; done; exit 1' },
        ],
      },
    ],
    held: [
      { id: 'why', reply: 'Why?' },
      { id: 'a', run: 'touch a' },
    ],
  });
  await world.slack.mention('!run split');
  expect((await reaches(world, 'failed')).result).toContain('Step bad failed');
  expect(world.read('workspace/ended')).toBe('');

  const sent = await world.slack.mention('!run held');
  await reaches(world, 'waiting');
  await world.ask('!pause');
  await world.slack.say('because', { thread: sent.ts });
  await reaches(world, 'blocked');
  await world.ask('!resume');
  await world.slack.click(await world.card('held back by a pause'), 'Allow once');
  await reaches(world, 'succeeded');
});

test('mistakes in a request are named before anything runs', async () => {
  const world = await createWith({ deploy }, { slack: { channels: { COPS: { tools: ['workflow'] } } } });
  world.write('flows/broken.yaml', 'steps:\n  - id: a\n    rn: x\n');
  await world.boot();
  expect(await world.ask('!run deplyo')).toContain('Did you mean "deploy"');
  expect(await world.ask('!run deploy')).toContain('tag');
  expect(await world.ask('!run deploy tag=a', { channel: 'COPS' })).toContain(
    'has shell steps, and bash is not granted',
  );
  expect((await world.answersTo(await world.slack.dm('!run')))[0]).toMatch(
    /deploy tag=… region="eu"[\s\S]*broken\.yaml:3/,
  );
  expect(await world.sql('select 1 from flows')).toEqual([]);
});

test('a schedule starts a workflow through the gate', async () => {
  const world = await startWith(
    { job: [{ id: 'a', run: 'touch a' }] },
    { rules: [{ when: { tool: 'schedule' }, then: 'allow' }] },
  );
  await world.slack.mention('!tool schedule kind=workflow text=job in=1s');
  await world.slack.click(await world.card('workflow job'), 'Allow once');
  await reaches(world, 'succeeded');
  expect(world.read('workspace/a')).toBe('');
});

test('the shipped examples run', async () => {
  const world = await createWith({});
  cpSync(new URL('../../../config/workflows', import.meta.url), join(world.dir, 'flows'), { recursive: true });
  const names = (await world.cli('workflow', 'check')).stdout.match(/(?<=ok )[\w-]+/g);
  expect(names).toHaveLength(4);
  // The monitor needs GitHub, and has a test of its own.
  for (const name of names.filter((one) => one !== 'pr-monitor')) {
    const program = world.spawn('workflow', 'run', name, ...(name === 'release' ? ['tag=v2'] : []));
    program.type('y\n'.repeat(9));
    expect(await program.exited).toMatchObject({ code: 0 });
  }
});
