import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { findTool } from '../../../src/core/tools/find-tool.ts';
import { checkStage } from '../../../src/features/workflows/check-calls.ts';
import { inspectWorkflow } from '../../../src/features/workflows/language/load.ts';
import { fitArguments } from '../../../src/features/workflows/step-arguments.ts';
import { UserError } from '../../../src/lib/errors.ts';
import { load } from '../../config/load.js';
import { scratchDir, until } from '../../support/world.js';
import { walk } from './language/walk.js';
import { createWith } from './support.js';

const pick = fc.constantFrom;
const rightOrWrong = (right, wrong) => fc.oneof(pick(...right), pick(...wrong));

const references = rightOrWrong(
  ['$a.stdout', '$a.json.k', '$a.error', '$a.errorMessage', '${tag}', '$ask.response.k', '$b.json.k', '$both.json.b'],
  [
    '$a.output',
    '$a.stdout.k',
    '$a.response',
    '$z.stdout',
    '$z.error',
    '$in.json',
    '${tga}',
    '${tag.k}',
    '$args.tag',
    '$ask.response.q',
    '$both.json.q',
    '$item.json.k',
    '$gate.approvedBy',
    '$gate.json.k',
    '$LOBSTER_ARG_TGA',
  ],
);
const stages = rightOrWrong(
  [
    'sort --key k',
    'state.get last-REF',
    "template 'REF {{k}}'",
    "map 'k=REF'",
    'read_file --path "in/REF"',
    'gh_pr_view --number ${n}',
    "message --action send --to C01 --message 'Now REF'",
    'openclaw.invoke --tool list_dir --action list',
    'exec echo REF',
    "llm.invoke --prompt 'Explain REF'",
    'openclaw.invoke --tool message --action send --each --item-key text',
  ],
  [
    'sotr',
    'sort --by k',
    'read_fil --path a',
    'read_file',
    'read_file --path a --colour red',
    'message --action shout --text "REF"',
    'message --action send --target "REF"',
    'gh_pr_view --number one --repo "REF"',
    'openclaw.invoke --tool sessions_spawn',
    'openclaw.invoke --tool list_dir --each',
    'bash --cmd ls',
    'llm_task --prompt a',
    'workflows.run --name gone',
    `workflows.run --name github.pr.monitor --args-json '{"repo":"a/b"}'`,
  ],
);
const PLACES = [
  (text) => ({ run: `echo "${text}"` }),
  (text) => ({ run: 'cat', stdin: text }),
  (text) => ({ run: 'cat', stdin: { key: `<${text}>` } }),
  (text) => ({ run: 'ls', env: { V: text } }),
  (text) => ({ run: 'ls', when: `${text} != 2` }),
  (text) => ({ approval: { prompt: 'Go?', preview: text } }),
  (text) => ({ input: { prompt: text, responseSchema: {} } }),
  (text) => ({ for_each: text, steps: [{ id: 'round', run: 'ls' }] }),
  (text) => ({ for_each: '$a.json', env: { V: text }, steps: [{ id: 'round', run: 'ls' }] }),
  (text) => ({ parallel: { branches: [{ id: 'branch', run: 'ls', cwd: `in/${text}` }] } }),
  (text) => ({ workflow: 'child.json', workflow_args: { v: text } }),
];
const steps = fc.oneof(
  fc.tuple(pick(...PLACES), references).map(([place, text]) => place(text)),
  fc.tuple(stages, references).map(([stage, text]) => ({ pipeline: stage.replace('REF', () => text), stdin: 'one' })),
);

const BEFORE = [
  { id: 'a', run: 'ls' },
  { id: 'gate', approval: 'Well?' },
  { id: 'ask', input: { prompt: 'Which?', responseSchema: { properties: { k: {} } } } },
  { id: 'both', parallel: [{ id: 'b', run: 'ls' }] },
  { id: 'loop', for_each: '$a.json', steps: [{ id: 'in', run: 'ls' }] },
];

test('a workflow that passes the check meets no unknown stage, argument or reference when it runs', () => {
  const config = load('{}');
  const tools = config.registry.tools.all;
  const around = { config, tools, agents: config.agents, workflows: [] };
  const dir = scratchDir();
  const write = (name, content) => writeFileSync(join(dir, name), JSON.stringify(content)) ?? join(dir, name);
  write('child.json', { args: { v: {} }, steps: [{ id: 'a', run: 'echo ${v}' }] });

  function passing(step) {
    const args = { tag: { default: 'v2' }, n: { default: '7' } };
    const file = write('job.json', { args, steps: [...BEFORE, { id: 'tried', ...step }, { id: 'z', run: 'ls' }] });
    try {
      const { workflow, flaws, stages } = inspectWorkflow(file);
      const findings = stages.flatMap(({ stage }) => [...checkStage(stage, around)]);
      return flaws.length === 0 && !findings.some(({ problem }) => problem) && workflow;
    } catch (error) {
      if (error instanceof UserError) return false;
      throw error;
    }
  }

  function perform({ tool, args, source }) {
    const known = findTool(tools, tool, source);
    known.parse(source === 'runbook' ? fitArguments(known, args) : args);
    // A reference that nothing resolves stays in the text.
    expect(JSON.stringify(args)).not.toContain('$');
    return { stdout: '{"k":"v"}' };
  }

  const verdicts = { passed: 0, refused: 0 };
  const property = fc.property(steps, (step) => {
    const workflow = passing(step);
    verdicts[workflow ? 'passed' : 'refused']++;
    if (workflow) expect(walk(workflow, { perform }).failure).toBeUndefined();
  });
  fc.assert(property, { seed: 20, numRuns: 300 });
  expect(Math.min(verdicts.passed, verdicts.refused)).toBeGreaterThan(50);
});

test("check names each call that would fail, and says what it can't know", async () => {
  const step = (pipeline, id = 'a') => ({ id, pipeline });
  const files = {
    wrong: [
      step('read_fil --path a'),
      step('read_file --pth a', 'b'),
      step('message --action send --to "#ops" --text hi', 'c'),
      step(`workflows.run --name good --args-json '{"tag":1}'`, 'd'),
      step('openclaw.agent --agent mian hello', 'e'),
      { id: 'f', run: 'echo $a.output' },
      { id: 'g', run: 'llm.invoke --prompt hi' },
      { id: 'h', input: { prompt: 'Which?', responseSchema: { $ref: '#/gone' } } },
      step(`diff.last --key ${'k'.repeat(201)}`, 'i'),
      step('workflow --pipeline "list_dir | read_file"', 'j'),
      step('workflow --pipeline lib/gone.lobster', 'k'),
      step('openclaw.invoke --tool state.get', 'l'),
    ],
    good: [step('files_read_text_file --path a'), step('message --action send --to ops@example.com --text hi', 'b')],
    later: [step('files_read_text_file --file a')],
  };
  const server = new URL(
    '../../../node_modules/@modelcontextprotocol/server-filesystem/dist/index.js',
    import.meta.url,
  );
  const world = await createWith(files, {
    connections: { files: { command: process.execPath, args: [server.pathname, '.'] } },
  });
  const { code, stdout, stderr } = await world.cli('workflow', 'check');
  expect([code, ...stderr.trim().split('\n')]).toEqual([
    1,
    ...[
      /wrong.lobster:13: steps\[5\].run reads \$a.output, but a step has only stdout/,
      /steps\[6\].run starts with the stage llm.invoke/,
      /wrong.lobster:3: steps\[0\].pipeline calls read_fil, .* Did you mean "read_file"\?/,
      /gives read_file the argument "pth", .* Did you mean "path"\?/,
      /gives read_file no "path"/,
      /sends to #ops/,
      /good has no argument `tag`/,
      /no such agent. Did you mean "main"\?/,
      /steps\[7\].input has a schema that can't be used/,
      /steps\[8\].* 1 to 200 characters/,
      /steps\[9\].* gives read_file no "path"/,
      /steps\[10\].* runs "gone", but there is no such workflow/,
      /steps\[11\].* calls state.get as a tool, and it is a stage/,
    ].map((line) => expect.stringMatching(line)),
  ]);
  expect(stdout).toMatch(
    /^ok good: 2 steps\nnote: .*connection files have not been listed.*\nnote: .*no address in a chat.*\nok later/,
  );

  await world.boot();
  await until(async () => (await world.sql('select 1 from connection_tools')).length > 0);
  const listed = await world.cli('workflow', 'check', 'good', 'later');
  expect(listed.stdout).not.toContain('not been listed');
  expect(listed.stderr).toContain('gives files_read_text_file no "path"');
});
