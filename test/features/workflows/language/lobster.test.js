import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { readAnswer } from '../../../../src/features/workflows/answers.ts';
import { drawGraph, outline } from '../../../../src/features/workflows/language/graph.ts';
import { pipelineWorkflow, readWorkflow } from '../../../../src/features/workflows/language/load.ts';
import { scratchDir } from '../../../support/world.js';
import { HOSTILE, read, refusal } from './support.js';
import { act, walk } from './walk.js';

const file = (steps, head) => read(stringify({ ...head, steps }));
const prints = (id, value) => ({ id, run: 'cat', stdin: JSON.stringify(value) });

/** A command is `NAME MS [EXIT]`, and prints its name. */
function timed({ args }) {
  const [stdout, ms, exitCode = 0] = args.command.split(' ');
  return { stdout, ms: Number(ms), exitCode: Number(exitCode) };
}
const starts = ({ tasks }) => tasks.map(({ createdAt }) => createdAt - 1);

const PULLS = [
  { n: 2, by: 'bo', tags: ['x', 'y'], at: '2027-03-04T05:06:07Z' },
  { n: 10, by: 'al', tags: [] },
  { by: 'bo', cost: 1.256 },
];

// Each output is also what Lobster 2026.9.16 gives.
test.each([
  ['sort --key n | map --unwrap by', ['bo', 'al', 'bo']],
  ["sort --key n --desc | template '{{n}}'", ['', '10', '2']],
  ['dedupe --key by | map --unwrap n', [2, 10]],
  ["groupBy --key by | template --text '{{key}}={{count}}:{{items.0.n}}'", ['bo=2:2', 'al=1:10']],
  ["map --unwrap by | map 'who={{.}}' --wrap v | head --n 1 | dedupe", { v: 'bo', who: 'bo' }],
  [`template '{{by | upper}} {{tags | join "|"}} {{n | default none}}'`, ['BO x|y 2', 'AL  10', 'BO  none']],
  [
    `head --n 1 | template '{{at | date "DD.MM.YYYY HH:mm"}} {{at | split T | last | truncate 2}}' | map --wrap t`,
    { t: '04.03.2027 05:06 05...' },
  ],
  [
    `where 'cost>1' | template '{{cost | round 1}} {{by | replace o "" | length}}' | map 'c={{.}}' | pick c | sort`,
    { c: '1.3 1' },
  ],
])('%s', (pipeline, expected) => {
  expect(JSON.parse(walk(file([{ id: 'a', pipeline, stdin: PULLS }])).output)).toEqual(expected);
});

test('a value in a template is never a field, and no template outgrows the limit', () => {
  const steps = (pipeline) => file([{ id: 'a', pipeline, stdin: [{ key: 'hidden', a: 'x' }] }], { args: { a: {} } });
  expect(walk(steps("template '${a} {{a}}'"), { args: { a: '{{key}}' } }).output).toBe('{{key}} x');
  const bomb = `template '{{a${' | replace x xxxxxxxxxx'.repeat(12)}}}'`;
  expect(walk(steps(bomb), { args: { a: '' } }).failure).toContain('more than 10 MB');
});

test("a loop in Lobster's form gives its item to env, commands and conditions, and records each round", () => {
  const workflow = file([
    prints('list', [{ name: HOSTILE, kind: 'big' }, { name: 'b' }]),
    {
      id: 'each',
      description: 'Greets them',
      for_each: '$list.json',
      item_var: 'who',
      index_var: 'at',
      env: { NAME: '$who.json.name' },
      steps: [
        { id: 'hi', run: 'printf %s "$NAME/$N"', env: { N: '$at.json' } },
        { id: 'big', run: 'printf %s $who.json.name', when: '$who.json.kind == big' },
      ],
    },
    { id: 'again', for_each: '$each.json', steps: [{ id: 'hi', run: 'for item in a; do printf $item.json; done' }] },
    { id: 'end', run: 'cat', stdin: '[$each.json, $again.json.0.hi]' },
  ]);
  expect(JSON.parse(walk(workflow).output)).toEqual([
    [
      { who: { name: HOSTILE, kind: 'big' }, at: 0, hi: `${HOSTILE}/0`, big: HOSTILE },
      { who: { name: 'b' }, at: 1, hi: 'b/1' },
    ],
    'a.json',
  ]);
  expect(outline(workflow)).toContain('description: Greets them');
});

test('a failure can be read, or end the workflow with what it has', () => {
  const { output, tasks } = walk(
    file([
      { id: 'a', run: 'echo down >&2; exit 3', on_error: 'continue' },
      { id: 'b', run: 'printf %s "$a.error: $a.errorMessage"', when: '$a.error == true' },
      { id: 'c', run: 'exit 1', on_error: 'skip_rest', when: '!$b.error' },
      { id: 'd', run: 'echo never' },
    ]),
  );
  expect([output, tasks.length]).toEqual(['true: exit code 3. down', 3]);
});

test('retries back off, and a loop pauses between batches and is retried as a whole', () => {
  const retry = { max: 5, backoff: 'exponential', delay_ms: 100, max_delay_ms: 300 };
  const run = (step) => walk(file([{ id: 'a', ...step }], { args: { l: { default: [1, 2, 3] } } }), { perform: timed });
  expect(starts(run({ run: 'x 1 1', retry }))).toEqual([0, 101, 302, 603, 904]);
  const [, jittered] = starts(run({ run: 'x 1 1', retry: { max: 2, jitter: true } }));
  expect(jittered).toSatisfy((ms) => ms !== 1001 && ms > 900 && ms < 1102);

  const loop = { for_each: '$l', steps: [{ id: 'b', run: 'x 10' }] };
  expect(starts(run({ ...loop, batch_size: 2, pause_ms: 500 }))).toEqual([0, 10, 520]);
  const late = run({ ...loop, timeout_ms: 15, retry: { max: 2, delay_ms: 100 } });
  expect([starts(late), late.failure]).toEqual([[0, 10, 115, 125], expect.stringContaining('longer than 15ms')]);
  expect(late.tasks.map(({ status }) => status)).toEqual(['done', 'stopped', 'done', 'stopped']);
});

test('a block that has sent something is not retried', () => {
  const branches = [
    { id: 'b', pipeline: 'message --action send --text hi' },
    { id: 'c', run: 'exit 1' },
  ];
  const { failure, tasks } = walk(file([{ id: 'a', parallel: { branches }, retry: 3 }]));
  expect([failure, tasks.length]).toEqual(['Step c failed: exit code 1', 2]);
});

test('the first branch can decide, and a timeout ends all of them', () => {
  const branches = [
    { id: 'slow', pipeline: 'exec one 10 | exec two 500 | exec three 1' },
    { id: 'quick', run: 'won 50' },
  ];
  const after = { id: 'z', run: 'z 900', stdin: '[$p.stdout, $p.error, $slow.skipped, $slow.error]' };
  const run = (parallel) => walk(file([{ id: 'p', parallel, on_error: 'continue' }, after]), { perform: timed }).tasks;
  const summary = (tasks) => [tasks.map(({ status }) => status).join(), tasks.at(-1).args.stdin];
  expect(summary(run({ branches, wait: 'any' }))).toEqual(['done,done,stopped,done', '["won",false,true,false]']);
  expect(summary(run({ branches, timeout_ms: 99 }))).toEqual(['done,done,stopped,done', '["",true,false,true]']);
});

test('an approval has terms, passes its input on, and names who answered', () => {
  const approval = {
    prompt: 'Go?',
    preview: 'v2',
    required_approver: 'slack:UALICE',
    require_different_approver: true,
  };
  const { output, tasks } = walk(
    file([
      { id: 'ask', approval, stdin: { tag: 'v2' } },
      { id: 'both', run: 'true', approval: true },
      { id: 'end', run: 'printf "%s " $ask.json.tag $ask.initiatedBy $both.approvedBy' },
    ]),
  );
  expect(tasks[0].args).toMatchObject({
    preview: 'v2\n{"tag":"v2"}',
    terms: { approvers: ['slack:UALICE'], allowSelf: false },
  });
  expect(output).toBe('v2 slack:UBOB slack:UALICE ');
});

test("a model's answer can be read in Lobster's shape too, and its cost is held to the limit", () => {
  const perform = (call) => (call.tool === 'llm_task' ? { stdout: '{"n":1}', usd: 0.4 } : act(call));
  const task = JSON.stringify({ prompt: 'Count', provider: 'lan', model: 'big', thinking: 'low', maxTokens: 9 });
  const steps = [
    { id: 'a', run: `openclaw.invoke --tool llm-task --action json --args-json '${task}'` },
    { id: 'b', pipeline: 'llm.invoke Count again --temperature 0.5 --disable-cache' },
    { id: 'c', run: 'printf %s $a.json.n $a.json.details.json.n $b.json.output.data.n' },
  ];
  const warned = walk(file(steps, { cost_limit: { max_usd: 0.5 } }), { perform });
  expect(warned).toMatchObject({ output: '111', warnings: [expect.stringContaining('cost_limit of $0.5')] });
  expect(warned.tasks.slice(0, 2).map(({ args }) => args)).toMatchObject([
    { model: 'lan/big', effort: 'low', maxOutputTokens: 9 },
    { prompt: 'Count again', temperature: 0.5 },
  ]);
  const stopped = walk(file(steps, { cost_limit: { max_usd: 0.3, action: 'stop' } }), { perform });
  expect([stopped.failure, stopped.tasks.length]).toEqual([expect.stringContaining('have cost $0.40'), 1]);
});

test('mail is found, sorted, and sent to those who wrote', () => {
  const threads = [
    { id: '1', from: 'Ada <ada@example.com>', subject: 'Lunch', labels: ['UNREAD'] },
    { id: '2', from: 'noreply@example.com', subject: 'URGENT: renew', labels: ['UNREAD'] },
  ];
  const decisions = threads.map(({ id }) => ({ id, category: 'needs_reply', reply: { body: '-1; $(id)' } }));
  const perform = ({ tool }) => ({ stdout: JSON.stringify(tool === 'bash' ? { threads } : { decisions }) });
  const run = (rest) =>
    walk(pipelineWorkflow(`gog.gmail.search --query 'in:inbox new' | email.triage ${rest}`), { perform });
  expect(JSON.parse(run('--limit 20').output)).toMatchObject({ summary: '1 need replies, 1 need action, 0 FYI' });
  expect(
    run('--llm --emit drafts | approve | gog.gmail.send').tasks.map(({ tool, args }) => args.command ?? tool),
  ).toEqual([
    "gog gmail search 'in:inbox new' --json --max 20",
    'llm_task',
    'approve_step',
    "gog gmail send --to ada@example.com --subject 'Re: Lunch' '--body=-1; $(id)' --json",
  ]);
});

test('a block that has sent mail is not tried again', () => {
  const send = { id: 'send', pipeline: 'gog.gmail.send', stdin: { to: 'ada@example.com', body: 'Hello' } };
  const steps = [{ id: 'all', for_each: '"once"', retry: 3, steps: [send, { id: 'after', run: 'false' }] }];
  const perform = ({ args }) => ({ exitCode: Number(args.command === 'false') });
  const { tasks } = walk(readWith({ 'main.lobster': { steps } }), { perform });
  expect(tasks.map(({ args }) => args.command.slice(0, 14))).toEqual(['gog gmail send', 'false']);
});

function readWith(files) {
  const dir = scratchDir();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), stringify(content));
  }
  return readWorkflow(join(dir, 'main.lobster'));
}

const child = {
  args: { n: { default: 0 }, who: {} },
  steps: [{ id: 'a', run: 'printf %s "$TEAM ${who} $((${n} + 1))"' }],
};

test('an included workflow gets typed arguments and the environment, and is shown whole', () => {
  const include = {
    id: 'sub',
    workflow: 'lib/child.yaml',
    workflow_args: { n: '$a.json', who: '<${x}>' },
    env: { TEAM: 'ops' },
  };
  const main = { name: 'Two words', args: { x: { type: 'string', required: true } }, steps: [prints('a', 4), include] };
  const workflow = readWith({ 'main.lobster': main, 'lib/child.yaml': child });
  expect([workflow.name, walk(workflow, { args: { x: HOSTILE } }).output]).toEqual(['Two-words', `ops <${HOSTILE}> 5`]);
  expect(outline(workflow)).toMatch(/2\. sub\n +workflow: lib\/child.yaml[\s\S]*2\.1\. a\n +run: printf/);
  expect(drawGraph(workflow, 'dot')).toMatch(/^digraph \{\n[\s\S]*n2 -> n3;\n\}$/);
});

test.each([
  [{ workflow: 'gone.yaml' }, 'there is no such file'],
  [{ workflow: 'main.lobster' }, 'would never end'],
  [{ workflow: '../child.yaml' }, 'where a tool could change it'],
  [{ workflow: '${x}.yaml' }, "can't take a value"],
  [{ workflow: 'child.yaml' }, 'who is missing'],
  [{ workflow: 'child.yaml', workflow_args: { who: 'a', m: 1 } }, 'no argument `m`'],
  [{ workflow: 'child.yaml', workflow_args: { who: 'a', n: 'many' } }, 'n must be a number'],
  [{ workflow: 'child.yaml', workflow_args: { who: '$later.stdout' } }, 'no step "later"'],
  [{ approval: { required_approver: 'ops-lead' } }, 'must be platform:id'],
  [{ approval: { initiated_by: 'slack:U1', require_different_approver: true } }, 'whoever starts the flow'],
  [{ input: { prompt: 'Well?' } }, 'responseSchema'],
  [{ pipeline: 'openclaw.invoke --tool t --url http://127.0.0.1:1' }, "can't take --url"],
  [{ pipeline: 'openclaw.invoke --tool t --dryRun' }, 'no tool can pretend'],
  [{ pipeline: 'openclaw.agent --agent a --session-key k hello' }, "can't take --session-key"],
  [{ pipeline: `llm-task --args-json '{"prompt":"a","thinking":"hard"}'` }, 'must be one of off'],
  [{ pipeline: "template '{{a | uper}}'" }, 'Did you mean "upper"?'],
  [{ pipeline: "template '{{ $gone.json }}'" }, 'no step "gone"'],
])('%j is refused by name', (step, message) => {
  const files = { 'main.lobster': { steps: [{ id: 'a', ...step }] }, 'child.yaml': child };
  expect(refusal(() => readWith(files))).toContain(message);
});

test('a file in a Markdown fence is told so', () => {
  expect(refusal(() => read('```yaml\nsteps:\n  - id: a\n    run: ls\n```\n'))).toMatch(/job.lobster.*fence/);
});

const FORM = {
  type: 'object',
  required: ['decision'],
  properties: { decision: { enum: ['ship', 'hold'] }, count: { type: 'integer' }, note: { type: 'string' } },
};

test.each([
  ['{"decision":"ship"}', FORM, { decision: 'ship', count: 1 }],
  ['{“decision”: “hold”}', FORM, { decision: 'hold', count: 1 }],
  ['Ship', FORM, { decision: 'ship', count: 1 }],
  ['decision: hold\ncount: 3\nnote: 12: two\nlines', FORM, { decision: 'hold', count: 3, note: '12: two\nlines' }],
  ['perhaps', FORM, undefined],
  ['default', FORM, undefined],
  ['yes', { type: 'boolean' }, true],
  ['1, 2', { type: 'array', items: { type: 'number' } }, [1, 2]],
  ['007', { type: 'string' }, '007'],
])('the answer %j', async (text, schema, value) => {
  expect((await readAnswer(text, schema, { count: 1 })).value).toEqual(value);
});

const [GET, SET, DIFF] = ['state.get k', 'state.set k', 'diff.last --key k'].map((pipeline) => ({
  pipeline,
  stdin: 'x',
}));
const [NEWS, NONE] = [{ run: 'printf news' }, { run: 'printf never', when: false }];

test.each([
  [[DIFF], false, ''],
  [[DIFF, NEWS], false, 'news'],
  [[DIFF, NEWS, NONE], false, ''],
  [[GET, NEWS, SET], false, ''],
  [[GET, NEWS, SET], true, 'news'],
  [[GET, NEWS, NONE], false, 'news'],
  [[GET], false, 'kept'],
  [[{ for_each: '"[1,2]"', steps: [{ id: 'in', ...DIFF }] }], false, ''],
])('what a schedule posts, case %#', (steps, changed, output) => {
  const perform = (call) =>
    call.tool === 'bash' ? act(call) : { stdout: JSON.stringify(call.tool === 'state.get' ? 'kept' : { changed }) };
  const workflow = file(steps.map((step, at) => ({ id: `s${at}`, ...step })));
  expect(walk(workflow, { perform, plan: { quiet: true } }).output).toBe(output);
});

test('the shipped monitor says what has changed about a pull request, and nothing otherwise', () => {
  const workflow = readWorkflow(
    fileURLToPath(new URL('../../../../config/workflows/pr-monitor.lobster', import.meta.url)),
  );
  const before = { number: 7, title: 'Fix login', url: 'https://github.com/acme/api/pull/7', state: 'OPEN' };
  function look(now) {
    const answers = { gh_pr_view: now, 'diff.last': { changed: now !== before, before } };
    const perform = ({ tool }) => ({ stdout: JSON.stringify(answers[tool]) });
    return walk(workflow, { args: { repo: 'acme/api', pr: '7' }, perform, plan: { quiet: true } });
  }

  const { output, tasks } = look({ ...before, state: 'MERGED' });
  expect(tasks.map(({ args }) => args)).toMatchObject([
    { repo: 'acme/api', number: 7 },
    { key: 'github.pr:acme/api#7' },
  ]);
  expect(output.trim()).toBe(`acme/api#7 Fix login\nNow: merged, review none\nChanged: state\n${before.url}`);
  expect(look(before).output).toBe('');
});
