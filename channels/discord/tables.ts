import { alignColumns } from '../../src/lib/text.ts';

/** Wider than this, a code block wraps on a phone and its columns are lost. */
const MAX_GRID_WIDTH = 60;

/** Characters that are one column wide, and mean the same inside a code block. */
const PLAIN = /^(?:(?![*`~[<\\]|:\/\/)[ -~\u00C0-\u024F\u0391-\u045F])*$/;

export function splitCells(line: string): string[] {
  return line
    .trim()
    .replace(/^\||(?<!\\)\|$/g, '')
    .split(/(?<!\\)\|/)
    .map((cell) => cell.trim().replaceAll('\\|', '|'));
}

export const isTableRule = (line: string): boolean =>
  line.includes('|') && splitCells(line).every((cell) => /^:?-+:?$/.test(cell));

/** Discord has no tables. A small plain one becomes a grid, and any other a list with an item for each row. */
export function renderTable(head: string[], rows: string[][], inline: (text: string) => string): string[] {
  return grid(head, rows) ?? list(head, rows).map(inline);
}

function grid(head: string[], rows: string[][]): string[] | undefined {
  const widths: number[] = [];
  for (const row of [head, ...rows]) {
    for (const [column, cell] of row.entries()) {
      if (cell.length > MAX_GRID_WIDTH || !PLAIN.test(cell)) return undefined;
      widths[column] = Math.max(widths[column] ?? 1, cell.length);
    }
  }
  const rule = widths.map((width) => '-'.repeat(width));
  return alignColumns([rule]).length > MAX_GRID_WIDTH ? undefined : ['```', alignColumns([head, rule, ...rows]), '```'];
}

function list(head: string[], rows: string[][]): string[] {
  if (rows.length === 0) return [`- ${head.join(', ')}`];
  const labels = head.map((label) => label && (label.includes('*') ? `${label}: ` : `**${label}:** `));
  return rows.flatMap((row) =>
    Array.from(
      { length: Math.max(head.length, row.length) },
      (_, column) => `${column === 0 ? '' : '  '}- ${labels[column] ?? ''}${row[column] ?? ''}`,
    ),
  );
}
