import { isRecord } from '../../../lib/json.ts';
import { oneLine } from '../../../lib/text.ts';
import type { ItemTemplate, PureStage } from '../../../store/shapes/workflow.ts';
import { renderItem, requireRoom } from './item-template.ts';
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
    case 'sort': {
      const order = (a: unknown, b: unknown) => inOrder(valueAt(a, stage.path), valueAt(b, stage.path));
      return { items: items.toSorted((a, b) => (stage.descending ? order(b, a) : order(a, b))) };
    }
    case 'dedupe':
      return { items: groups(items, stage.path).map(([first]) => first) };
    case 'groupBy': {
      const keyOf = ([first]: unknown[]) => valueAt(first, stage.path);
      return { items: groups(items, stage.path).map((all) => ({ key: keyOf(all), items: all, count: all.length })) };
    }
    case 'map':
    case 'template':
      return { items: rewrite(stage, items) };
    case 'constant':
      return { items: stage.items };
  }
}

/** Numbers by value, all else by its text, and what is missing last. */
function inOrder(a: unknown, b: unknown): number {
  if (isNothing(a) || isNothing(b)) return Number(isNothing(a)) - Number(isNothing(b));
  if (typeof a === 'number' && typeof b === 'number') return a - b;
  return Number(toText(a) > toText(b)) - Number(toText(a) < toText(b));
}

function groups(items: unknown[], path: string[]): unknown[][] {
  const byKey = new Map<string, unknown[]>();
  for (const item of items) {
    const key = JSON.stringify(valueAt(item, path));
    if (!byKey.get(key)?.push(item)) byKey.set(key, [item]);
  }
  return [...byKey.values()];
}

function rewrite(stage: Extract<PureStage, { kind: 'map' | 'template' }>, items: unknown[]): unknown[] {
  let written = 0;
  function render(template: ItemTemplate, item: unknown): string {
    const text = renderItem(template, item);
    written += text.length;
    requireRoom(written);
    return text;
  }
  return items.map((item) => {
    if (stage.kind === 'template') return render(stage.template, item);
    if (stage.unwrap) return valueAt(item, [stage.unwrap]) ?? null;
    const base = stage.wrap ? { [stage.wrap]: item } : item;
    if (stage.fields.length === 0) return base;
    const added = stage.fields.map(([key, template]) => [key, render(template, item)]);
    return { ...(isRecord(base) ? base : { value: base }), ...Object.fromEntries(added) };
  });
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
