/** How many cards people got, and how they answered them. */
import { sql } from 'kysely';
import type { WireUsage } from '../../contracts/wire/console.ts';
import { DAY_MS } from '../../lib/duration.ts';
import { wallClock } from '../../lib/zones.ts';
import type { Db } from '../../store/store.ts';

/** Every zone's offset is a multiple of this, so such a span lies within one day. */
const QUARTER_MS = 900_000;

function median(values: number[]): number | null {
  const sorted = values.toSorted((a, b) => a - b);
  const [low, high] = [sorted[Math.ceil(sorted.length / 2) - 1], sorted[Math.floor(sorted.length / 2)]];
  return low === undefined || high === undefined ? null : (low + high) / 2;
}

const emptyTally = () => ({ cards: new Set<string>(), untouched: 0, waits: [] as number[], denied: 0, expired: 0 });

const view = (name: string, { cards, untouched, waits, denied, expired }: ReturnType<typeof emptyTally>) => ({
  ...{ name, denied, expired },
  cards: cards.size + untouched,
  answered: waits.length,
  medianMs: median(waits),
});

export async function loadDecisionFigures(db: Db, days: string[], zone: string): Promise<WireUsage['approvals']> {
  // The period's first day begins up to a day before it does in UTC.
  const start = Date.parse(days[0] ?? '') - DAY_MS;
  const settled = db
    .selectFrom('approvals')
    .where(sql<boolean>`status <> 'pending'`)
    .where('status', '<>', 'undeliverable')
    .where('settled_at', '>=', start);
  const onSettledCards = db.selectFrom('approvals').select('call').where('card', 'in', settled.select('card'));
  const touched = settled.select('call').union(onSettledCards);
  // Cards that wait may be very many. Only those are read on which something has happened, and the others are counted.
  const waiting = await db
    .selectFrom('card_tallies')
    .selectAll()
    .where('quarter', '>=', start / QUARTER_MS)
    .execute();
  const rows = await db
    .selectFrom('approvals')
    .innerJoin('calls', 'calls.id', 'approvals.call')
    .select(['approvals.id', 'call', 'card', 'approvals.status', 'created_at', 'approvals.settled_at'])
    .select((row) => row.case().when('edit', 'is', null).then(0).else(1).end().as('edited'))
    .where('call', 'in', touched)
    .where((row) => row('approvals.settled_at', '>=', start).or('approvals.settled_at', 'is', null))
    .where('approvals.status', '!=', 'undeliverable')
    .orderBy('created_at')
    .execute();
  const [total, byDay] = [emptyTally(), new Map(days.map((day) => [day, emptyTally()]))];
  const dayOf = new Map<number, string>();
  function talliesAt(time: number) {
    const quarter = Math.floor(time / QUARTER_MS);
    if (!dayOf.has(quarter)) dayOf.set(quarter, wallClock(time, zone).slice(0, 10));
    const tally = byDay.get(dayOf.get(quarter) ?? '');
    return tally ? [tally, total] : [];
  }

  for (const { quarter, count } of waiting)
    for (const tally of talliesAt(quarter * QUARTER_MS)) tally.untouched += count;
  for (const { id, card, status, created_at } of rows)
    if (status === 'pending' && (card ?? id) === id) for (const tally of talliesAt(created_at)) tally.untouched--;

  const firstAsked = new Map<number, number>();
  const lastOfCall = new Map(rows.map(({ call, id }) => [call, id]));
  for (const { id, call, card, status, created_at, settled_at, edited } of rows) {
    // An edit is its author's Allow. It ends the card, and where another follows, that may be allowed already.
    const isReplacement = Boolean(Number(edited)) && firstAsked.has(call);
    const isAllowedByEdit = Boolean(Number(edited)) && status === 'superseded' && lastOfCall.get(call) === id;
    const asked = firstAsked.get(call) ?? created_at;
    firstAsked.set(call, asked);
    if (!isReplacement) for (const { cards } of talliesAt(created_at)) cards.add(card ?? id);
    if (settled_at === null) continue;
    for (const tally of talliesAt(settled_at)) {
      if (status === 'approved' || status === 'denied' || isAllowedByEdit) tally.waits.push(settled_at - asked);
      if (status === 'denied' || status === 'expired') tally[status]++;
    }
  }
  return { ...view('Total', total), days: [...byDay].map(([day, tally]) => view(day, tally)) };
}
