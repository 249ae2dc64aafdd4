import { basename, dirname } from 'node:path';
import { termsProblems } from '../../config/approvals.ts';
import type { Config } from '../../config/config.ts';
import type { Problem } from '../../config/conform.ts';
import { type PlainConditions, type RuleConfig, ruleFileSchema, ruleSchema } from '../../config/rules.ts';
import { type KeyPath, readSource, type Source, underKey } from '../../config/source.ts';
import { rejectProblems, validate } from '../../config/validate.ts';
import { CAPABILITIES } from '../../contracts/levels.ts';
import type { Policy } from '../../gate/policy.ts';
import { type Rule, RuleSet } from '../../gate/rules.ts';
import { UserError } from '../../lib/errors.ts';
import { entriesIn } from '../../lib/file-collection.ts';
import { matchesGlob } from '../../lib/glob.ts';
import { canonicalJson } from '../../lib/ids.ts';
import { isRecord } from '../../lib/json.ts';
import { packageFile } from '../../lib/package.ts';
import { didYouMean } from '../../lib/suggest.ts';
import { AGENT_FILE } from '../agents/agent-file.ts';
import { isNamedIn } from '../agents/agents.ts';
import { listedInRule, unknownGroups } from '../people/listed.ts';
import { isShieldFile } from './policyshield/schema.ts';
import { type PlacedRule, translateShieldFile } from './policyshield/translate.ts';

interface RuleGroup {
  source: Source;
  rules: PlacedRule[];
  shadow: boolean;
}

const placed = (at: KeyPath, rules: RuleConfig[]): PlacedRule[] =>
  rules.map((rule, index) => ({ ...rule, path: [...at, index] }));

export const ruleFilesOf = ({ gate }: Config): string[] => [
  ...gate.rulePresets.map((name) => packageFile('config', 'rules', `${name}.yaml`)),
  ...gate.ruleFiles,
];

/** The policy in force at the moment. */
export const loadPolicy = (config: Config): Policy => policyAt(Date.now(), config, readRules(config));

/** Those that admins have made, expired or not. */
export const storedRules = ({ overlay, gate }: Config): Rule[] =>
  Object.entries(overlay?.rules ?? {})
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([id, { rule, author, covers }]) => {
      const parsed = ruleSchema.parse(rule);
      const source = `made ${covers ? 'from a card' : 'in the console'} by ${author}`;
      return { ...parsed, id, shadow: gate.shadow || (parsed.shadow ?? false), source, author };
    });

const contentOf = ({ source: _, author: __, ...rule }: Rule): string => canonicalJson(rule);

export const isSameRule = (a: Rule, b: Rule): boolean => contentOf(a) === contentOf(b);

/**
 * `written` are the rules of the config and its files. The stored ones come after them. Where a file takes a stored
 * rule's id, neither lifts the other: a copy counts once, and one that differs applies too, as `ID@console`.
 */
export function policyAt(now: number, config: Config, written: Rule[]): Policy {
  const inFiles = new Map(written.map((rule) => [rule.id, rule]));
  const made = storedRules(config).flatMap((rule) => {
    const twin = inFiles.get(rule.id);
    if (!twin) return rule;
    return isSameRule(rule, twin) ? [] : { ...rule, id: `${rule.id}@console` };
  });
  const rules = [...written, ...made].filter(({ expires = Infinity }) => expires > now);
  return { approvals: config.approvals, rules: new RuleSet(rules), taint: config.gate.taint };
}

/** Throws a `UserError` that names the file and line of each mistake. */
export function readRules(config: Config): Rule[] {
  const inline = { source: config.source, rules: placed(['gate', 'rules'], config.gate.rules), shadow: false };
  const rules = new Map<string, Rule>();
  // Agent files come and go, and one that is broken must not stop the rest. A warning covers those names.
  const agents = entriesIn(config.agentsDir, AGENT_FILE).length > 0 ? undefined : config.agents.map(({ name }) => name);
  for (const { source, shadow, ...batch } of [
    inline,
    ...ruleFilesOf(config).map((file) => readRuleFile(file, config)),
  ]) {
    const problems: Problem[] = [];
    for (const [index, { path, ...rule }] of batch.rules.entries()) {
      const id = rule.id ?? `${basename(source.name)}#${index + 1}`;
      const twin = rules.get(id);
      if (twin)
        problems.push({
          path: [...path, 'id'],
          message: `is also the id of the rule at ${twin.source}. Give each its own.`,
        });
      problems.push(...ruleProblems(config, rule, path, agents));
      rules.set(id, {
        ...rule,
        id,
        shadow: config.gate.shadow || (rule.shadow ?? shadow),
        source: `${source.name}:${source.lineOf(path)}`,
      });
    }
    rejectProblems(source, problems, new Set(config.secrets));
  }
  return [...rules.values()];
}

function readRuleFile(file: string, { env, secrets }: Config): RuleGroup {
  const source = readSource(file);
  const { data } = source;
  // A file that is cut short while it is saved has neither a list nor a default.
  if (
    isRecord(data) &&
    isShieldFile(data) &&
    (Object.values(data).some(Array.isArray) || underKey(data, 'default_verdict'))
  )
    return { source, rules: translateShieldFile(source, data), shadow: false };
  // An editor empties a file for a moment while it saves, and that must not lift every rule.
  if (!isRecord(data) || !Object.values(data).some(Array.isArray)) {
    throw new UserError(`${file}:1: There is no list under "rules". For a file without any, write "rules: []".`);
  }
  const { rules, shadow } = validate(ruleFileSchema, source, {
    env,
    baseDir: dirname(file),
    secrets: new Set(secrets),
  });
  return { source, rules: placed(['rules'], rules), shadow };
}

/** A rule that names what does not exist would never match, and nobody would notice. */
export function* ruleProblems(
  config: Config,
  rule: RuleConfig,
  at: KeyPath,
  agents: string[] | undefined,
): Iterable<Problem> {
  yield* unknownGroups(config, listedInRule(at, rule));
  for (const [key, message] of termsProblems(rule, config.approvals)) yield { path: [...at, key], message };

  yield* nameProblems(config, rule.when, [...at, 'when'], agents);
  for (const [index, exception] of (rule.unless ?? []).entries())
    yield* nameProblems(config, exception, [...at, 'unless', index], agents);
}

function* nameProblems(config: Config, when: PlainConditions, at: KeyPath, agents?: string[]): Iterable<Problem> {
  const existing = {
    agent: agents ?? [],
    capability: [...CAPABILITIES, ...Object.keys(config.connections)],
  };
  for (const key of agents ? (['agent', 'capability'] as const) : (['capability'] as const)) {
    for (const pattern of when[key] ?? []) {
      if (
        existing[key].some((name) => matchesGlob(pattern, name) || (key === 'agent' && isNamedIn([pattern], { name })))
      )
        continue;
      const fix = didYouMean(pattern, existing[key]) || ` There are: ${existing[key].join(', ')}.`;
      yield { path: [...at, key], message: `names "${pattern}", and there is no such ${key}.${fix}` };
    }
  }
  const isId = (entry: string) =>
    entry.includes(':') || config.accounts.some(({ definition }) => definition.channelIdPattern.test(entry));
  for (const entry of when.channel ?? []) {
    if (entry.startsWith('#') || entry.toLowerCase() === 'dm' || isId(entry)) continue;
    yield {
      path: [...at, 'channel'],
      message: `names "${entry}", which is not a channel's id. For a name, write "#${entry}".`,
    };
  }
}
