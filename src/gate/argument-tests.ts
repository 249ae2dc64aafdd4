import type { Comparisons } from '../config/rules.ts';
import { matchesGlob } from '../lib/glob.ts';
import { isRecord } from '../lib/json.ts';
import { allOf, anyOf, type Match, surely } from '../lib/match.ts';
import { kindsIn } from '../lib/secrets/detect.ts';

/** The values at a dotted path. A list stands for each of its items, unless the next step is an index. */
export function valuesAt(value: unknown, steps: readonly string[]): unknown[] {
  const [step, ...rest] = steps;
  if (Array.isArray(value)) {
    if (step !== undefined && /^\d+$/.test(step)) return valuesAt(value[Number(step)], rest);
    return value.flatMap((item) => valuesAt(item, step === '*' ? rest : steps));
  }
  if (step === undefined) return [value];
  if (!isRecord(value)) return [undefined];
  if (step === '*') return Object.values(value).flatMap((item) => valuesAt(item, rest));
  return valuesAt(Object.hasOwn(value, step) ? value[step] : undefined, rest);
}

/** A value as the comparisons see it. */
export const textOf = (value: unknown): string | undefined =>
  typeof value === 'string' ? value : JSON.stringify(value);

const numberOf = (text: string): number => (text.trim() === '' ? Number.NaN : Number(text));

type Test = (text: string) => Match;

const anyPassing =
  <T>(items: readonly T[], passes: (item: T, text: string) => boolean): Test =>
  (text) => {
    for (const item of items) if (passes(item, text)) return 'yes';
    return 'no';
  };

function inRange({ gt = -Infinity, gte = -Infinity, lt = Infinity, lte = Infinity }: Comparisons): Test {
  return (text) => {
    const number = numberOf(text);
    // The tool may read "1,000" or "5k" as a number that we can't.
    return Number.isFinite(number) ? surely(number > gt && number >= gte && number < lt && number <= lte) : 'maybe';
  };
}

/** One test for each comparison, over the texts of an argument's values. */
function compileTests(comparisons: Comparisons): Test[] {
  const { equals, contains, lacks, glob, regex, gt, gte, lt, lte, has } = comparisons;
  // 1.50 in a rule is the argument 1.5.
  const spellings = equals?.flatMap((text) => (/^-?\d+\.\d+$/.test(text) ? [text, String(Number(text))] : text));
  return [
    spellings && anyPassing(spellings, (wanted, text) => wanted === text),
    contains && anyPassing(contains, (part, text) => text.includes(part)),
    lacks && ((text: string) => surely(!lacks.some((part) => text.includes(part)))),
    glob && anyPassing(glob, matchesGlob),
    regex && anyPassing(regex, (pattern, text) => pattern.test(text)),
    has && ((text: string) => surely(kindsIn(text).some((kind) => has.includes(kind)))),
    (gt ?? gte ?? lt ?? lte) === undefined ? undefined : inRange(comparisons),
  ].filter((test) => test !== undefined);
}

/** To allow, every value must pass. To restrict, one is enough. A missing value passes nothing. */
export function valuesTest(comparisons: Comparisons, allowing: boolean): (texts: (string | undefined)[]) => Match {
  if (comparisons.absent) return (texts) => surely(texts.every((text) => text === undefined));
  const tests = compileTests(comparisons);
  const all: Test = tests.length === 1 && tests[0] ? tests[0] : (text) => allOf(tests, (test) => test(text));
  const passes = (text: string | undefined) => (text === undefined ? 'no' : all(text));
  return (texts) => (texts.length === 0 ? 'no' : (allowing ? allOf : anyOf)(texts, passes));
}
