import { basename, dirname, relative, resolve, sep } from 'node:path';
import { conform } from '../../../config/conform.ts';
import { identifier } from '../../../config/fields.ts';
import type { KeyPath, Source } from '../../../config/source.ts';
import { describeProblems, validate } from '../../../config/validate.ts';
import { UserError } from '../../../lib/errors.ts';
import { isRecord, mapStrings } from '../../../lib/json.ts';
import type { Stage, Step, Workflow } from '../../../store/shapes/workflow.ts';
import { check, type Findings } from './check.ts';
import { readMendedSource } from './mend.ts';
import { fileSchema, headSchema } from './schema.ts';
import { askId, readSteps } from './steps.ts';
import { valueAt } from './values.ts';

export const WORKFLOW_FILE = /\.(?:lobster|ya?ml|json)$/i;

/** Lobster's tool takes the path of a file in place of a pipeline. */
export const workflowNamedBy = (pipeline: string): string | undefined =>
  /^\S+$/.test(pipeline) && WORKFLOW_FILE.test(pipeline) ? basename(pipeline).replace(WORKFLOW_FILE, '') : undefined;

/** Stands for `$` while `conform` runs, which would take `$name` for a variable of the server. */
const DOLLAR = '\uFDD3';
const showDollars = (text: string): string => text.replaceAll(DOLLAR, '$');

const MAX_INCLUDE_DEPTH = 3;
const MAX_INCLUDES = 20;

/** A workflow, and what is left for `workflow check` to say about it and the files that it includes. */
export interface Inspection {
  workflow: Workflow;
  flaws: string[];
  /** `place` gives a message the stage's file, line and key. */
  stages: { stage: Stage; place(message: string): string }[];
}

export const readWorkflow = (file: string, tools: readonly string[] = []): Workflow =>
  inspectWorkflow(file, tools).workflow;

/** `tools` are the names of those that are installed. `included` receives each file that it tries to include, also when that fails. */
export function inspectWorkflow(file: string, tools: readonly string[] = [], included: string[] = []): Inspection {
  const root = dirname(resolve(file));
  const found: Omit<Inspection, 'workflow'> = { flaws: [], stages: [] };

  function read(path: string, within: string[]): Workflow {
    if (!WORKFLOW_FILE.test(path)) {
      throw new UserError(`${path} is not a workflow file. Its name must end in .lobster, .yaml, .yml or .json.`);
    }
    const chain = [...within, resolve(path)];
    const stem = basename(path).replace(WORKFLOW_FILE, '');
    return buildWorkflow(readMendedSource(path), stem, tools, found, (typed) => include(typed, dirname(path), chain));
  }

  function include(typed: string, folder: string, chain: string[]): Workflow {
    const path = resolve(folder, typed);
    if (/\$|\{\{/.test(typed))
      throw new UserError("can't take a value, since the card shows every step before any runs. Write the name out.");
    // Any other file would get a trust that nobody gave it.
    if (relative(root, path).split(sep)[0] === '..')
      throw new UserError(`is outside ${root}, where a tool could change it. Move it there.`);
    if (chain.includes(path)) throw new UserError(`leads back to ${basename(path)}, and would never end. Remove it.`);
    if (chain.length > MAX_INCLUDE_DEPTH || included.push(path) > MAX_INCLUDES)
      throw new UserError(
        `is past the limit of ${MAX_INCLUDES} included files, ${MAX_INCLUDE_DEPTH} deep. Merge some.`,
      );
    try {
      return read(path, chain);
    } catch (error) {
      throw error instanceof UserError ? new UserError(`can't be used:\n${error.message}`) : error;
    }
  }

  return { workflow: read(file, []), ...found };
}

/** A pipeline on its own, as a workflow of one step. */
export function pipelineWorkflow(
  text: string,
  tools: readonly string[] = [],
  stages: Inspection['stages'] = [],
): Workflow {
  const source = { name: '', data: { steps: [{ id: 'pipeline', pipeline: text }] }, lineOf: () => undefined };
  try {
    return buildWorkflow(source, 'pipeline', tools, { flaws: [], stages }, readWorkflow);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    throw new UserError(error.message.replace(/^: steps\[0\]\./gm, 'The '));
  }
}

type Include = (file: string) => Workflow;

function buildWorkflow(
  source: Source,
  stem: string,
  tools: readonly string[],
  found: Pick<Inspection, 'flaws' | 'stages'>,
  include: Include,
): Workflow {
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
  const { workflow, problems, flaws, stages } = assemble(isRecord(data) ? data : {}, source, stem, tools, include);
  if (problems.length > 0) reports.push(describeProblems(source, problems, []));
  if (reports.length > 0) throw new UserError(reports.join('\n'));
  const place = (path: KeyPath) => (message: string) => describeProblems(source, [{ path, message }], []);
  found.flaws.push(...flaws.map(({ path, message }) => place(path)(message)));
  found.stages.push(...stages.map(({ path, stage }) => ({ stage, place: place(path) })));
  return workflow;
}

function assemble(
  data: Record<string, unknown>,
  source: Source,
  stem: string,
  tools: readonly string[],
  include: Include,
): Findings & { workflow: Workflow } {
  const declared = Object.keys(isRecord(data.args) ? data.args : {});
  const head = headSchema.safeParse(data).data ?? { args: Object.fromEntries(declared.map((name) => [name, {}])) };
  const { steps, origins, problems } = readSteps(data.steps, include);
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
  const checked = check(workflow, origins, tools);
  for (const step of checked.watched) step.continueOnError = origins.get(step)?.written?.onError !== 'stop';

  // A step with a command and an approval became two, and the second holds the answer.
  const split = [...origins].filter(([step, { written }]) => written?.approval && step.kind !== 'approval');
  const redirect = (text: string) =>
    text.replace(
      /\\[\\$]|(\$\{?)([\w-]+)\.(approved|approvedBy|initiatedBy)\b/g,
      (found, sign: string, id: string, field: string) =>
        split.some(([step]) => step.id === id) ? `${sign}${askId(id)}.${field}` : found,
    );
  // An included workflow has ids of its own.
  const redirected = (step: Step): unknown => {
    const { workflow: included, steps: inner, ...own } = { workflow: undefined, steps: undefined, ...step };
    return { ...(mapStrings(own, redirect) as object), workflow: included, steps: inner?.map(redirected) };
  };
  const plain = JSON.parse(JSON.stringify({ ...workflow, steps: steps.map(redirected) })) as Workflow;
  return { ...checked, workflow: plain, problems: [...problems, ...checked.problems] };
}
