import { revealInvisible } from '../../lib/text.ts';
import type { AuditRow } from '../tables.ts';
import { formatTime } from './time.ts';

export interface Format<Row = AuditRow> {
  header: string;
  line(row: Row): string;
}

/** One line in which nothing can command a terminal or pass for another line. */
export const terminalLine = (text: string): string => `${revealInvisible(text).replaceAll('\n', '‹U+000A›')}\n`;

export const LISTING: Format = {
  header: '',
  line: ({ seq, at, type, actor, data }) =>
    terminalLine([String(seq).padStart(6), formatTime(at), String(type).padEnd(18), actor, data].join('  ')),
};

// `data` stays the very text that was signed, since parsing and printing it again could change it.
const exported = ({ seq, at, type, actor, data, hmac }: AuditRow) => ({
  seq,
  at,
  time: formatTime(at),
  type,
  actor,
  data,
  hmac,
});

// A leading apostrophe gets one too, so that removing one always gives back the original.
const NEEDS_APOSTROPHE = /^[\s'=+\-@＝＋－＠]/;

// A spreadsheet set to split at semicolons or tabs ignores quotes in mid-line, and would start a cell after one.
const SPLITS_BEFORE_FORMULA = /([;\t\r\n])(?=[ "]*['=+\-@＝＋－＠])/g;

function csvCell(value: string | number): string {
  if (typeof value === 'number') return String(value);
  const text = String(value).replace(SPLITS_BEFORE_FORMULA, "$1'");
  return `"${NEEDS_APOSTROPHE.test(text) ? "'" : ''}${text.replaceAll('"', '""')}"`;
}

export const csvLine = (cells: (string | number)[]): string => `${cells.map(csvCell).join(',')}\r\n`;

export const EXPORTS = {
  jsonl: { header: '', line: (row) => `${JSON.stringify(exported(row))}\n` },
  csv: {
    header: 'seq,at,time,type,actor,data,hmac\r\n',
    line: (row) => csvLine(Object.values(exported(row))),
  },
} satisfies Record<string, Format>;
