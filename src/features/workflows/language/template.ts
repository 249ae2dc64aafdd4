import { UserError } from '../../../lib/errors.ts';
import type { StepBase, VariableScope, Workflow } from '../../../store/shapes/workflow.ts';
import { evaluate, parseExpression, referencesIn } from './expression.ts';
import { NAME, type Names, namesOf, PATH, type Reference, variableOf } from './references.ts';
import { fillJson, hasMark, isMark, MARK, parseMarkedJson, Slots } from './slots.ts';
import { toText } from './values.ts';

/** Linux starts no program with a variable above 128 KiB. */
const MAX_VARIABLE_BYTES = 100_000;

export const ARGS_VARIABLE = 'LOBSTER_ARGS_JSON';

const VARIABLE = /\$(?:([A-Za-z_]\w*)|\{([A-Za-z_]\w*)\})/g;
const WHOLE_JSON = new RegExp(String.raw`^\$${NAME}\.json$`);
const EXPRESSION = new RegExp(String.raw`^[\s(!]*\$${NAME}${PATH}[\s)]*(?:$|[=!]=|[<>]|&&|\|\||\?\s*\S)`);

export function fillText(template: string, scope: VariableScope): string {
  const slots = new Slots(template, namesOf(scope));
  return slots.fill(slots.text, scope);
}

export function readsOfText(template: string, names: Names): Reference[] {
  const slots = new Slots(template, names);
  return [...slots.references(slots.text), ...slots.strays(slots.text)];
}

/** An expression's value, or else filled text. JSON with references is filled as JSON, so that it stays valid. */
export function resolveStdin(source: string, scope: VariableScope): unknown {
  if (EXPRESSION.test(source)) return evaluate(source, scope);
  const slots = new Slots(source, namesOf(scope));
  const json = hasMark(slots.text) && /^\s*[[{]/.test(slots.text) ? parseMarkedJson(slots.text) : undefined;
  if (json === undefined) return slots.fill(slots.text, scope);
  return fillJson(json, { text: (text) => slots.fill(text, scope), value: (mark) => slots.value(mark, scope) });
}

export const readsOfStdin = (source: string, names: Names): Reference[] =>
  EXPRESSION.test(source) ? referencesIn(parseExpression(source)) : readsOfText(source, names);

/** The variables that a step adds to its environment. Each may use those before it, and never the server's. */
export function resolveEnv(
  workflow: Pick<Workflow, 'env'>,
  step: Pick<StepBase, 'env'>,
  scope: VariableScope,
  blocks: Pick<StepBase, 'env'>[] = [],
): Record<string, string> {
  const env = new Map(Object.entries(scope.args).map(([name, value]) => [variableOf(name), toText(value)]));
  env.set(ARGS_VARIABLE, JSON.stringify(scope.args));
  const part = new RegExp(`${VARIABLE.source}|${MARK.source}`, 'g');
  for (const [name, template] of [workflow, ...blocks, step].flatMap((own) => Object.entries(own.env ?? {}))) {
    const slots = new Slots(template, namesOf(scope));
    // A step whose whole output is null, as state.get is the first time, gives an empty variable.
    const isEmpty = isMark(slots.text) && WHOLE_JSON.test(template) && evaluate(template, scope) === null;
    const value = (isEmpty ? '' : slots.text).replace(
      part,
      (found, bare?: string, braced?: string) => env.get(bare ?? braced ?? '') ?? slots.fill(found, scope),
    );
    if (value.includes('\0') || Buffer.byteLength(value) > MAX_VARIABLE_BYTES) {
      throw new UserError(`env.${name} would hold a NUL or more than 100,000 bytes. Pass that value with stdin.`);
    }
    env.set(name, value);
  }
  return Object.fromEntries(env);
}

/** The arguments of a `workflow` step. A lone reference keeps its type. */
export const resolveValues = (written: Record<string, unknown>, scope: VariableScope): Record<string, unknown> =>
  Object.fromEntries(
    Object.entries(written).map(([key, value]) => {
      if (typeof value !== 'string') return [key, value];
      const slots = new Slots(value, namesOf(scope));
      return [key, isMark(slots.text) ? slots.value(slots.text, scope) : slots.fill(slots.text, scope)];
    }),
  );

/** `defined` are the variables that come before this one. */
export function readsOfEnv(template: string, names: Names, defined: string[]): Reference[] {
  const slots = new Slots(template, names);
  const rest = slots.text.replace(VARIABLE, (found, bare?: string, braced?: string) => {
    const name = bare ?? braced ?? '';
    if (defined.includes(name)) return '';
    if (/[a-z]/.test(name)) return found;
    throw new UserError(
      `${found} is not an argument's variable or an earlier env key, and a workflow can't read the server's environment. Declare it, set it in the command, or write \\$ for the sign itself.`,
    );
  });
  return [...slots.references(rest), ...slots.strays(rest)];
}
