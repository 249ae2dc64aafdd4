/** A rule that comes over HTTP. It is read like one in a file, except that it never reads a variable. */
import { UserError } from '../lib/errors.ts';
import { isDeeperThan, isRecord } from '../lib/json.ts';
import { conform } from './conform.ts';
import { type RuleConfig, ruleSchema } from './rules.ts';
import { parseSource, type Source } from './source.ts';
import { validate } from './validate.ts';

/** A rule as a rule file would spell it, without its id. */
export type RuleDefinition = Record<string, unknown>;

const MAX_CHARACTERS = 20_000;
const MAX_DEPTH = 8;
const NAME = 'The rule';

/** A file takes a whole value of this form for a variable, or with more `$` for the text with one fewer. */
const VARIABLE = /^\$+(?:[A-Za-z_]\w*|\{[A-Za-z_]\w*\})$/;

function escaped(value: unknown, isWanted: (text: string) => boolean): unknown {
  if (typeof value === 'string') return VARIABLE.test(value) && isWanted(value) ? `$${value}` : value;
  if (Array.isArray(value)) return value.map((item) => escaped(item, isWanted));
  if (!isRecord(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, escaped(item, isWanted)]));
}

/** So that a file reads each text as it stands. */
export const forRuleFile = (rule: object): unknown => escaped(rule, () => true);

function sourceOf({ rule, yaml }: { rule?: object; yaml?: string }): Source {
  if ((rule === undefined) === (yaml === undefined)) throw new UserError('Give either "rule" or "yaml".');
  if (isDeeperThan(rule, MAX_DEPTH) || (yaml ?? JSON.stringify(rule)).length > MAX_CHARACTERS)
    throw new UserError('The rule is too large: the limit is 20,000 characters. Split it, or put it in a rule file.');
  if (rule) return { name: NAME, data: forRuleFile(rule), lineOf: () => undefined };
  const source = parseSource(NAME, yaml ?? '');
  // It may have been copied from a file's list, with its dash.
  const isItem = Array.isArray(source.data) && source.data.length === 1;
  const data = Array.isArray(source.data) && isItem ? source.data[0] : source.data;
  if (!isRecord(data) || 'rules' in data)
    throw new UserError('Write one rule, such as "when: { tool: bash }" and on the next line "then: approve".');
  return {
    name: NAME,
    data: escaped(data, (text) => !text.startsWith('$$')),
    lineOf: (path) => source.lineOf(isItem ? [0, ...path] : path),
  };
}

/** Throws a `UserError` that names each mistake. */
export function readRuleInput(input: { rule?: object; yaml?: string }): {
  source: Source;
  parsed: RuleConfig;
  definition: RuleDefinition;
} {
  const source = sourceOf(input);
  const context = { env: {}, baseDir: '', secrets: new Set<string>() };
  const parsed = validate(ruleSchema, source, context);
  const { id: _, ...definition } = conform(ruleSchema, source.data, context).data as RuleDefinition;
  // It would look like a condition, and match every call.
  if (parsed.when.args && Object.keys(parsed.when.args).length === 0)
    throw new UserError('when.args names no argument. Add one, such as { path: "notes.txt" }, or remove the key.');
  // Aliases can make much of a short text.
  if (JSON.stringify(definition).length > 2 * MAX_CHARACTERS) throw new UserError('The rule is too large. Split it.');
  return { source, parsed, definition };
}
