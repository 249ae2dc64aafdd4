import type { z } from 'zod';
import { UserError } from '../lib/errors.ts';
import { KINDS, plainWords } from '../lib/plain-words.ts';
import { Masker } from '../lib/secrets/masker.ts';
import { revealInvisible } from '../lib/text.ts';
import { conform, type ParseContext, type Problem } from './conform.ts';
import type { KeyPath, Source } from './source.ts';

const MAX_PROBLEMS_SHOWN = 20;

/**
 * Validates a file against a schema. Every mistake is reported at once, with its file, line, key and fix. `at` is where
 * `source.data` stands, if it is only a part of the file.
 */
export function validate<Schema extends z.ZodType>(
  schema: Schema,
  source: Source,
  parseContext: ParseContext,
  at: KeyPath = [],
): z.output<Schema> {
  const { data, problems: found } = conform(schema, source.data, parseContext);
  const problems = [...(parseContext.problems ?? []), ...found];
  const result = schema.safeParse(data, { error: explain });
  const reported = new Set(problems.map((problem) => keyName(problem.path)));
  const issues = (result.error?.issues ?? []).filter((issue) => !reported.has(keyName(issue.path)));
  const placed = [...problems, ...issues].map(({ path, message }) => ({ path: [...at, ...path], message }));
  rejectProblems(source, placed, parseContext.secrets);
  return result.data as z.output<Schema>;
}

export function rejectProblems(source: Source, problems: Problem[], secrets: Iterable<string>): void {
  if (problems.length > 0) throw new UserError(describeProblems(source, problems, secrets));
}

export function describeProblems(source: Source, problems: Problem[], secrets: Iterable<string>): string {
  const lines = problems.slice(0, MAX_PROBLEMS_SHOWN).map(({ path: given, message }) => {
    const path = source.asTyped?.(given) ?? given;
    const line = source.lineOf(path);
    const stop = /[.?]$/.test(message) ? '' : '.';
    return `${source.name}${line ? `:${line}` : ''}: ${revealInvisible(keyName(path)) || 'The file'} ${message}${stop}`;
  });
  if (problems.length > lines.length) lines.push(`…and ${problems.length - lines.length} more.`);
  return new Masker(secrets).mask(lines.join('\n'));
}

const keyName = (path: KeyPath): string =>
  path.map((step, index) => (typeof step === 'number' ? `[${step}]` : `${index ? '.' : ''}${String(step)}`)).join('');

/** As `plainWords`, for someone who is writing YAML. */
export function explain(issue: z.core.$ZodRawIssue): string {
  if (issue.code === 'invalid_type' && issue.expected === 'string' && typeof issue.input === 'object')
    return 'must be text. Put it in quotes if it holds ": " or brackets';
  if (issue.code === 'invalid_type' && !KINDS[issue.expected])
    return `${issue.input === undefined ? 'is missing. It ' : ''}must be a set of "key: value" lines`;
  // A figure is copied into the file, so it has no separators.
  if (issue.code === 'too_big')
    return `must be at most ${issue.maximum}${issue.origin === 'string' ? ' characters' : ''}`;
  return plainWords(issue);
}
