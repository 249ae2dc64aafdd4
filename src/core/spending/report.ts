import type { Config } from '../../config/config.ts';
import { plural, revealInvisible } from '../../lib/text.ts';
import { formatUsd } from '../../lib/usd.ts';
import type { Db } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import { findNames, labelChannels, withId } from '../people/names.ts';
import { COUNTERS, NANO } from './usage.ts';

export const DIMENSIONS = ['agent', 'person', 'channel', 'model', 'day'] as const;

export type Dimension = (typeof DIMENSIONS)[number];

export type Sums = Pick<Row<'usage'>, (typeof COUNTERS)[number]>;

export interface UsageFilter {
  /** Days, both included. */
  since: string;
  until: string;
  person?: string;
  channel?: string;
}

/** The dearest first, or in the order of the days. */
export async function usageBy(
  db: Db,
  dimension: Dimension,
  { since, until, person, channel }: UsageFilter,
): Promise<(Sums & { name: string })[]> {
  let query = db.selectFrom('usage').where('day', '>=', since).where('day', '<=', until);
  if (person) query = query.where('person', '=', person);
  if (channel) query = query.where('channel', '=', channel);
  const rows = await query
    .select((row) => [row.ref(dimension).as('name'), ...COUNTERS.map((name) => row.fn.sum<number>(name).as(name))])
    .groupBy(dimension)
    .orderBy(dimension)
    .execute();
  const identities = dimension === 'agent' ? await db.selectFrom('agent_identities').selectAll().execute() : [];
  const names = new Map(identities.map(({ id, name }) => [id, name]));
  const byName = new Map<string, Sums[]>();
  for (const row of rows) {
    const name = names.get(row.name) ?? row.name;
    byName.set(name, [...(byName.get(name) ?? []), row]);
  }
  const lines = [...byName].map(([name, sums]) => ({ name, ...sumUsage(sums) }));
  return dimension === 'day' ? lines : lines.sort((a, b) => b.nano_usd - a.nano_usd || b.input - a.input);
}

/** Gives people and channels their names, beside their ids. */
export async function labelLines<Line extends { name: string }>(db: Db, config: Config, by: Dimension, lines: Line[]) {
  const ids = lines.map(({ name }) => name);
  const people = await findNames(db, 'person', by === 'person' ? ids : []);
  const channels = await labelChannels(db, config, by === 'channel' ? ids : []);
  return lines.map((line) => ({
    ...line,
    label: revealInvisible(channels.get(line.name) ?? withId(people, line.name)),
  }));
}

export const sumUsage = (rows: Sums[]): Sums =>
  Object.fromEntries(COUNTERS.map((name) => [name, rows.reduce((sum, row) => sum + Number(row[name]), 0)])) as Sums;

export function formatCost({ nano_usd, unpriced, requests }: Sums): string {
  if (unpriced > 0 && unpriced === requests) return 'unknown';
  return formatUsd(nano_usd / NANO) + (unpriced > 0 ? ` + unknown for ${plural(unpriced, 'request')}` : '');
}
