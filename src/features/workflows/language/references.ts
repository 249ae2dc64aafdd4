import { UserError } from '../../../lib/errors.ts';
import type { StepResult, VariableScope } from '../../../store/shapes/workflow.ts';
import { readJson, toText, valueAt } from './values.ts';

/** After a `$name`, one of these says that it means a step. */
export const TELLING_FIELDS = ['stdout', 'stderr', 'json', 'exitCode', 'approved', 'skipped'];
/** These are common keys of data as well, so they mean a step only where nothing else has its name. */
export const OTHER_FIELDS = ['error', 'errorMessage', 'response', 'subject', 'approvedBy', 'initiatedBy'];
export const STEP_FIELDS = [...TELLING_FIELDS, ...OTHER_FIELDS];

/** Parts of regexes: the name of a step or an argument, and the keys after it. */
export const NAME = String.raw`[A-Za-z][\w-]*`;
export const PATH = String.raw`(?:\.\w+|\[\d+\]|\["[^"\\\n]*"\])*`;

/** `$fetch.json.id` has the name "fetch" and the path ["json", "id"]. */
export interface Reference {
  name: string;
  path: string[];
}

/** What a step can refer to. Unlike a scope, it is known before anything runs. */
export interface Names {
  args: string[];
  locals: string[];
  steps: string[];
}

export const namesOf = ({ args, locals, steps }: VariableScope): Names => ({
  args: Object.keys(args),
  locals: Object.keys(locals),
  steps: Object.keys(steps),
});

export const variableOf = (arg: string): string => `LOBSTER_ARG_${arg.toUpperCase().replace(/[^A-Z\d]/g, '_')}`;

const keysOf = (path: string): string[] =>
  [...path.matchAll(/\["([^"]*)"\]|\w+/g)].map(([plain, quoted]) => quoted ?? plain);

/** Takes `$name.path` or `${name.path}`. */
export function referenceOf(source: string): Reference {
  const [, name = '', path = ''] = /^\$\{?([\w-]+)(.*)/.exec(source) ?? [];
  return { name, path: keysOf(path) };
}

export const spell = ({ name, path }: Reference): string => `$${[name, ...path].join('.')}`;

export const hasStepField = ({ path }: Reference): boolean => STEP_FIELDS.includes(path[0] ?? '');

export const looksLikeStep = ({ path }: Reference): boolean => TELLING_FIELDS.includes(path[0] ?? '');

/** Lobster reads a loop's item as it does a step. */
export const readsItemAsStep = ({ path: [field] }: Reference): boolean => field === 'json' || field === 'stdout';

/** A step and an argument may share a name: the field tells them apart. */
export function kindOf(reference: Reference, names: Names): keyof Names | undefined {
  const isStep = hasStepField(reference) && names.steps.includes(reference.name);
  if (isStep && looksLikeStep(reference)) return 'steps';
  const variable = (['locals', 'args'] as const).find((kind) => names[kind].includes(reference.name));
  return variable ?? (isStep ? 'steps' : undefined);
}

/** Unless `exact`, output loses the line breaks at its end, as it does in the shell's `$(…)`. */
export function resolve(reference: Reference, scope: VariableScope, exact: boolean): unknown {
  const { name, path } = reference;
  const kind = kindOf(reference, namesOf(scope));
  if (kind === 'args') return valueAt(scope.args[name], path);
  if (kind === 'locals') {
    const item = scope.locals[name];
    const asStep = readsItemAsStep(reference) && valueAt(item, path.slice(0, 1)) === undefined;
    return valueAt(asStep ? { json: item, stdout: toText(item) } : item, path);
  }
  const result = kind && scope.steps[name];
  if (!result) {
    throw new UserError(`${spell(reference)} is not an argument or a result of an earlier step. Check its spelling.`);
  }
  const [field, ...keys] = path;
  if (field === 'json') return jsonAt(name, result, keys);
  const output = (text = '') => (exact ? text : withoutLastBreaks(text));
  const { stdout, stderr, exitCode, approved = false, skipped = false } = result;
  const { errorMessage = '', approvedBy = '', initiatedBy = '', response, subject } = result;
  const printed = { stdout: output(stdout), stderr: output(stderr) };
  const answered = { approved, approvedBy, initiatedBy, response, subject };
  return valueAt({ ...printed, ...answered, exitCode, skipped, error: exitCode !== 0, errorMessage }, path);
}

function withoutLastBreaks(text: string): string {
  let end = text.length;
  while (text[end - 1] === '\n' || text[end - 1] === '\r') end--;
  return text.slice(0, end);
}

function jsonAt(step: string, { stdout, lobsterJson }: StepResult, keys: string[]): unknown {
  const value = stdout.trim() ? readJson(stdout.trim()) : null;
  const found = valueAt(value, keys);
  if (found !== undefined) return found;
  if (value !== undefined || lobsterJson !== undefined) return valueAt(lobsterJson, keys);
  throw new UserError(`The output of step ${step} is not JSON. Make it print only JSON, or use $${step}.stdout.`);
}
