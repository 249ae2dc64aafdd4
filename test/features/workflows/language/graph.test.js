import { expect, test } from 'vitest';
import { drawGraph, outline } from '../../../../src/features/workflows/language/graph.ts';
import { read } from './support.js';

const BLOCKS = `
args: { hosts: { default: [a] } }
env: { A: b }
cwd: app
steps:
  - id: checks
    parallel: [{ id: lint, run: lint }, { id: unit, pipeline: exec unit }]
  - id: end
    approval: { prompt: Go?, quorum: 2, timeout: 1h, approvers: ["slack:U1", "slack:U2"] }
    stdin: $lint.stdout
  - id: all
    for_each: $hosts
    when: $end.approved
    steps:
      - { id: ship, run: "one\\n2. two", env: { C: d }, cwd: sub, timeout: 5s, maxStdoutBytes: 9, retry: 2, on_error: continue }
`;

test('draws a tree', () => {
  expect(drawGraph(read(BLOCKS), 'ascii').split('\n')).toEqual([
    'job',
    '|-- checks (parallel: lint, unit)',
    '|   |-- lint (run: lint)',
    '|   `-- unit (pipeline: exec unit)',
    '|-- end (approval: Go?)',
    '`-- all (for each item in: $hosts)',
    '    when $end.approved',
    '    `-- ship (run: one 2. two)',
  ]);
});

test('draws branches that join, and a loop', () => {
  const edges = drawGraph(read(BLOCKS), 'mermaid').match(/n\d -.*/g);
  expect(edges).toEqual([
    'n0 --> n1',
    'n1 --> n2',
    'n1 --> n3',
    'n2 --> n4',
    'n3 --> n4',
    'n4 -->|"when #36;end.approved"| n5',
    'n5 --> n6',
    'n6 -.->|next| n5',
  ]);
});

test('text stays text in Mermaid', () => {
  const workflow = read(JSON.stringify({ steps: [{ id: 'a', reply: '"]\nclick n1 <b>`%%{x}%%#1;' }] }));
  expect(drawGraph(workflow, 'mermaid').split('\n')[2]).toMatch(/^ {2}n1\{\{"(?:[\w ()]|#\d+;)+"\}\}$/);
});

test('the outline holds all that decides what runs', () => {
  expect(outline(read(BLOCKS))).toBe(`arg hosts: default ["a"]
env A: b
cwd: app
1. checks
   parallel: lint, unit
   1.1. lint
      run: lint
   1.2. unit
      pipeline: exec unit
2. end
   approval: Go?
   approvers: slack:U1, slack:U2
   quorum: 2
   timeout: 1h
   stdin: $lint.stdout
3. all
   when: $end.approved
   for each item in: $hosts
   3.1. ship
      run:
        | one
        | 2. two
      env C: d
      cwd: sub
      timeout: 5s
      maxStdoutBytes: 9
      retry: 2 attempts, 1s apart
      on error: continue`);
});

test('the outline cuts and hides nothing', () => {
  const run = `echo ${'a'.repeat(15_000)}\u202e`;
  expect(outline(read(JSON.stringify({ steps: [{ id: 'a', run }] })))).toContain(`${run.slice(0, -1)}‹U+202E›`);
});
