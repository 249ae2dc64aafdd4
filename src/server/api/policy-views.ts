import type { StoredRule } from '../../config/config.ts';
import type { WireChange, WireClause, WireRule } from '../../contracts/wire/policy.ts';
import { forApprover } from '../../core/approvals/request.ts';
import type { Levels, RecordedChange } from '../../core/policy/changes.ts';
import { storedRules } from '../../core/policy/load.ts';
import { describeMatch, describeTerms } from '../../features/policy/describe.ts';
import { ruleAsYaml } from '../../features/policy/export.ts';
import { objectionToUndo, versionOf } from '../../features/policy/plan.ts';
import { idleRules, storedRuleProblems } from '../../features/policy/warnings.ts';
import { type Rule, RuleSet } from '../../gate/rules.ts';
import { isoTime } from '../../lib/iso-time.ts';
import type { Engine } from '../engine.ts';

function ruleView(engine: Engine, rule: Rule, stored?: StoredRule): WireRule {
  const { config, policy, agents, registry, masker, store } = engine;
  const { id, then, when, reason, shadow, source, author = null, expires } = rule;
  // A file's rule may hold what it has read from a variable.
  const shown = (text: string) => forApprover(masker, text);
  const screened = (clauses: WireClause[]) =>
    clauses.map(({ label, values, kind }) => ({ label: shown(label), values: values.map(shown), kind }));
  const idle = [...idleRules(config.current, registry.tools.all, { rules: new RuleSet([rule]) })];
  const problems = [
    ...(stored ? storedRuleProblems(config.current, agents.all, policy.written, rule) : []),
    ...idle.map((warning) => `It ${warning.slice(`${source}: rule ${id} `.length)}`),
  ];
  return {
    ...{ id, then, shadow, source, author },
    reason: reason === undefined ? null : shown(reason),
    expiresAt: expires === undefined ? null : isoTime(expires),
    expired: (expires ?? Infinity) <= store.db.now(),
    covers: stored?.covers ?? null,
    tools: when.tool ?? when.capability ?? (when.command ? ['shell'] : []),
    matches: screened(describeMatch(rule)),
    terms: screened(describeTerms(rule)),
    problems: problems.map(shown),
    stored: stored ? { definition: stored.rule, yaml: ruleAsYaml(id, stored.rule), version: versionOf(stored) } : null,
  };
}

export function ruleViews(engine: Engine): WireRule[] {
  const { config, policy } = engine;
  const held = config.current.overlay?.rules;
  return [
    ...policy.written.map((rule) => ruleView(engine, rule)),
    ...storedRules(config.current).map((rule) => ruleView(engine, rule, held?.[rule.id])),
  ];
}

const limitsInWords = (levels: Levels): string =>
  Object.entries(levels)
    .map(([key, level]) => `${key}: ${level ?? 'no limit'}`)
    .join('\n');

export function changeView(engine: Engine, { seq, at, actor, type, change }: RecordedChange): WireChange {
  const inWords = (side: 'before' | 'after') => {
    if (change.kind === 'limits') return limitsInWords(change[side]);
    if (change.kind === 'level') return change[side];
    const stored = change[side];
    return stored && forApprover(engine.masker, ruleAsYaml(change.id, stored.rule));
  };
  return {
    ...{ seq, type, at: isoTime(at), person: actor },
    subject: change.kind === 'rule' ? change.id : change.kind === 'level' ? change.channel : null,
    before: inWords('before'),
    after: inWords('after'),
    undoes: change.undoes ?? null,
    canUndo: objectionToUndo(engine, change) === undefined,
  };
}
