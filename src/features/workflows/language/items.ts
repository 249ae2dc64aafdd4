import { isRecord } from '../../../lib/json.ts';
import { oneLine } from '../../../lib/text.ts';
import type { PureStage } from '../../../store/shapes/workflow.ts';
import { compare, isNothing, readJson, toText, valueAt } from './values.ts';

/** Padding every row to one long cell would multiply the size of the output. */
const WIDEST_PADDING = 60;
const MAX_COLUMNS = 50;

/** A list is its items, JSON text is parsed first, other text is one item, and nothing is none. */
export function toItems(value: unknown): unknown[] {
  const parsed = typeof value === 'string' ? (value.trim() ? readJson(value.trim()) : null) : value;
  if (Array.isArray(parsed)) return parsed;
  if (parsed === null || isNothing(value)) return [];
  return [parsed ?? value];
}

export function transform(stage: PureStage, items: unknown[]): { items: unknown[]; text?: string } {
  switch (stage.kind) {
    case 'where':
      return { items: items.filter((item) => compare(valueAt(item, stage.path), stage.comparison, stage.value)) };
    case 'pick':
      return { items: items.map((item) => picked(item, stage.fields)) };
    case 'head':
      return { items: items.slice(0, stage.count) };
    case 'json':
      return { items, text: JSON.stringify(items, null, 2) };
    case 'table':
      return { items, text: renderTable(items) };
  }
}

const picked = (item: unknown, fields: string[]): unknown =>
  Object.fromEntries(fields.map((field) => [field, valueAt(item, [field]) ?? valueAt(item, field.split('.')) ?? null]));

function renderTable(items: unknown[]): string {
  if (items.length === 0) return '(no items)';
  const records = items.map((item) => (isRecord(item) ? item : { value: item }));
  const keys = [...new Set(records.flatMap(Object.keys))];
  const columns = keys.slice(0, MAX_COLUMNS);
  const rows = [columns, ...records.map((record) => columns.map((key) => valueAt(record, [key])))].map((row) =>
    row.map((cell) => oneLine(toText(cell))),
  );
  const widths = columns.map((_, at) =>
    Math.min(
      WIDEST_PADDING,
      rows.reduce((widest, row) => Math.max(widest, row[at]?.length ?? 0), 0),
    ),
  );
  const lines = rows
    .toSpliced(
      1,
      0,
      widths.map((width) => '-'.repeat(width)),
    )
    .map((row) =>
      row
        .map((cell, at) => cell.padEnd(widths[at] ?? 0))
        .join('  ')
        .trimEnd(),
    );
  if (keys.length > columns.length)
    lines.push(`(${keys.length - columns.length} more columns. Choose some with pick.)`);
  return lines.join('\n');
}
