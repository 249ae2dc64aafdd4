import { UserError } from './errors.ts';

/** Decodes a file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeText(bytes: Uint8Array, name: string): string {
  try {
    const text = new TextDecoder(detectEncoding(bytes), { fatal: true }).decode(bytes);
    if (!text.includes('\0')) return text;
  } catch {
    // Reported below, like any other content that is not text.
  }
  throw new UserError(`${name} is not UTF-8 or UTF-16 text. If it is meant to be text, save it as UTF-8.`);
}

/** By its first bytes. A log's colours, tabs and the odd zero don't make it so. */
export function looksBinary(bytes: Uint8Array): boolean {
  const start = bytes.subarray(0, 4096);
  const controls = start.filter((byte) => byte < 7 || (byte > 13 && byte < 27));
  return controls.length > start.length / 50;
}

export function detectEncoding([first, second]: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}

/** Moves a cut back by one where it would halve a surrogate pair. */
export const safeCut = (text: string, at: number): number => ((text.codePointAt(at - 1) ?? 0) > 0xffff ? at - 1 : at);

export const clip = (text: string, limit: number): string =>
  text.length <= limit ? text : `${text.slice(0, safeCut(text, limit - 1))}…`;

export const oneLine = (text: string): string => text.replace(/\s+/g, ' ').trim();

export const plural = (count: number, noun: string): string =>
  `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;

const longestBacktickRun = (text: string): number =>
  (text.match(/`+/g) ?? []).reduce((longest, run) => Math.max(longest, run.length), 0);

/** A Markdown code block that nothing in `text` can close. */
export function codeBlock(text: string): string {
  const fence = '`'.repeat(Math.max(3, longestBacktickRun(text) + 1));
  return `${fence}\n${text.replace(/\n$/, '')}\n${fence}`;
}

/** A Markdown code span that nothing in `text` can close. */
export function code(text: string): string {
  const ticks = longestBacktickRun(text);
  const mark = '`'.repeat(ticks + 1);
  const pad = ticks > 0 ? ' ' : '';
  return `${mark}${pad}${oneLine(text)}${pad}${mark}`;
}

const INVISIBLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Co}\p{Z}\p{Default_Ignorable_Code_Point}\u2800]/gu;

export const marker = (character: string): string =>
  `‹U+${character.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0')}›`;

/** Spells out every character that could hide or reorder what a reader sees. */
export const revealInvisible = (text: string): string =>
  text.replace(INVISIBLE, (character) => (' \n\t'.includes(character) ? character : marker(character)));

export const sameName = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase();

/** camelCase, snake_case and other letter cases of a key all fold to the same text. */
export const foldKey = (key: string): string => key.replace(/[_-]/g, '').toLowerCase();

export function alignColumns(rows: string[][]): string {
  const widths: number[] = [];
  for (const row of rows)
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, cell.length);
  return rows
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

/** Text that is not validly percent-encoded stays as it is. */
export function percentDecoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
