/** Between a rule and the form's fields. What the form has no field for is carried along untouched. */
import { isRecord } from '../../../../lib/json.ts';

type Tree = Record<string, unknown>;

interface FieldKind {
  path: string[];
  show(value: unknown): string;
  read(text: string): unknown;
}

const listOf = (separator: string, pattern: RegExp) => ({
  show: (value: unknown) => [value].flat().join(separator),
  read: (text: string) => text.split(pattern).flatMap((item) => item.trim() || []),
});
const [words, lines] = [listOf(', ', /,/), listOf('\n', /\n/)];
const text = { show: String, read: (given: string) => given };

/** A rule's time without an offset is in UTC, and the field's is local. */
const moment = {
  show(value: unknown) {
    const spelled = String(value)
      .trim()
      .replace(/ ?UTC$/i, 'Z')
      .replace(/ (?=\d)/, 'T')
      .replace(' ', '');
    const at = new Date(/T[\d:.]+$/.test(spelled) ? `${spelled}Z` : spelled);
    return new Date(at.getTime() - at.getTimezoneOffset() * 60_000).toJSON()?.slice(0, 16) ?? '';
  },
  read: (given: string) => new Date(given).toJSON() ?? given,
};

const FIELDS = {
  id: { path: ['id'], ...text },
  effect: { path: ['then'], ...text },
  tool: { path: ['when', 'tool'], ...words },
  command: { path: ['when', 'command'], ...lines },
  paths: { path: ['when', 'args', 'path', 'glob'], ...lines },
  agent: { path: ['when', 'agent'], ...words },
  channel: { path: ['when', 'channel'], ...words },
  sender: { path: ['when', 'sender'], ...words },
  approvers: { path: ['approvers'], ...words },
  quorum: { path: ['quorum'], ...text },
  reason: { path: ['reason'], ...text },
  expires: { path: ['expires'], ...moment },
  shadow: { path: ['shadow'], show: (value) => (value ? 'on' : ''), read: () => true },
} satisfies Record<string, FieldKind>;

export type RuleFields = Record<keyof typeof FIELDS, string>;

const valueAt = (tree: unknown, path: string[]) =>
  path.reduce((value, key) => (isRecord(value) ? value[key] : undefined), tree);

/** A copy. `undefined` removes the key, and each parent that is left empty. */
function withValue(tree: unknown, [key = '', ...rest]: string[], value: unknown): Tree | undefined {
  // A bare value in place of comparisons is short for `equals`.
  const base = isRecord(tree) ? tree : { equals: tree };
  const changed = { ...base, [key]: rest.length > 0 ? withValue(base[key], rest, value) : value };
  const entries = Object.entries(changed).filter(([, item]) => item !== undefined);
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

export function fieldsOf(rule: Tree): RuleFields {
  const entries = Object.entries(FIELDS).map(([name, { path, show }]) => {
    const value = valueAt(rule, path);
    return [name, value === undefined ? '' : show(value)];
  });
  return Object.fromEntries(entries);
}

/** Only a field that was changed is written, so that nothing else changes its spelling or loses its seconds. */
export function ruleWith(rule: Tree, typed: RuleFields): Tree {
  const before = fieldsOf(rule);
  const fields = typed.effect === 'approve' ? typed : { ...typed, approvers: '', quorum: '' };
  return (Object.keys(FIELDS) as (keyof RuleFields)[]).reduce((tree, name) => {
    const given = fields[name].trim();
    if (fields[name] === before[name]) return tree;
    return withValue(tree, FIELDS[name].path, given ? FIELDS[name].read(given) : undefined) ?? {};
  }, rule);
}

/** The keys that only the YAML shows. */
export function otherKeys(rule: Tree): string[] {
  const rest = Object.values(FIELDS).reduce((tree, { path }) => withValue(tree, path, undefined) ?? {}, rule);
  const { when, ...top } = rest;
  return [...Object.keys(isRecord(when) ? when : {}).map((key) => `when.${key}`), ...Object.keys(top)];
}

/** JSON is YAML too, so only the outer levels need laying out. */
export function asYaml(tree: Tree, indent = ''): string {
  const line = ([key, value]: [string, unknown]) => {
    const name = indent + (/^[a-z][\w.]*$/i.test(key) ? key : JSON.stringify(key));
    return isRecord(value) ? `${name}:\n${asYaml(value, `${indent}  `)}` : `${name}: ${JSON.stringify(value)}\n`;
  };
  return Object.entries(tree).map(line).join('');
}
