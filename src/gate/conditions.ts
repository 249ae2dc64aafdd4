import type { Comparisons, PlainConditions, RuleConfig } from '../config/rules.ts';
import { matchesAny } from '../lib/glob.ts';
import { allOf, anyOf, type Match, surely, whichever } from '../lib/match.ts';
import type { ShellCommand } from '../lib/shell/analyse.ts';
import { resembles } from '../lib/shell/patterns.ts';
import { valuesTest } from './argument-tests.ts';
import { counterIdOf } from './counters.ts';
import type { Subject } from './subject.ts';
import type { Principal, ToolTraits } from './types.ts';

export type Condition = (subject: Subject) => Match;

const namesAny = (patterns: string[] | undefined, ...names: (string | undefined)[]): boolean =>
  !patterns || names.some((name) => name !== undefined && matchesAny(patterns, name));

/** The conditions that depend on the tool alone. */
export function fitsTool(when: PlainConditions, tool: ToolTraits, allowing: boolean): boolean {
  const { counterpart } = tool;
  return (
    namesAny(when.tool, tool.name, counterpart?.tool.name, allowing ? undefined : counterpart?.restrictedAs) &&
    namesAny(when.capability, tool.capability, counterpart?.capability) &&
    (when.outgoing === undefined || when.outgoing === Boolean(tool.outgoing))
  );
}

export function inChannel(entry: string): (subject: { principal: Principal }) => Match {
  const [, platform, wanted = ''] = /^(?:([a-z]+):(?:channel:)?)?(.*)$/s.exec(entry.toLowerCase()) ?? [];
  const isWanted = (id = '') => id.length === wanted.length && id.toLowerCase() === wanted;
  return ({ principal: { platform: actual, channel } }) => {
    if (platform && platform !== actual) return 'no';
    if (wanted === 'dm') return surely(channel.isDirect);
    if (!wanted.startsWith('#')) return surely(isWanted(channel.id) || isWanted(channel.formerId));
    if (channel.name === undefined) return channel.isDirect ? 'no' : 'maybe';
    return surely(matchesAny([wanted.slice(1)], channel.name.toLowerCase()));
  };
}

/** A script that was not read whole may hold what was not seen. */
const unlessInDoubt =
  (test: Condition): Condition =>
  (subject) => {
    const seen = test(subject);
    return seen === 'no' && subject.shell.doubt ? 'maybe' : seen;
  };

function expandsVariable(entries: string[]): Condition {
  const globs = entries.map((entry) => entry.toLowerCase());
  const excepted = globs.filter((glob) => glob[0] === '!').map((glob) => glob.slice(1));
  const isWanted = (name: string) => matchesAny(globs, name) && !matchesAny(excepted, name);
  return unlessInDoubt(({ shell }) => surely([...shell.variables].some((name) => isWanted(name.toLowerCase()))));
}

function argumentCondition(path: string, comparisons: Comparisons, allowing: boolean): Condition {
  const test = valuesTest(comparisons, allowing);
  if (!comparisons.asAbsolutePath) return (subject) => test(subject.textsAt(path));
  // A path holds what either spelling holds, and so lacks only what both lack.
  return (subject) => (comparisons.lacks ? allOf : anyOf)([subject.textsAt(path), subject.absolutePathsAt(path)], test);
}

function compilePlain(when: PlainConditions, allowing: boolean): Condition[] {
  const { agent, channel, sender, args = {}, has, after = [], tainted } = when;
  const conditions: Condition[] = [];
  const agents = agent?.map((name) => name.toLowerCase());
  if (agents) conditions.push(({ principal }) => surely(matchesAny(agents, principal.agent.toLowerCase())));
  if (channel) {
    const tests = channel.map(inChannel);
    conditions.push(tests.length === 1 && tests[0] ? tests[0] : (subject) => anyOf(tests, (test) => test(subject)));
  }
  if (sender)
    conditions.push(({ principal: { roster, person } }) =>
      roster.includes(sender, person) ? 'yes' : roster.knows(sender) ? 'no' : 'maybe',
    );
  if (tainted) conditions.push(({ history }) => surely(history.taint.some((kind) => tainted.includes(kind))));
  for (const earlier of after) {
    const id = counterIdOf(earlier);
    conditions.push(({ history }) => surely((history.usage.get(id) ?? 0) >= earlier.calls));
  }
  for (const [path, comparisons] of Object.entries(args))
    conditions.push(argumentCondition(path, comparisons, allowing));
  if (has) conditions.push(({ dataKinds }) => surely(dataKinds.some((kind) => has.includes(kind))));
  return conditions;
}

const OPPOSITE = { yes: 'no', no: 'yes', maybe: 'maybe' } as const;

/** An exception to a rule that restricts lets calls through, so it is read as strictly as an allow rule. */
function outside(exception: PlainConditions, allowing: boolean): Condition {
  const conditions = compilePlain(exception, allowing);
  return (subject) =>
    fitsTool(exception, subject.tool, allowing) ? OPPOSITE[allOf(conditions, (test) => test(subject))] : 'yes';
}

/** The conditions of a rule that depend on more than the tool, cheapest first. */
export function compileConditions({ when, unless = [], then, resolvePaths }: RuleConfig): Condition[] {
  const { command, expands } = when;
  const allowing = then === 'allow';
  const conditions = compilePlain(when, allowing);
  for (const exception of unless) conditions.push(outside(exception, !allowing));
  // Allow rules are evaluated together, since each may cover a different command of the script.
  if (command && !allowing) {
    const isAmong = (commands: ShellCommand[]) =>
      anyOf(command, (pattern) => anyOf(commands, (one) => resembles(pattern, one)));
    conditions.push(
      unlessInDoubt((subject) =>
        resolvePaths
          ? anyOf(subject.resolvedCommands, (folders) => whichever(folders, isAmong))
          : isAmong(subject.shell.commands),
      ),
    );
  }
  if (expands) conditions.push(expandsVariable(expands));
  return conditions;
}
