import { isRecord } from '../../lib/json.ts';
import { keysFor, ourArgumentFor } from './outside-names.ts';
import type { Args, Preview } from './tool.ts';

type Details = Preview['details'];

/** A card has room for only so many parts, and a label for only so much. What is over stays in the JSON. */
const MAX_PARTS = 8;
const MAX_PLACE = 60;
const MAX_DIFF_EDITS = 500;

const SHOWN_APART = '(shown apart)';

/** Masking goes by such a key too, so its value stays beside it. */
const SECRET_KEY = /pass|secret|token|key|credential|authorization/i;

const linesOf = (text: string): string[] => (text === '' ? [] : text.split('\n'));

/** Every line of both texts, so that either can be read back. */
async function wholeDiff(before: string, after: string): Promise<string> {
  const { diffArrays } = await import('diff');
  const [old, fresh] = [linesOf(before), linesOf(after)];
  const runs = diffArrays(old, fresh, { maxEditLength: MAX_DIFF_EDITS }) ?? [
    { value: old, removed: true, added: false },
    { value: fresh, removed: false, added: true },
  ];
  const lines = runs.flatMap(({ value, added, removed }) =>
    value.map((line) => (added ? '+' : removed ? '-' : ' ') + line),
  );
  // An empty last line that both have could not be seen.
  if (lines.at(-1) === ' ') lines.splice(-1, 1, '\\ Both end with a line break');
  return lines.join('\n') || '\\ Both are empty';
}

const placeOf = (parent: string, key: string): string =>
  /^[A-Za-z_]\w*$/.test(key) ? `${parent}${parent && '.'}${key}` : `${parent}[${JSON.stringify(key)}]`;

const isPatch = (key: string, text: string): boolean =>
  ['patch', 'command'].includes(ourArgumentFor(key) ?? '') && /^(?:\*\*\* Begin Patch|diff --git |--- )/.test(text);

/**
 * A call's arguments for a card: edits as diffs, texts of several lines as lines, and the rest as JSON. Each part's label
 * says where it stood, so nothing is lost and no two calls look alike. With `writesFile`, content shows as added lines.
 */
export async function argumentDetails(args: Args, { writesFile = false } = {}): Promise<Details> {
  const parts: Details = [];
  const fits = (place: string) => parts.length < MAX_PARTS && place.length <= MAX_PLACE;

  async function takeText(text: string, place: string, key: string): Promise<boolean> {
    const isContent = writesFile && place === key && ourArgumentFor(key) === 'content' && text !== '';
    if (!fits(place) || SECRET_KEY.test(key) || !(isContent || text.includes('\n'))) return false;
    if (isContent) {
      parts.push({ label: `All of the file (${place})`, text: await wholeDiff('', text), format: 'diff' });
    } else if (isPatch(key, text)) {
      const ending = text.endsWith('\n') ? ', with a last line break' : '';
      parts.push({ label: `Patch (${place}${ending})`, text: text.replace(/\n$/, ''), format: 'diff' });
    } else {
      parts.push({ label: `Argument ${place}`, text });
    }
    return true;
  }

  async function restOfRecord(record: Args, place: string): Promise<Args> {
    const [[from], [to]] = [keysFor('old_string', record), keysFor('new_string', record)];
    const isEdit = from !== undefined && to !== undefined && fits(place + from + to);
    if (isEdit) {
      const text = await wholeDiff(String(record[from]), String(record[to]));
      parts.push({ label: `Change (${place}${place && ': '}${from} → ${to})`, text, format: 'diff' });
    }
    const rest: [string, unknown][] = [];
    for (const [key, value] of Object.entries(record)) {
      if (isEdit && (key === from || key === to)) continue;
      if (typeof value === 'string' && (await takeText(value, placeOf(place, key), key))) continue;
      rest.push([key, await restOf(value, placeOf(place, key), key)]);
    }
    return Object.fromEntries(rest);
  }

  async function restOf(value: unknown, place: string, key: string): Promise<unknown> {
    if (isRecord(value)) return restOfRecord(value, place);
    if (!Array.isArray(value)) return value;
    const rest: unknown[] = [];
    for (const [index, item] of value.entries()) {
      const at = `${place}[${index}]`;
      rest.push(
        typeof item === 'string' && (await takeText(item, at, key)) ? SHOWN_APART : await restOf(item, at, key),
      );
    }
    return rest;
  }

  // A plugin's schema may give richer values, such as a date.
  const rest = await restOfRecord(JSON.parse(JSON.stringify(args)), '');
  const json = { label: 'Arguments', text: JSON.stringify(rest, null, 2) };
  if (parts.length > 0 && Object.keys(rest).length === 0) return parts;
  // A change comes first, since it is what is decided. A long text comes after the arguments that say where it goes.
  return parts[0]?.format === 'diff' ? [...parts, json] : [json, ...parts];
}
