import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { resolveArgs } from '../../../../src/features/workflows/language/args.ts';
import { evaluate, holds } from '../../../../src/features/workflows/language/expression.ts';
import { toItems, transform } from '../../../../src/features/workflows/language/items.ts';
import { readWorkflow } from '../../../../src/features/workflows/language/load.ts';
import { parseStages } from '../../../../src/features/workflows/language/pipeline.ts';
import { fillShell } from '../../../../src/features/workflows/language/shell.ts';
import { fillText, resolveEnv, resolveStdin } from '../../../../src/features/workflows/language/template.ts';
import { toText } from '../../../../src/features/workflows/language/values.ts';
import { scratchDir } from '../../../support/world.js';
import { bash, HOSTILE, read } from './support.js';

/** Walks a workflow with real bash. People allow everything, and `answer` stands in for them, models and tools. */
function walk(workflow, given, { cwd = scratchDir(), answer } = {}) {
  const calls = [];
  const outside = (call) => calls.push(call) && answer;

  function perform(step, scope) {
    const input = step.stdin && resolveStdin(step.stdin, scope);
    if (step.kind === 'shell')
      return bash(fillShell(step.command, scope), {
        cwd,
        env: resolveEnv(workflow, step, scope),
        input: toText(input),
      });
    if (step.kind === 'parallel') return { stdout: sequence(step.steps, scope) };
    if (step.kind === 'each') {
      const round = (item, index) => sequence(step.steps, { ...scope, locals: { [step.as]: item, index } });
      return { stdout: JSON.stringify(toItems(evaluate(step.items, scope)).map(round).flatMap(toItems)) };
    }
    if (step.kind !== 'pipeline')
      return { stdout: outside({ prompt: fillText(step.prompt, scope), input }) ?? '', approved: true };
    const { items, text } = parseStages(step.pipeline, scope).reduce(
      ({ items }, stage) =>
        ['llm', 'tool'].includes(stage.kind) ? { text: outside({ ...stage, items }) } : transform(stage, items),
      { items: toItems(input) },
    );
    return { stdout: text ?? JSON.stringify(items) };
  }

  function sequence(steps, scope) {
    for (const step of steps) {
      const result = !step.when || holds(step.when, scope) ? perform(step, scope) : { stdout: '', skipped: true };
      scope.steps[step.id] = { exitCode: 0, ...result };
      if (!step.continueOnError) expect(scope.steps[step.id]).toMatchObject({ exitCode: 0 });
    }
    return scope.steps[steps.at(-1).id].stdout;
  }

  const output = sequence(workflow.steps, { args: resolveArgs(workflow, given), steps: {}, locals: {} });
  return { output, calls, file: (name) => readFileSync(join(cwd, name), 'utf8') };
}

const shipped = (name) => readWorkflow(join(import.meta.dirname, '../../../../config/workflows', `${name}.lobster`));

test('release falls back when there is no changelog', () => {
  const { output, file } = walk(shipped('release'), { tag: HOSTILE });
  expect(output).toBe(`Published ${HOSTILE}.\n`);
  expect(file('RELEASES.md')).toBe(`## ${HOSTILE}\n\nNo changelog was found.\n`);
});

test('survey counts files', () => {
  const cwd = scratchDir();
  for (const name of ['a.md', 'b.md', 'c.json']) writeFileSync(join(cwd, name), '');
  expect(walk(shipped('survey'), { least: '1' }, { cwd }).output).toMatch(
    /^Size .+, folders 1\nextension +files\n[- ]+\nmd +2\njson +1$/,
  );
});

test('handover files the reply as it was written', () => {
  const answer = `${HOSTILE}\nEND\nmore`;
  expect(walk(shipped('handover'), {}, { answer }).file('HANDOVER.md')).toContain(`\n\n${answer}\n\n`);
});

test('Lobster: a command, an approval with a preview, and a model', () => {
  const workflow = read(`
name: tide-advice
args:
  beach:
    default: Bondi
steps:
  - id: tide
    run: printf '{"at":"%s"}' \${beach}
  - id: ask
    approval: Ask the model?
    stdin: $tide.json
  - id: advice
    pipeline: >
      llm.invoke --prompt "Is it a day for a swim?
      Answer in JSON."
    stdin: $tide.json
    when: $ask.approved
`);
  expect(walk(workflow, {}, { answer: '{}' }).calls).toEqual([
    { prompt: 'Ask the model?', input: { at: 'Bondi' } },
    { kind: 'llm', prompt: 'Is it a day for a swim? Answer in JSON.', items: [{ at: 'Bondi' }] },
  ]);
});

test('Lobster: the shim as a command, and an argument through env', () => {
  const workflow = read(`
args:
  note:
    default: ""
steps:
  - id: greet
    run: >
      openclaw.invoke --tool llm-task --action json --args-json '{"prompt":"Good day"}'
  - id: show
    env:
      NOTE: "$LOBSTER_ARG_NOTE"
    command: |
      printf '%s|' "$NOTE" '{"kept": $note}' "$LOBSTER_ARGS_JSON"
`);
  const { output, calls } = walk(workflow, { note: HOSTILE });
  expect(calls).toMatchObject([{ kind: 'llm', prompt: 'Good day' }]);
  expect(output).toBe(`${HOSTILE}|{"kept": $note}|${JSON.stringify({ note: HOSTILE })}|`);
});

test.each([
  ['3', ['7 orders are large. Send?']],
  ['9', []],
])('Lobster: a fallback, an unquoted ternary and a gate above %s', (limit, asked) => {
  const workflow = read(`
name: order-digest
args:
  day:
    default: "today"
  limit:
    default: 5
steps:
  - id: live
    run: cat orders?day=\${day}
    when: true
  - id: cached
    run: echo '[{"total":1}]'
    when: $live.exitCode != 0
  - id: orders
    run: cat
    stdin: $live.exitCode == 0 ? $live.stdout : $cached.stdout
  - id: large_orders
    pipeline: >
      llm_task.invoke
      --prompt "How many are above $5k? Answer as {count: number}."
    stdin: $orders.stdout
  - id: gate
    approval: "{{ $large_orders.json.count }} orders are large. Send?"
    when: $large_orders.json.count > $limit
  - id: send
    run: >
      openclaw.invoke --tool message --action send
      --args-json '{"to":"sales","text":"Orders of \${day}"}'
    when: $gate.approved || $large_orders.json.count <= $limit
`);
  expect(walk(workflow, { limit }, { answer: '{"count":7}' }).calls).toMatchObject([
    { kind: 'llm', prompt: 'How many are above $5k? Answer as {count: number}.', items: [{ total: 1 }] },
    ...asked.map((prompt) => ({ prompt })),
    { kind: 'tool', tool: 'message', args: { action: 'send', to: 'sales', text: 'Orders of today' } },
  ]);
});
