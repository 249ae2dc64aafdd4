import type { RuleConfig } from '../config/rules.ts';
import { matchesAny } from '../lib/glob.ts';
import { anyOf, type Match, surely } from '../lib/match.ts';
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

/** The conditions of a rule that depend on more than the tool, cheapest first. */
export function compileConditions({
  when: { agent, channel, sender, args = {}, has, command },
  then,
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
    conditions.push(({ shell: { commands, doubt } }) => {
      const seen = anyOf(command, (pattern) => anyOf(commands, (one) => resembles(pattern, one)));
      return seen === 'no' && doubt ? 'maybe' : seen;
    });
  }
  return conditions;
}
