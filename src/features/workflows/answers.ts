/** The answer to an `input` step, which must fit a JSON Schema, and which a person types in a chat. */

import { asSchema, type Schema } from '../../core/tools/json-schema.ts';
import { isDeeperThan, isRecord } from '../../lib/json.ts';
import { clip, code, oneLine, sameName } from '../../lib/text.ts';
import { readJson, toText, valueAt } from './language/values.ts';

const MAX_DEPTH = 20;
const TAKES_DEFAULTS = /^defaults?$/i;
const KINDS: Record<string, string> = {
  string: 'text',
  boolean: 'yes or no',
  integer: 'a whole number',
  number: 'a number',
  array: 'a list, with commas',
};

/** Models and people alike put JSON into a code block. */
export const unfenced = (text: string): string =>
  /^```(?:json)?[^\S\n]*\n([\s\S]*)\n```$/i.exec(text.trim())?.[1] ?? text.trim();

const listAt = (schema: Schema, key: string): unknown[] => (Array.isArray(schema[key]) ? schema[key] : []);
const fieldsOf = ({ properties }: Schema) =>
  Object.entries(asSchema(properties)).map(([name, schema]) => ({ name, schema: asSchema(schema) }));

const kindOf = (schema: Schema): string =>
  listAt(schema, 'enum')
    .map((one) => code(toText(one)))
    .join(' or ') ||
  (KINDS[String(schema.type)] ?? 'JSON');

/** In Markdown. */
export function describeAnswer(schema: Schema, defaults: unknown): string {
  const lines = fieldsOf(schema).map(({ name, schema: own }) => {
    const isNeeded = listAt(schema, 'required').includes(name) && valueAt(defaults, [name]) === undefined;
    const about = own.description ? `. ${oneLine(toText(own.description))}` : '';
    return `- ${code(name)}${isNeeded ? '' : ' (optional)'}: ${kindOf(own)}${about}`;
  });
  const form = lines[0]
    ? `Answer with JSON, or with a line of \`name: value\` for each:\n${lines.join('\n')}`
    : `Answer with ${kindOf(schema)}.`;
  return defaults === undefined
    ? form
    : `${form}\n\n\`default\` stands for ${code(clip(JSON.stringify(defaults), 500))}.`;
}

/** Text as the type that a schema asks for, where it spells one. */
function typed(text: string, schema: Schema): unknown {
  const choice = listAt(schema, 'enum').find((one) => sameName(toText(one), text));
  if (choice !== undefined) return choice;
  if (schema.type === 'string') return text;
  if (schema.type === 'boolean' && /^(?:y(?:es)?|no?|true|false)$/i.test(text)) return /^[yt]/i.test(text);
  const json = readJson(text);
  if (schema.type !== 'array' || Array.isArray(json)) return json ?? text;
  return text.split(',').map((item) => typed(item.trim(), asSchema(schema.items)));
}

/** What the text may mean, the likeliest first. */
function readingsOf(text: string, schema: Schema, defaults: unknown): unknown[] {
  const json = readJson(text.replace(/^[[{].*/s, (all) => (readJson(all) ? all : all.replace(/[“”]/g, '"'))));
  const fields = fieldsOf(schema);
  const usual = TAKES_DEFAULTS.test(text) && defaults !== undefined ? [defaults] : [];
  if (fields.length === 0) return [...usual, typed(text, schema), json, text];

  const named: { name: string; schema: Schema; lines: string[] }[] = [];
  for (const line of text.split('\n')) {
    const [, key = '', value = ''] = /^\s*([^:=]{1,100})[:=](.*)$/.exec(line) ?? [];
    const field = fields.find(({ name }) => sameName(name, key.trim()));
    if (field) named.push({ ...field, lines: [value] });
    else if (named[0]) named.at(-1)?.lines.push(line);
    else break;
  }
  const needed = fields.filter(({ name }) => listAt(schema, 'required').includes(name));
  const [only, other] = needed[0] ? needed : fields;
  const given = named[0] ? named : only && !other ? [{ ...only, lines: [text] }] : [];
  const object = Object.fromEntries(given.map((one) => [one.name, typed(one.lines.join('\n').trim(), one.schema)]));
  // Words that fill no field must not pass for the defaults.
  if (!isRecord(json) && given.length === 0) return [...usual, text];
  return [...usual, { ...asSchema(defaults), ...(isRecord(json) ? json : object) }];
}

export async function readAnswer(
  text: string,
  schema: Schema,
  defaults: unknown,
): Promise<{ value: unknown } | { problem: string }> {
  const { findMismatch } = await import('../connections/validation.ts');
  let problem: string | undefined;
  for (const value of readingsOf(unfenced(text), schema, defaults).filter((one) => one !== undefined)) {
    let mismatch: string | undefined;
    try {
      mismatch = isDeeperThan(value, MAX_DEPTH) ? 'it nests too deep' : findMismatch(schema, value);
    } catch {
      mismatch = "the step's schema can't be applied to it";
    }
    if (!mismatch) return { value };
    problem ??= mismatch;
  }
  return { problem: clip(problem ?? 'it is empty', 400) };
}
