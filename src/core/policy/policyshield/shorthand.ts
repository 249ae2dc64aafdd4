/** Spells out what PolicyShield lets a rule leave short: `extends`, and the other forms of a comparison. */
import type { Problem } from '../../../config/conform.ts';
import { underKey } from '../../../config/source.ts';
import { isRecord } from '../../../lib/json.ts';
import { foldKey } from '../../../lib/text.ts';

type Written = Record<string, unknown>;

const mapValues = (data: Written, change: (value: unknown, key: string) => unknown): Written =>
  Object.fromEntries(Object.entries(data).map(([key, value]) => [key, change(value, key)]));

/** The changed value under one of `keys`, however that was typed. */
const within = (data: Written, keys: string[], change: (value: Written, key: string) => unknown): Written =>
  mapValues(data, (value, key) => (isRecord(value) && keys.includes(foldKey(key)) ? change(value, key) : value));

const MAX_ANCESTORS = 20;

function inherited(rule: Written, byId: Map<unknown, Written>, depth = 0): Written | undefined {
  const { extends: id, ...own } = rule;
  if (id === undefined) return own;
  const parent = byId.get(id);
  const base = parent && depth < MAX_ANCESTORS ? inherited(parent, byId, depth + 1) : undefined;
  return base && { ...base, ...own };
}

export function spellOut(file: Written, problems: Problem[]): Written {
  const isNamed = underKey(file, 'shield_name') !== undefined;
  const spellRule = (rule: Written, index: number, byId: Map<unknown, Written>) => {
    const whole = inherited(rule, byId);
    if (!whole) problems.push({ path: ['rules', index, 'extends'], message: 'names no rule, or leads in a circle.' });
    return within(whole ?? { ...rule, extends: undefined }, ['when'], (when) =>
      within(when, ['args', 'argsmatch'], (args, key) =>
        mapValues(args, (test, name) => {
          if (isRecord(test)) return 'predicate' in test ? { [String(test.predicate)]: test.value } : test;
          if (!isNamed && foldKey(key) === 'args') {
            const message = `is a regex to PolicyShield, whose keys this file uses, and an exact value to Countersign. Write { regex: … } or { eq: … }, or use the keys of one format.`;
            problems.push({ path: ['rules', index, 'when', key, name], message });
          }
          return { regex: test };
        }),
      ),
    );
  };
  return mapValues(file, (rules, key) => {
    if (foldKey(key) !== 'rules' || !Array.isArray(rules)) return rules;
    const byId = new Map(rules.filter(isRecord).map((rule) => [rule.id, rule]));
    return rules.map((rule, index) => (isRecord(rule) ? spellRule(rule, index, byId) : rule));
  });
}
