import { UserError } from '../../../lib/errors.ts';
import { isDeeperThan, isRecord, mapStrings } from '../../../lib/json.ts';
import { didYouMean } from '../../../lib/suggest.ts';
import { clip, code } from '../../../lib/text.ts';
import type { Workflow } from '../../../store/shapes/workflow.ts';
import { isNothing, readJson, toText } from './values.ts';

type Signature = Pick<Workflow, 'name' | 'args'>;

/** Together they are one environment variable. */
const MAX_BYTES = 64_000;
const MAX_DEPTH = 20;

const BOOLEANS = new Map(Object.entries({ true: true, yes: true, on: true, false: false, no: false, off: false }));

/** The value of every argument: the one given, in the type of its default, or else the default. */
export function resolveArgs(workflow: Signature, given: Record<string, unknown>): Record<string, unknown> {
  const names = Object.keys(workflow.args);
  const problems = Object.keys(given)
    .filter((name) => !names.includes(name))
    .map((name) => {
      const fix = didYouMean(name, names) || (names[0] ? ` It takes ${names.join(', ')}.` : ' It takes none.');
      return `${workflow.name} has no argument ${code(clip(name, 64))}.${fix}`;
    });
  let room = MAX_BYTES;

  const entries = Object.entries(workflow.args).map(([name, { default: fallback, like = fallback }]) => {
    const typed = Object.hasOwn(given, name) ? given[name] : undefined;
    try {
      const value = checked(isNothing(typed) ? fallback : converted(typed, like), name);
      const size = Buffer.byteLength(JSON.stringify({ [name]: value }));
      if (size > room) throw new UserError('takes the arguments past the limit of 64,000 bytes. Pass a file name.');
      room -= size;
      return [name, value];
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      problems.push(`The argument ${name} ${error.message}`);
      return [name, null];
    }
  });
  if (problems.length > 0) throw new UserError(problems.slice(0, 20).join('\n'));
  return Object.fromEntries(entries);
}

/** What is wrong with arguments of which some, those that `isUnknown` picks, get their values only when they run. */
export function argumentProblems(
  workflow: Signature,
  given: Record<string, unknown>,
  isUnknown: (text: string) => boolean,
): string[] {
  const standIn = (name: string) => workflow.args[name]?.like ?? workflow.args[name]?.default ?? '';
  const entries = Object.entries(given).map(([name, value]) => [
    name,
    isUnknown(toText(value)) ? standIn(name) : value,
  ]);
  try {
    resolveArgs(workflow, Object.fromEntries(entries));
    return [];
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return error.message.split('\n');
  }
}

function converted(value: unknown, like: unknown): unknown {
  if (isNothing(like) || isDeeperThan(value, MAX_DEPTH)) return value;
  const text = toText(value);
  if (typeof like === 'string') return text;
  if (typeof like === 'boolean') return BOOLEANS.get(text.trim().toLowerCase()) ?? refuse('true or false');
  if (typeof like === 'number') {
    const number = /^[+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[+-]?\d+)?$/i.test(text.trim()) ? Number(text) : Number.NaN;
    return Math.abs(number) <= Number.MAX_SAFE_INTEGER
      ? number
      : refuse('a number of at most 15 digits, such as 3 or 0.5');
  }
  const json = readJson(text);
  if (Array.isArray(like)) return Array.isArray(json) ? json : refuse('a JSON list, such as ["a","b"]');
  return isRecord(json) ? json : refuse('a JSON object, such as {"key":"value"}');
}

function refuse(kind: string): never {
  throw new UserError(`must be ${kind}.`);
}

function checked(value: unknown, name: string): unknown {
  if (isNothing(value)) throw new UserError(`is missing. Give it as ${name}=VALUE.`);
  if (isDeeperThan(value, MAX_DEPTH)) throw new UserError(`nests deeper than ${MAX_DEPTH} levels. Flatten it.`);
  return mapStrings(value, (text) => {
    if (text.includes('\0')) throw new UserError('holds a NUL, which no command can take. Remove it.');
    return text;
  });
}
