import type { RuleConfig } from '../config/rules.ts';
import { matchesAny } from '../lib/glob.ts';
import { anyOf, type Match, surely, whichever } from '../lib/match.ts';
import type { ShellCommand } from '../lib/shell/analyse.ts';
import { resembles } from '../lib/shell/patterns.ts';
import { valuesTest } from './argument-tests.ts';
import type { Subject } from './subject.ts';

export type Condition = (subject: Subject) => Match;

function inChannel(entry: string): Condition {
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

/** The conditions of a rule that depend on more than the tool, cheapest first. */
export function compileConditions({
  when: { agent, channel, sender, args = {}, has, command, expands },
  then,
  resolvePaths,
}: RuleConfig): Condition[] {
  const allowing = then === 'allow';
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
  for (const [path, comparisons] of Object.entries(args)) {
    const test = valuesTest(comparisons, allowing);
    conditions.push((subject) => test(subject.textsAt(path)));
  }
  if (has) conditions.push(({ dataKinds }) => surely(dataKinds.some((kind) => has.includes(kind))));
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
