import { afterEach, describe, expect, test, vi } from 'vitest';
import { resolveArgs } from '../../../../src/features/workflows/language/args.ts';
import { read, refusal } from './support.js';

afterEach(() => vi.unstubAllEnvs());

test('normalises every kind of step', () => {
  const workflow = read(`
args:
  hosts: { default: [a] }
  tag:
steps:
  - { id: a, command: ls, timeout: 2m, max_stdout_bytes: 10, retry: 3, on_error: continue, condition: true }
  - { id: b, pipeline: json, timeout_ms: 5, retry: { attempts: 2, delay: 5s } }
  - { id: c, approval: required }
  - { id: d, approval: { prompt: Go?, approvers: "slack:U1", quorum: 2, allow_self: false, timeout: 1h } }
  - { id: e, reply: Why? }
  - id: f
    parallel: [{ id: g, run: ls }]
  - id: h
    for_each: $hosts
    steps: [{ id: i, run: "echo \${item} \${index} $g.stdout" }]
`);
  const stops = { continueOnError: false };
  expect(workflow).toStrictEqual({
    name: 'job',
    args: { hosts: { default: ['a'] }, tag: {} },
    steps: [
      {
        id: 'a',
        kind: 'shell',
        command: 'ls',
        when: 'true',
        timeoutMs: 120_000,
        maxStdoutBytes: 10,
        retry: { attempts: 3, delayMs: 1000 },
        continueOnError: true,
      },
      { id: 'b', kind: 'pipeline', pipeline: 'json', timeoutMs: 5, retry: { attempts: 2, delayMs: 5000 }, ...stops },
      { id: 'c', kind: 'approval', prompt: 'Approve step c?', terms: {}, ...stops },
      {
        id: 'd',
        kind: 'approval',
        prompt: 'Go?',
        terms: { approvers: ['slack:U1'], quorum: 2, allowSelf: false, timeout: 3_600_000 },
        ...stops,
      },
      { id: 'e', kind: 'reply', prompt: 'Why?', ...stops },
      { id: 'f', kind: 'parallel', steps: [{ id: 'g', kind: 'shell', command: 'ls', ...stops }], ...stops },
      {
        id: 'h',
        kind: 'each',
        items: '$hosts',
        as: 'item',
        steps: [{ id: 'i', kind: 'shell', command: 'echo ${item} ${index} $g.stdout', ...stops }],
        ...stops,
      },
    ],
  });
});

test('a command with an approval runs, and then asks', () => {
  const { steps } = read(`steps:
  - { id: plan, run: ls, approval: "Apply {{ $plan.stdout }}?" }
  - { id: apply, run: cat, stdin: $plan.stdout, when: $plan.approved }`);
  expect(steps).toMatchObject([
    { id: 'plan', kind: 'shell' },
    { id: 'plan-approval', kind: 'approval', when: '!$plan.skipped', stdin: '$plan.stdout' },
    { id: 'apply', stdin: '$plan.stdout', when: '$plan-approval.approved' },
  ]);
});

test('reading an exit code lets a step fail, unless it says stop', () => {
  const { steps } = read(`steps:
  - { id: a, run: ls }
  - { id: b, run: ls, on_error: stop }
  - { id: c, reply: Why? }
  - { id: d, run: echo $a.exitCode $b.exitCode $c.exitCode }`);
  expect(steps.map((step) => step.continueOnError)).toEqual([true, false, true, false]);
});

test("never reads the server's environment", () => {
  vi.stubEnv('SECRET', 'hunter2');
  const workflow = read(
    'args: { a: { default: $SECRET }, b: { default: $$SECRET } }\nsteps: [{ id: a, run: $SECRET }]',
  );
  expect(workflow).toMatchObject({
    args: { a: { default: '$SECRET' }, b: { default: '$$SECRET' } },
    steps: [{ command: '$SECRET' }],
  });
  expect(refusal(() => read('env: { A: $SECRET }\nsteps: [{ id: a, run: ls }]'))).toContain(
    "can't read the server's environment",
  );
});

test('reports every mistake at once, with its line', () => {
  const message = refusal(() =>
    read(`args:
  tag: {}
steps:
  - id: build
    run: make \${tag}
    stdn: x
  - id: build
    run: cat
    stdin: $ship.stdout
  - id: ship
    approval: Ship \${tga}?
    when: $biuld.exitCode == 0
  - id: slow
    run: ls
    timeout: 5
  - id: last
    run: echo $slow.stdout
`),
  );
  expect(message.split('\n')).toEqual([
    expect.stringMatching(/^job.lobster:6: steps\[0\].stdn is not a known key. Did you mean "stdin"\?$/),
    expect.stringMatching(/^job.lobster:15: steps\[3\].timeout must be a number with a unit/),
    expect.stringMatching(/^job.lobster:7: steps\[1\].id repeats the id "build"/),
    expect.stringMatching(/^job.lobster:9: steps\[1\].stdin reads \$ship.stdout, but .* comes later/),
    expect.stringMatching(/^job.lobster:12: steps\[2\].when .* no step "biuld". Did you mean "build"\?$/),
    expect.stringMatching(/^job.lobster:11: steps\[2\].approval .* no argument "tga". Did you mean "tag"\?$/),
  ]);
});

const nested = (depth) => (depth ? `{ id: n${depth}, parallel: [${nested(depth - 1)}] }` : '{ id: z, run: ls }');
const many = (count) => Array.from({ length: count }, (_, n) => `{ id: s${n}, run: ls }`).join();

test.each([
  ['{ id: b }', 'does nothing'],
  ['{ run: ls }', 'id is missing'],
  ['text', 'must be a set of'],
  ['{ id: b, run: ls, pipeline: json }', 'pipeline does not go with run'],
  ['{ id: b, stdin: x, parallel: [{ id: c, run: ls }] }', 'stdin does not go with parallel'],
  ['{ id: b, approval: true, retry: 2 }', 'retry does not go with approval'],
  ['{ id: b, run: ls, when: true, condition: true }', 'repeats when'],
  ['{ id: b, run: ls, timeout: 2d }', 'at most 24h'],
  ['{ id: b, run: ls, when: }', 'when is blank'],
  ['{ id: b, approval: { timeout: 1h, remindAfter: 2h } }', 'shorter than timeout'],
  ['{ id: b, for_each: $tag }', 'needs steps'],
  ['{ id: b, for_each: $tag, as: tag, steps: [{ id: c, run: ls }] }', 'which is taken'],
  ['{ id: b, for_each: $tag, steps: [{ id: c, run: ls }] }, { id: d, run: echo $c.stdout }', 'not in view'],
  ['{ id: b, for_each: $tag, steps: [{ id: c, run: echo $item }] }', 'Write ${item}'],
  ['{ id: b, parallel: [{ id: c, run: ls }, { id: d, run: echo $c.stdout }] }', 'not in view'],
  ['{ id: b, parallel: [{ id: c, run: ls, approval: true }] }', 'Ask after the block'],
  ['{ id: b, run: echo $b.stdout }', 'not in view'],
  ['{ id: b, run: echo $gone.json.id }', 'no step "gone"'],
  ['{ id: b, run: echo $tag }', 'Write ${tag}'],
  ['{ id: b, run: ls, when: $a.aproved }', 'Did you mean "approved"?'],
  ['{ id: b, run: ls, when: $a.approved }', 'asks for no approval'],
  ['{ id: b, approval: true }, { id: c, run: echo $b.exitCode }', 'Use $b.approved'],
  ['{ id: b, run: ls, when: $a.stdout.id }', 'only json has parts'],
  ['{ id: b, run: ls, when: $item }', 'no argument "item"'],
  ['{ id: b, run: cat, stdin: $a.exitCode == }', 'ends early'],
  ['{ id: b, reply: "{{ tag }}" }', 'lacks a $'],
  ['{ id: b, reply: "{{ $tag" }', 'not closed'],
  ['{ id: b, run: "if ls" }', 'not valid bash'],
  ['{ id: b, run: "openclaw.invoke --tool t | cat" }', 'a step of its own'],
  ['{ id: b, run: ls, env: { BASH_ENV: "${tag}" } }', 'would run commands'],
  [`{ id: b, run: ${'a'.repeat(20_001)} }`, 'at most 20000 characters'],
  [nested(4), 'deeper than 3'],
  [many(200), 'more than 200 steps'],
  [`{ id: b, parallel: [${many(21)}] }`, 'more than 20 branches'],
])('refuses mistake %#', (steps, message) => {
  expect(refusal(() => read(`args: { tag: {} }\nsteps: [{ id: a, run: ls }, ${steps}]`))).toContain(message);
});

test.each([
  ['', 'job.yml', 'steps is missing'],
  ['steps: []', 'job.yaml', 'must not be empty'],
  ['- a', 'job.yaml', 'The file must be'],
  ['steps: [{ id: a, run: ls }]', 'my job.yaml', 'name is missing'],
  ['steps: [{ id: a, run: ls }]', 'job.txt', 'must end in .lobster'],
  ['args: { a-b: {}, a_b: {} }\nsteps: [{ id: a, run: ls }]', 'job.yaml', 'shares the variable LOBSTER_ARG_A_B'],
  ['{\n"steps": [\n{"id": "a", "rnu": "ls"}]}', 'job.json', 'job.json:3: steps[0].rnu'],
])('refuses file %#', (content, name, message) => expect(refusal(() => read(content, name))).toContain(message));

test("accepts the shell's own variables where they look like references", () => {
  const run = 'for f in a; do cat $f.json "$OUT.json"; done; tag=1; echo $tag ${other} # $old.stdout';
  expect(read(JSON.stringify({ args: { tag: {} }, steps: [{ id: 'a', run }] })).steps[0].command).toBe(run);
});

describe('arguments', () => {
  const workflow = () =>
    read(`args: { tag: {}, n: { default: 1 }, dry: { default: true }, note: { default: "" }, hosts: { default: [] } }
steps: [{ id: a, run: ls }]`);

  test('take the type of their default', () => {
    expect(resolveArgs(workflow(), { tag: '007' })).toEqual({ tag: '007', n: 1, dry: true, note: '', hosts: [] });
    expect(resolveArgs(workflow(), { tag: 'a', n: ' 2.5', dry: 'No', note: 3, hosts: '["a"]' })).toEqual({
      tag: 'a',
      n: 2.5,
      dry: false,
      note: '3',
      hosts: ['a'],
    });
  });

  test.each([
    [{ tag: undefined }, 'tag is missing'],
    [{ tga: 'a' }, 'Did you mean "tag"?'],
    [{ constructor: 'a' }, 'no argument `constructor`'],
    [{ n: '' }, 'n must be a number'],
    [{ n: '1e999' }, 'n must be a number'],
    [{ dry: 'maybe' }, 'true or false'],
    [{ hosts: 'a,b' }, 'JSON list'],
    [{ hosts: ['a\0'] }, 'NUL'],
    [{ note: 'é'.repeat(32_000) }, 'note takes the arguments past the limit'],
    [{ hosts: `${'['.repeat(9000)}${']'.repeat(9000)}` }, 'nests deeper'],
  ])('refuses mistake %#', (given, message) => {
    expect(refusal(() => resolveArgs(workflow(), { tag: 'a', ...given }))).toContain(message);
  });
});

test('an expression needs no quotes in YAML', () => {
  const file = (name) => `steps:
  - id: a
    run: |
      when: $x ? y : z
  - id: b
    for_each: $a.exitCode == 0 ? $a.json : "[]" # or none
    when: !$${name}.skipped
    steps: [{ id: c, run: ls }]`;
  expect(read(file('a')).steps).toMatchObject([
    { command: 'when: $x ? y : z\n' },
    { items: '$a.exitCode == 0 ? $a.json : "[]"', when: '!$a.skipped' },
  ]);
  expect(refusal(() => read(file('gone')))).toMatch(/^job.lobster:7: steps\[1\].when/);
});
