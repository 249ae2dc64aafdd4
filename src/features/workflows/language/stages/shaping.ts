/** The stages that only reshape their items. */
import { UserError } from '../../../../lib/errors.ts';
import type { Comparison } from '../../../../store/shapes/workflow.ts';
import { parseItemTemplate } from '../item-template.ts';
import { readOptions, type Word } from '../pipeline-words.ts';
import { fillJson, isMark, parseMarkedJson } from '../slots.ts';
import { toText } from '../values.ts';
import { type Builder, joined, type OptionValues, textOf } from './builder.ts';

export const where: Builder = (name, words, values) => {
  const { rest } = readOptions(name, words, { valued: [], operands: true });
  const test = joined(rest);
  const [, path, sign, operand] = /^\s*([^\s=!<>]+)\s*([=!<>]=|[=<>])(?![=<>])(.*)$/s.exec(test) ?? [];
  if (!path || !sign || operand === undefined) {
    throw new UserError("where needs a field, a comparison and a value, such as `where 'size>=10'`.");
  }
  if (/\s(?:&&|\|\|)\s/.test(operand)) throw new UserError('where takes one comparison. Chain several with |.');
  const right = operand.trim().replace(/^'(.*)'$/s, '"$1"');
  const json = parseMarkedJson(right);
  const value = json === undefined ? values.text(right) : fillJson(json, values);
  const comparison = (sign === '=' ? '==' : sign) as Comparison;
  return { kind: 'where', path: path.split('.').map(values.text), comparison, value };
};

export const pick: Builder = (name, words, values) => {
  const { rest } = readOptions(name, words, { valued: [], operands: true });
  const fields = rest.flatMap(({ text }) => text.split(/[,\s]/)).filter(Boolean);
  if (fields.length === 0) throw new UserError('pick needs the fields to keep, such as `pick id,title`.');
  return { kind: 'pick', fields: fields.map(values.text) };
};

export const head: Builder = (name, words, values) => {
  const { options, rest } = readOptions(name, words, { valued: ['n'], operands: true });
  const given = [...options.values(), ...rest].map(({ text }) => text).filter((text) => text !== '-n');
  const [typed = '10'] = given;
  const count = toText(isMark(typed) ? values.value(typed, 0) : typed);
  if (given.length > 1 || !/^\d{1,9}$/.test(count))
    throw new UserError('head needs one whole number, such as `head --n 5`.');
  return { kind: 'head', count: Number(count) };
};

export const render =
  (kind: 'json' | 'table'): Builder =>
  (name, words) => {
    if (words.length > 0) throw new UserError(`${name} takes no options. Remove what follows it.`);
    return { kind };
  };

const pathOf = (key: Word | undefined, values: OptionValues): string[] =>
  textOf(key, values)?.split('.').filter(Boolean) ?? [];

export const sort: Builder = (name, words, values) => {
  const { options } = readOptions(name, words, { valued: ['key'], switches: ['desc'] });
  return { kind: 'sort', path: pathOf(options.get('key'), values), descending: options.has('desc') };
};

export const byKey =
  (kind: 'dedupe' | 'groupBy'): Builder =>
  (name, words, values) => {
    const key = readOptions(name, words, { valued: ['key'] }).options.get('key');
    if (!key && kind === 'groupBy') throw new UserError('groupBy needs --key, the field to group by.');
    return { kind, path: pathOf(key, values) };
  };

export const map: Builder = (name, words, values) => {
  const { options, rest } = readOptions(name, words, { valued: ['wrap', 'unwrap'], operands: 'anywhere' });
  const [wrap, unwrap] = ['wrap', 'unwrap'].map((key) => textOf(options.get(key), values));
  if (unwrap && (wrap || rest[0])) throw new UserError('--unwrap of map goes with nothing else. Use two map stages.');
  const fields = rest.map(({ text }) => {
    const [, key, value = ''] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
    if (!key) throw new UserError("map takes --wrap, --unwrap or fields, such as `map 'label={{title}}'`.");
    return [values.text(key.trim()), parseItemTemplate(value, values.itemText)] satisfies [string, unknown];
  });
  return { kind: 'map', wrap, unwrap, fields };
};

export const template: Builder = (name, words, values) => {
  const { options, rest } = readOptions(name, words, { valued: ['text', 'file'], operands: 'anywhere' });
  if (options.size + Number(rest.length > 0) !== 1)
    throw new UserError("template needs one text or one --file, such as `template --text 'PR {{number}}'`.");
  const file = textOf(options.get('file'), values);
  if (file !== undefined) return { kind: 'template.file', file };
  return { kind: 'template', template: parseItemTemplate(options.get('text')?.text ?? joined(rest), values.itemText) };
};
