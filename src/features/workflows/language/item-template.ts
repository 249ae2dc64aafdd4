/** The `{{ path | filter }}` of the stages `template` and `map`. */
import { MAX_STDOUT_BYTES } from '../../../config/workflow-limits.ts';
import { UserError } from '../../../lib/errors.ts';
import { didYouMean } from '../../../lib/suggest.ts';
import { safeCut } from '../../../lib/text.ts';
import type { ItemTemplate } from '../../../store/shapes/workflow.ts';
import { isNothing, toText, valueAt } from './values.ts';

type Filter = (value: unknown, ...args: (string | undefined)[]) => unknown;

/** A few stages in a row could otherwise multiply a text until the server has no memory left. */
export function requireRoom(characters: number): void {
  if (characters > MAX_STDOUT_BYTES) throw new UserError('A stage would give more than 10 MB. Give it fewer items.');
}

function joinWithin(parts: string[], between: string): string {
  requireRoom(parts.reduce((sum, part) => sum + part.length + between.length, 0));
  return parts.join(between);
}

const DATE_PARTS: Record<string, [number, number]> = {
  YYYY: [0, 4],
  MM: [5, 7],
  DD: [8, 10],
  HH: [11, 13],
  mm: [14, 16],
  ss: [17, 19],
};

const FILTERS = new Map<string, Filter>(
  Object.entries<Filter>({
    upper: (value) => toText(value).toUpperCase(),
    lower: (value) => toText(value).toLowerCase(),
    trim: (value) => toText(value).trim(),
    truncate(value, count = '') {
      const [text, limit] = [toText(value), /^\d+$/.test(count) ? Number(count) : 80];
      return text.length > limit ? `${text.slice(0, safeCut(text, limit))}...` : text;
    },
    replace: (value, from = '', to = '') => joinWithin(toText(value).split(from), to),
    split: (value, at = ',') => toText(value).split(at),
    first: (value) => (Array.isArray(value) ? value[0] : value),
    last: (value) => (Array.isArray(value) ? value.at(-1) : value),
    length: (value) => (Array.isArray(value) || typeof value === 'string' ? value.length : 0),
    join: (value, between = ', ') => joinWithin([value].flat().map(toText), between),
    json(value) {
      const text = JSON.stringify(value, null, 2) ?? '';
      requireRoom(text.length);
      return text;
    },
    string: toText,
    default: (value, other) => (isNothing(value) || value === '' ? other : value),
    round: (value, digits = '') =>
      Number.isNaN(Number(value)) ? value : Number(Number(value).toFixed(/^\d\d?$/.test(digits) ? Number(digits) : 0)),
    date(value, form) {
      const text = toText(value).trim();
      const date = new Date(/^\d+$/.test(text) ? Number(text) : text);
      if (Number.isNaN(date.getTime())) return text;
      const iso = date.toISOString();
      return form?.replace(/YYYY|MM|DD|HH|mm|ss/g, (part) => iso.slice(...(DATE_PARTS[part] ?? []))) ?? iso;
    },
  }),
);

const WORD = /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|\||[^\s|]+/gs;

/** `fill` puts the workflow's values in afterwards, so that none of them is read as a field. */
export function parseItemTemplate(source: string, fill = (text: string) => text): ItemTemplate {
  return source.split(/\{\{([^{}]+)\}\}/).map((part, index) => {
    if (index % 2 === 0) return fill(part);
    const groups: string[][] = [[]];
    for (const word of part.match(WORD) ?? []) {
      if (word === '|') groups.push([]);
      else groups.at(-1)?.push(fill(/^(["']).*\1$/s.test(word) ? word.slice(1, -1).replace(/\\(.)/gs, '$1') : word));
    }
    const [field = [], ...chain] = groups;
    const path = field.join(' ');
    // Checks it as the expression that it was meant to be.
    if (path.startsWith('$')) fill(`{{${part}}}`);
    const filters = chain.map(([name = '', ...args]): [string, ...string[]] => {
      if (FILTERS.has(name)) return [name, ...args];
      const fix = didYouMean(name, FILTERS.keys()) || ` There are: ${[...FILTERS.keys()].join(', ')}.`;
      throw new UserError(`A template has no filter "${name}".${fix}`);
    });
    return { path: path === 'this' ? [] : path.split('.').filter(Boolean), filters };
  });
}

export function renderItem(template: ItemTemplate, item: unknown): string {
  let text = '';
  for (const part of template) {
    text +=
      typeof part === 'string'
        ? part
        : toText(
            part.filters.reduce(
              (value, [name, ...args]) => FILTERS.get(name)?.(value, ...args),
              valueAt(item, part.path),
            ),
          );
    requireRoom(text.length);
  }
  return text;
}
