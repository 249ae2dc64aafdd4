/** The conditions of a PolicyShield rule, as ours. */
import type { Problem } from '../../../config/conform.ts';
import { person } from '../../../config/fields.ts';
import type { Comparisons, EarlierCalls, PlainConditions } from '../../../config/rules.ts';
import type { KeyPath } from '../../../config/source.ts';
import { withoutUndefined } from '../../../lib/json.ts';
import { DATA_KINDS } from '../../../lib/secrets/detect.ts';
import { ourArgumentFor } from '../../tools/outside-names.ts';
import { globsFor, ourToolsAmong, withOurNames } from './names.ts';
import type { ShieldComparisons, ShieldRule } from './schema.ts';

export const PERSONAL_DATA = DATA_KINDS.filter((kind) => kind !== 'secret');

const FILE_TOOLS = ['read_file', 'write_file', 'edit_file', 'list_dir', 'grep', 'search_files'];

/** A list holds exact names, and a text is a regex. */
export function toolsOf(given: string | string[], isRestricting: boolean, at: KeyPath, problems: Problem[]): string[] {
  const globs = Array.isArray(given) ? given : globsFor(given, isRestricting);
  const message =
    'is not supported: a pattern of names can have only alternatives, groups and ".*", in 500 characters. List the names.';
  if (!globs) problems.push({ path: at, message });
  return withOurNames(globs ?? []);
}

function comparisonsOf(name: string, given: ShieldComparisons, isRestricting: boolean): Comparisons {
  const { regex, eq, contains, not_contains, starts_with, contains_pattern } = given;
  const listed = (value: string | undefined) => (value === undefined ? undefined : [value]);
  // Their agents give absolute paths, and ours relative ones. A folder's name must not allow all that a workspace in it holds.
  const written = [
    regex?.source.replace(/^\^/, ''),
    eq,
    starts_with,
    ...(isRestricting ? [contains, not_contains] : []),
  ];
  const namesFolders = written.some((text) => (isRestricting ? text?.includes('/') : text?.startsWith('/')));
  const tests: Comparisons = {
    regex: regex && [regex],
    equals: listed(eq),
    contains: listed(contains),
    lacks: listed(not_contains),
    glob: listed(starts_with && `${starts_with}*`),
    has: contains_pattern && PERSONAL_DATA,
    asAbsolutePath: (ourArgumentFor(name) === 'path' && namesFolders) || undefined,
  };
  return withoutUndefined(tests);
}

function sendersOf(pattern: string, at: KeyPath, problems: Problem[]): string[] {
  const people = person.array().safeParse(globsFor(pattern, false)).data;
  if (people?.every((one) => !one.includes('*'))) return people;
  const message = 'is not supported: a sender here is platform:id or group:name, with "|" between several.';
  problems.push({ path: at, message });
  return [];
}

function earlierCallsOf({ when, chain }: ShieldRule, at: KeyPath, problems: Problem[]): EarlierCalls[] {
  const where = when.chain ? [...at, 'when', 'chain'] : [...at, 'chain'];
  return [
    ...(when.session ?? []).map(({ tool, calls }) => ({ tool: withOurNames([tool]), calls, outcome: 'ran' as const })),
    ...(when.chain ?? chain ?? []).map((step, index) => ({
      tool: toolsOf(step.tool, true, [...where, index, 'tool'], problems),
      calls: step.min_count,
      within: Math.ceil(step.within_seconds * 1000) || undefined,
      outcome: step.verdict ? (step.verdict === 'block' ? ('refused' as const) : ('ran' as const)) : ('any' as const),
    })),
  ];
}

/** The rule holds where any of the result does. There are two where our tools call an argument by another name. */
export function conditionsOf(
  rule: ShieldRule,
  isRestricting: boolean,
  at: KeyPath,
  problems: Problem[],
): PlainConditions[] {
  const { when } = rule;
  const named = [when.tool, rule.tool, rule.tool_name].filter((tools) => tools !== undefined);
  if (named.length > 1) problems.push({ path: at, message: 'names its tools twice. Keep when.tool.' });
  const toolAt = when.tool ? ['when', 'tool'] : [rule.tool ? 'tool' : 'tool_name'];
  const tool = toolsOf(named[0] ?? '.*', isRestricting, [...at, ...toolAt], problems);
  const after = earlierCallsOf(rule, at, problems);
  const common = {
    ...(when.sender && { sender: sendersOf(when.sender, [...at, 'when', 'sender'], problems) }),
    ...(after.length > 0 && { after }),
  };
  const tests = Object.entries({ ...when.args_match, ...when.args });
  const withArguments = (tools: string[], rename: (name: string) => string): PlainConditions => ({
    tool: tools,
    ...common,
    ...(tests.length > 0 && {
      args: Object.fromEntries(
        tests.map(([name, test]) => [
          name === 'any_field' ? '*' : rename(name),
          comparisonsOf(name, test, isRestricting),
        ]),
      ),
    }),
  });
  const asWritten = withArguments(tool, (name) => name);
  const ourName = (name: string) => ourArgumentFor(name) ?? name;
  const ours = tool.includes('*') ? [...FILE_TOOLS, 'bash'] : ourToolsAmong(tool);
  if (ours.length === 0 || tests.every(([name]) => ourName(name) === name)) return [asWritten];
  const isOnlyOurs = tool.every((name) => !name.includes('*') && ourToolsAmong([name]).length > 0);
  return isOnlyOurs ? [withArguments(tool, ourName)] : [asWritten, withArguments(ours, ourName)];
}
