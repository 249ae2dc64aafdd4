import fc from 'fast-check';
import { expect, test } from 'vitest';
import { toItems, transform } from '../../../../src/features/workflows/language/items.ts';
import { pipelineWorkflow } from '../../../../src/features/workflows/language/load.ts';
import { parseStages } from '../../../../src/features/workflows/language/pipeline.ts';
import { scratchDir } from '../../../support/world.js';
import { bash, HOSTILE, refusal, scope } from './support.js';

test.each([
  ["exec --json --shell 'echo [1] | cat'", { kind: 'exec', command: 'echo [1] | cat', json: true }],
  [
    "exec --stdin jsonl grep --count 'a b' '*'",
    { kind: 'exec', command: "grep --count 'a b' '*'", json: false, stdin: 'jsonl' },
  ],
  ['exec "ls -l"', { kind: 'exec', command: 'ls -l', json: false }],
  ["where '0>=0'", { kind: 'where', path: ['0'], comparison: '>=', value: 0 }],
  ['where a.b = OPEN', { kind: 'where', path: ['a', 'b'], comparison: '==', value: 'OPEN' }],
  ['head --n ${n}', { kind: 'head', count: 2 }],
  ['head', { kind: 'head', count: 10 }],
  ['approve --emit --prompt "Send {{ $n }}?"', { kind: 'approve', prompt: 'Send 2?' }],
  ["llm.invoke --provider pi --prompt 'Sum up'", { kind: 'llm', prompt: 'Sum up' }],
  [
    `llm_task.invoke --prompt=a --model fast --schema '{"type":"object"}'`,
    { kind: 'llm', prompt: 'a', model: 'fast', schema: { type: 'object' } },
  ],
  [
    `openclaw.invoke --tool llm-task --action json --args-json '{"prompt":"Hi","input":[1]}'`,
    { kind: 'llm', prompt: 'Hi\n\nInput:\n[1]' },
  ],
  [
    `clawd.invoke --tool message \\\n --action send --args-json '{"n":\${n},"o":$s.json}'`,
    { kind: 'tool', tool: 'message', args: { action: 'send', n: 2, o: { a: 1 } } },
  ],
  ['openclaw.invoke --tool t --args-json $s.json', { kind: 'tool', tool: 't', args: { a: 1 } }],
  [
    "mail.search --query 'age:1d' --limit 20 --id '20' --all --n $n",
    { kind: 'tool', tool: 'mail.search', args: { query: 'age:1d', limit: 20, id: '20', all: true, n: 2 } },
  ],
])('%s', (pipeline, stage) => expect(parseStages(pipeline, scope({ n: 2 }, { s: '{"a":1}' }))).toEqual([stage]));

test('a value adds no stage, option or JSON', () => {
  const pieces = [
    ...'\'"\\| \n{}:,$',
    '--tool',
    '--json',
    '| exec id',
    '","to":"all',
    '${v}',
    '\uFDD2',
    '\uFDD00\uFDD1',
  ];
  const values = fc.array(fc.constantFrom(...pieces), { maxLength: 8 }).map((parts) => parts.join(''));
  const pipeline = `t --a \${v} --b "<\${v}>" | openclaw.invoke --tool t --args-json '{"a":"\${v}","b":[\${v}]}' | where a==\${v}`;
  const property = fc.property(values, (v) => {
    expect(parseStages(pipeline, scope({ v }))).toEqual([
      { kind: 'tool', tool: 't', args: { a: v, b: `<${v}>` } },
      { kind: 'tool', tool: 't', args: { a: v, b: [v] } },
      { kind: 'where', path: ['a'], comparison: '==', value: v },
    ]);
  });
  fc.assert(property, { seed: 6, numRuns: 300, examples: [[HOSTILE]] });
});

test.each([
  'exec printf %s ${v}',
  'exec --shell \'printf %s "${v}"\'',
  'exec "printf %s ${v}"',
  'bash --command "printf %s ${v}"',
  'openclaw.invoke --tool bash --args-json \'{"command":"printf %s ${v}"}\'',
])('%s passes a value to bash as data', (pipeline) => {
  const [stage] = parseStages(pipeline, scope({ v: HOSTILE }));
  expect(bash(stage.command ?? stage.args.command, { cwd: scratchDir() }).stdout).toBe(HOSTILE);
});

test.each([
  ['exec sh -c "echo ${v}"', 'sh would read it as code'],
  ['exec --shell ${v}', 'choose the program'],
  ['bash --command ${v}', 'choose the program'],
  ['bash --args-json ${v}', "can't be the command"],
  ['${v} --a 1', 'written out'],
  ['openclaw.invoke --tool ${v}', 'written out'],
  ['t --${v} 1', "can't name an option"],
  ['t --args-json \'{"${v}":1}\'', "can't name an argument"],
  ['head ${v}', 'whole number'],
])('%s is refused', (pipeline, message) => {
  expect(refusal(() => parseStages(pipeline, scope({ v: 'a' })))).toContain(message);
});

test.each([
  ['', 'The pipeline must not be empty.'],
  ['json |', 'empty stage'],
  ["exec 'a", 'not closed'],
  ['exec', 'needs one command'],
  ['exec --jsno ls', 'Did you mean "--json"?'],
  ['exec --stdin xml cat', 'raw, json or jsonl'],
  ["exec --shell 'echo $('", 'not valid bash'],
  ['were a==1', 'Did you mean "where"?'],
  ['where a', 'needs a field'],
  ["where 'a==1 && b==2'", 'one comparison'],
  ['pick', 'needs the fields'],
  ['table --wide', 'takes no options'],
  ['llm.invoke', 'needs a prompt'],
  ['llm.invoke --prompt two words', 'Put quotes'],
  ['llm.invoke --prompt "${topic}"', 'no argument "topic"'],
  ['llm.invoke --prompt a --provider acme', '--model'],
  ['openclaw.invoke --tool t --args-json [1]', 'JSON object'],
  ['t --a 1 --a 2', 'twice'],
  [Array(51).fill('json').join('|'), 'more than 50 stages'],
])('checking finds mistake %#', (pipeline, message) => {
  expect(refusal(() => pipelineWorkflow(pipeline))).toContain(message);
});

test('a pipeline is a workflow of one step', () => {
  expect(pipelineWorkflow('exec ls | head 1')).toEqual({
    name: 'pipeline',
    args: {},
    steps: [{ id: 'pipeline', kind: 'pipeline', pipeline: 'exec ls | head 1', continueOnError: false }],
  });
});

test('pure stages reshape items', () => {
  const items = [{ n: 1 }, { n: '12', by: { name: 'Ada\nL' } }, 'text', { n: 30 }, { n: 40 }];
  const run = (pipeline) =>
    parseStages(pipeline, scope()).reduce((state, stage) => transform(stage, state.items), { items });
  expect(run('where n>2 | pick n,by.name | head 2 | table').text).toBe('n   by.name\n--  -------\n12  Ada L\n30');
  expect(run('head 1 | json')).toEqual({ items: [{ n: 1 }], text: '[\n  {\n    "n": 1\n  }\n]' });
  expect(run('where n>99 | table').text).toBe('(no items)');
});

test.each([
  [
    [1, 2],
    [1, 2],
  ],
  ['[1,2]\n', [1, 2]],
  ['{"a":1}', [{ a: 1 }]],
  ['a\nb', ['a\nb']],
  [0, [0]],
  ['\n', []],
  [null, []],
  [undefined, []],
])('the items of %j', (value, items) => expect(toItems(value)).toEqual(items));
