import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { call } from '../../platforms/model.js';
import { until } from '../../support/world.js';
import { createWith, reaches, SETTINGS, startWith } from './support.js';

const DIGEST = `name: order-digest
args: { day: { default: today }, limit: { default: 5 } }
steps:
  - id: live
    run: cat orders?day=\${day}
    when: true
  - { id: cached, run: "echo [12000]", when: $live.exitCode != 0 }
  - id: orders
    run: cat
    stdin: $live.exitCode == 0 ? $live.stdout : $cached.stdout
  - id: large
    pipeline: >
      llm_task.invoke --thinking low --temperature 0.2 --max-output-tokens 77
      --prompt "How many are above $5k? Answer as {count: number}."
    stdin: $orders.stdout
  - id: gate
    approval:
      prompt: "{{ $large.json.count }} orders are large. Send?"
      require_different_approver: true
      approvers: ["slack:UALICE", "slack:UBOB"]
    when: $large.json.count > $limit
  - id: post
    run: >
      openclaw.invoke --tool message --action send
      --args-json '{"provider":"slack","to":"COPS","message":"Allowed by $gate.approvedBy"}'
  - id: mail
    run: >
      openclaw.invoke --tool message --action send
      --args-json '{"to":"sales@example.com","text":"Orders of \${day}"}'
    when: $gate.approved || $large.json.count <= $limit
`;

test("the calls of Lobster's tool run: a file by its path, and mail through gog", async () => {
  const world = await createWith({}, { agent: { ...SETTINGS.agent, autoRun: true } });
  world.write('flows/order-digest.lobster', DIGEST);
  world.write('bin/gog', `#!/bin/sh\nprintf '{"threads":[{"id":"%s","subject":"Urgent"}]}' "$(basename "$PWD")"\n`);
  chmodSync(join(world.dir, 'bin/gog'), 0o755);
  world.env.PATH = `${join(world.dir, 'bin')}:${process.env.PATH}`;
  world.write('workspace/mail/.keep', '');
  await world.boot();

  const limits = { action: 'run', timeoutMs: 30_000, maxStdoutBytes: 512_000 };
  const start = call('workflow', { ...limits, pipeline: '/path/to/order-digest.lobster', argsJson: '{"limit":3}' });
  world.model.answers(start, '{"count":7}', 'It waits.');
  const sent = await world.slack.mention('digest', { user: 'UALICE' });
  const card = await world.card('7 orders are large');
  expect(world.model.requests[1]).toMatchObject({ reasoning_effort: 'low', temperature: 0.2, max_tokens: 77 });
  expect(await world.privateAnswerTo(card, 'Allow once', 'UALICE')).toMatch(/your own|someone else/i);
  await world.slack.click(card, 'Allow once', 'UBOB');
  await reaches(world, 'succeeded');
  expect(world.slack.messages.filter(({ channel }) => channel === 'COPS')).toMatchObject([
    { shown: 'Allowed by slack:UBOB' },
  ]);
  expect((await world.answersTo(sent)).join()).toMatch(
    /sales@example.com, which is no address in a chat.*\s+Orders of today/,
  );

  for (const [pipeline, buckets] of [
    ["gog.gmail.search --query 'newer_than:1d' | email.triage", '"needsAction":["mail"]'],
    ['email.triage --limit 20', '"needsAction":[]'],
  ]) {
    world.model.answers(call('workflow', { ...limits, pipeline, cwd: 'mail' }), 'Done.');
    await world.ask('triage');
    expect(world.model.requests.at(-1).messages.at(-1).content).toContain(buckets);
  }
  expect(await world.ask('!tool workflow name=order-digest cwd=mail')).toContain('Only a pipeline takes cwd');
});

test('an input step waits across a restart for an answer that fits, and an included file is followed', async () => {
  const responseSchema = {
    type: 'object',
    required: ['env'],
    properties: { env: { enum: ['test', 'live'] }, n: { type: 'integer' } },
  };
  const world = await createWith({
    job: [
      { id: 'plan', run: 'echo three hosts' },
      { id: 'where', input: { prompt: 'Where to?', responseSchema, defaults: { n: 2 } } },
      { id: 'go', workflow: 'lib/go.lobster', workflow_args: { to: '$where.response.env x$where.response.n' } },
    ],
  });
  const go = (word) => `args: { to: {} }\nsteps: [{ id: a, run: 'echo ${word} \${to}' }]`;
  world.write('flows/lib/go.lobster', go('went'));
  await world.boot();
  const sent = await world.slack.mention('!run job');
  await reaches(world, 'waiting');
  world.write('flows/lib/go.lobster', go('flew'));
  await world.restart();
  await world.slack.say('the moon', { thread: sent.ts });
  await world.slack.say('Live', { thread: sent.ts });
  expect((await reaches(world, 'succeeded')).result).toBe('went live x2\n');
  expect((await world.answersTo(sent)).join('\n')).toMatch(
    /Where to\?[\s\S]*three hosts[\s\S]*`env`: `test` or `live`[\s\S]*does not fit/,
  );
  expect(world.model.requests).toEqual([]);

  const { requiresInput } = JSON.parse((await world.cli('workflow', 'run', 'job', '--mode', 'tool')).stdout);
  expect(requiresInput).toMatchObject({ responseSchema, defaults: { n: 2 }, subject: 'three hosts\n' });
  const resume = (json) =>
    world.cli('workflow', 'resume', '--token', requiresInput.resumeToken, '--response-json', json);
  expect((await resume('{"env":"moon"}')).stderr).toContain('does not fit');
  expect(JSON.parse((await resume('{"env":"test","n":5}')).stdout).output).toEqual(['flew test x5\n']);

  world.write('flows/lib/go.lobster', 'steps: [{ id: a, rn: ls }]');
  await until(async () => (await world.answersTo(await world.slack.dm('!run'))).join().includes('go.lobster:1'));
});

test('the first branch stops the others, and agents, tools and workflows are called through the gate', async () => {
  const branches = [
    { id: 'slow', run: 'touch began; sleep 15; touch ended' },
    { id: 'quick', run: 'until test -e began; do sleep 0.05; done; echo \'["began"]\'' },
  ];
  const world = await startWith(
    {
      inner: { args: { n: { default: 0 } }, steps: [{ id: 'a', run: 'echo $((${n} * 2))' }] },
      job: [
        { id: 'race', parallel: { wait: 'any', branches } },
        {
          id: 'read',
          pipeline: 'openclaw.invoke --tool read_file --action read --each --item-key path',
          stdin: '$race.json',
        },
        { id: 'names', pipeline: 'workflows.list | map --unwrap name' },
        { id: 'twice', pipeline: `workflows.run --name inner --args-json '{"n":$names.json.length}'` },
        { id: 'say', pipeline: "openclaw.agent --agent main --prompt 'Put it in words'", stdin: '$twice.json' },
      ],
    },
    { agent: { localTools: [...SETTINGS.agent.localTools, 'delegate'] } },
  );
  world.model.answers('Eight');
  await world.slack.mention('!run job');
  const flow = await until(
    async () => (await world.sql("select * from flows where name = 'job' and result is not null"))[0],
  );
  expect(flow).toMatchObject({ result: 'Eight', progress: expect.stringContaining('– slow (skipped)\n  ✓ quick') });
  expect(world.model.prompt()).toMatch(/Put it in words[\s\S]*\n8/);
  await world.idle();
  expect(world.read('workspace/ended')).toBeUndefined();
});
