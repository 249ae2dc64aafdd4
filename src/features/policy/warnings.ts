import type { Config } from '../../config/config.ts';
import { mayNameToolOf } from '../../config/toolbelt.ts';
import { isSameRule, ruleProblems } from '../../core/policy/load.ts';
import { ourNameFor } from '../../core/policy/policyshield/names.ts';
import type { UnboundTool } from '../../core/tools/tool.ts';
import { earlierCallsOf } from '../../gate/counters.ts';
import type { Policy } from '../../gate/policy.ts';
import type { Rule } from '../../gate/rules.ts';
import { matchesAny, matchesGlob } from '../../lib/glob.ts';
import { didYouMean } from '../../lib/suggest.ts';

/** Rules that can never match a tool here. They are not errors, since one rule file may serve several installations. */
export function* idleRules(
  { connections, catalog }: Config,
  allTools: readonly UnboundTool[],
  { rules }: Pick<Policy, 'rules'>,
): Iterable<string> {
  const names = catalog.tools;
  const mayBeConnections = (pattern: string) => Object.keys(connections).some((id) => mayNameToolOf(id, pattern));
  for (const rule of rules.all.filter(({ isDecoy }) => !isDecoy)) {
    const { id, source, when, warnings = [] } = rule;
    for (const warning of warnings) yield `${source}: rule ${id} ${warning}`;
    for (const pattern of new Set([when, ...earlierCallsOf(rule)].flatMap(({ tool = [] }) => tool))) {
      if (mayBeConnections(pattern) || ourNameFor(pattern) || names.some((name) => matchesGlob(pattern, name)))
        continue;
      yield `${source}: rule ${id} names "${pattern}", and there is no such tool here.${didYouMean(pattern, names)}`;
    }
    if (!when.tool || when.tool.some(mayBeConnections)) continue;
    const tools = allTools.filter(({ name }) => matchesAny(when.tool ?? [], name));
    const known = tools.flatMap(({ inputSchema }) => Object.keys(inputSchema.properties ?? {}));
    for (const path of tools.length > 0 ? Object.keys(when.args ?? {}) : []) {
      if (!['*', ...known].includes(path.replace(/\..*/, '')))
        yield `${source}: rule ${id} tests "${path}", which is not an argument of its tools.${didYouMean(path, known)}`;
    }
  }
}

/** The config may change beneath a stored rule. The rule stays in force, since dropping it could lift a block. */
export function* storedRuleProblems(
  config: Config,
  agents: { name: string }[],
  written: Rule[],
  rule: Rule,
): Iterable<string> {
  const twin = written.find(({ id }) => id === rule.id);
  if (twin && isSameRule(twin, rule)) yield `The same rule is written at ${twin.source}, so this copy can be removed.`;
  else if (twin) yield `Another rule, at ${twin.source}, has the same id. Both apply, this one as ${rule.id}@console.`;
  const names = agents.map(({ name }) => name);
  for (const { path, message } of ruleProblems(config, rule, [], names)) yield `Its ${path.join('.')} ${message}`;
}
