import { UserError } from '../../../lib/errors.ts';
import type { VariableScope } from '../../../store/shapes/workflow.ts';
import { readJson, valueAt } from './values.ts';

export const STEP_FIELDS = ['stdout', 'stderr', 'json', 'exitCode', 'approved', 'skipped'];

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

export const keysOf = (path: string): string[] =>
  [...path.matchAll(/\["([^"]*)"\]|\w+/g)].map(([plain, quoted]) => quoted ?? plain);

/** Takes `$name.path` or `${name.path}`. */
export function referenceOf(source: string): Reference {
  const [, name = '', path = ''] = /^\$\{?([\w-]+)(.*)/.exec(source) ?? [];
  return { name, path: keysOf(path) };
}

export const spell = ({ name, path }: Reference): string => `$${[name, ...path].join('.')}`;

export const hasStepField = ({ path }: Reference): boolean => STEP_FIELDS.includes(path[0] ?? '');

/** A step and an argument may share a name: the field tells them apart. */
export function kindOf(reference: Reference, names: Names): keyof Names | undefined {
  if (hasStepField(reference) && names.steps.includes(reference.name)) return 'steps';
  return (['locals', 'args'] as const).find((kind) => names[kind].includes(reference.name));
}

/** Unless `exact`, output loses the line breaks at its end, as it does in the shell's `$(…)`. */
export function resolve(reference: Reference, scope: VariableScope, exact: boolean): unknown {
  const { name, path } = reference;
  const kind = kindOf(reference, namesOf(scope));
  if (kind === 'args' || kind === 'locals') return valueAt(scope[kind][name], path);
  const result = kind && scope.steps[name];
  if (!result) {
    throw new UserError(`${spell(reference)} is not an argument or a result of an earlier step. Check its spelling.`);
  }
  const [field, ...keys] = path;
  if (field === 'json') return valueAt(jsonOf(name, result.stdout), keys);
  const output = (text = '') => (exact ? text : withoutLastBreaks(text));
  const { stdout, stderr, exitCode, approved = false, skipped = false } = result;
  return valueAt({ stdout: output(stdout), stderr: output(stderr), exitCode, approved, skipped }, path);
}

function withoutLastBreaks(text: string): string {
  let end = text.length;
  while (text[end - 1] === '\n' || text[end - 1] === '\r') end--;
  return text.slice(0, end);
}

function jsonOf(step: string, stdout: string): unknown {
  const value = stdout.trim() ? readJson(stdout.trim()) : null;
  if (value !== undefined) return value;
  throw new UserError(`The output of step ${step} is not JSON. Make it print only JSON, or use $${step}.stdout.`);
}
