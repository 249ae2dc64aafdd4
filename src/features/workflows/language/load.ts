import { basename } from 'node:path';
import { conform, type Problem } from '../../../config/conform.ts';
import { identifier } from '../../../config/fields.ts';
import type { Source } from '../../../config/source.ts';
import { describeProblems, validate } from '../../../config/validate.ts';
import { UserError } from '../../../lib/errors.ts';
import { isRecord, mapStrings } from '../../../lib/json.ts';
import type { Workflow } from '../../../store/shapes/workflow.ts';
import { check } from './check.ts';
import { readMendedSource } from './mend.ts';
import { fileSchema, headSchema } from './schema.ts';
import { askId, readSteps } from './steps.ts';
import { valueAt } from './values.ts';

export { resolveArgs } from './args.ts';

export const WORKFLOW_FILE = /\.(?:lobster|ya?ml|json)$/i;

/** Stands for `$` while `conform` runs, which would take `$name` for a variable of the server. */
const DOLLAR = '\uFDD3';
const showDollars = (text: string): string => text.replaceAll(DOLLAR, '$');

export function readWorkflow(file: string): Workflow {
  if (!WORKFLOW_FILE.test(file)) {
    throw new UserError(`${file} is not a workflow file. Its name must end in .lobster, .yaml, .yml or .json.`);
  }
  return buildWorkflow(readMendedSource(file), basename(file).replace(WORKFLOW_FILE, ''));
}

/** A pipeline on its own, as a workflow of one step. */
export function pipelineWorkflow(text: string): Workflow {
  const data = { steps: [{ id: 'pipeline', pipeline: text }] };
  try {
    return buildWorkflow({ name: '', data, lineOf: () => undefined }, 'pipeline');
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    throw new UserError(error.message.replace(/^: steps\[0\]\./gm, 'The '));
  }
}

function buildWorkflow(source: Source, stem: string): Workflow {
  const parseContext = { env: {}, baseDir: '.', secrets: new Set<string>() };
  const hidden = mapStrings(source.data, (text) => text.replaceAll('$', DOLLAR));
  const reports: string[] = [];
  try {
    validate(fileSchema, { ...source, data: hidden }, parseContext);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    reports.push(showDollars(error.message));
  }

  // Whatever passed the schema is checked further, so that one reading names every mistake.
  const data = mapStrings(conform(fileSchema, hidden, parseContext).data, showDollars);
  const { workflow, problems } = assemble(isRecord(data) ? data : {}, source, stem);
  if (problems.length > 0) reports.push(describeProblems(source, problems, []));
  if (reports.length > 0) throw new UserError(reports.join('\n'));
  return workflow;
}

function assemble(
  data: Record<string, unknown>,
  source: Source,
  stem: string,
): { workflow: Workflow; problems: Problem[] } {
  const declared = Object.keys(isRecord(data.args) ? data.args : {});
  const head = headSchema.safeParse(data).data ?? { args: Object.fromEntries(declared.map((name) => [name, {}])) };
  const { steps, origins, problems } = readSteps(data.steps);
  const workflow: Workflow = { name: stem, ...head, steps };
  if (data.name === undefined && !identifier.safeParse(stem).success) {
    problems.push({ path: ['name'], message: "is missing, and the file's name is not a plain word. Add one." });
  }
  // `conform` drops a blank key, and a step that lost its condition that way would always run.
  for (const path of [...origins.values()].flatMap(({ path }) => [
    [...path, 'when'],
    [...path, 'condition'],
  ])) {
    if (valueAt(source.data, path.map(String)) === null)
      problems.push({ path, message: 'is blank. Add a condition, or remove the key.' });
  }
  const checked = check(workflow, origins);
  for (const step of checked.watched) step.continueOnError = origins.get(step)?.written?.onError !== 'stop';

  // A step with a command and an approval became two, and the second holds the answer.
  const split = [...origins].filter(([step, { written }]) => written?.approval && step.kind !== 'approval');
  const redirect = (text: string) =>
    text.replace(/\\[\\$]|(\$\{?)([\w-]+)\.approved\b/g, (found, sign: string, id: string) =>
      split.some(([step]) => step.id === id) ? `${sign}${askId(id)}.approved` : found,
    );
  const plain = JSON.parse(JSON.stringify({ ...workflow, steps: mapStrings(steps, redirect) })) as Workflow;
  return { workflow: plain, problems: [...problems, ...checked.problems] };
}
