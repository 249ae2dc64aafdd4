import type { Role } from '../../contracts/people.ts';
import type { WireEvent } from '../../contracts/wire/api.ts';
import { isPostgres } from '../../store/columns.ts';
import { settledUpTo } from '../../store/event-order.ts';
import { fromJson } from '../../store/json.ts';
import type { Db } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import { EVENT_RETENTION_MS } from './events.ts';
import { MODEL_REQUEST } from './model-requests.ts';

const BATCH = 200;

export interface EventPage {
  events: WireEvent[];
  /** Where to go on from. It moves past the events that this reader may not see, too. */
  cursor: number;
}

const channelsOf = ({ agent, run, topic }: Row<'events'>): string[] =>
  [topic, agent && `agent:${agent}`, run && `run:${run}`].flatMap((channel) => channel ?? []);

function mayView({ person, role }: { person: string; role: Role }, event: Row<'events'>): boolean {
  if (role === 'admin' || event.person === person) return true;
  return role === 'approver' && event.viewers !== null && fromJson(event.viewers).includes(person);
}

/** Undefined when nothing was stored after `cursor`. */
export async function eventsAfter(
  db: Db,
  reader: { person: string; role: Role },
  cursor: number,
  run?: string,
): Promise<EventPage | undefined> {
  let unread = db
    .selectFrom('events')
    .selectAll()
    .where('seq', '>', cursor)
    .where('type', '!=', MODEL_REQUEST)
    .where('received_at', '>', db.now() - EVENT_RETENTION_MS);
  // The events of one run are written one after the other, and so commit in order.
  if (run) unread = unread.where('run', '=', run);
  else if (isPostgres(db)) {
    const end = await lastCursor(db, cursor);
    if (end <= cursor) return undefined;
    unread = unread.where('seq', '<=', end);
  }
  const rows = await unread.orderBy('seq').limit(BATCH).execute();
  const last = rows.at(-1);
  const events = rows
    .filter((row) => mayView(reader, row))
    .map((row) => ({
      id: row.id ?? `cs-${row.seq}`,
      cursor: row.seq,
      type: row.type,
      timestamp: row.at,
      user_id: row.person,
      agentId: row.agent ?? undefined,
      runId: row.run ?? undefined,
      channels: channelsOf(row),
      payload: JSON.parse(row.payload),
    }));
  return last && { events, cursor: last.seq };
}

/** No event can appear before it any more. One up to `known` is taken to be such a cursor. */
export async function lastCursor(db: Db, known = 0): Promise<number> {
  const last = await db.selectFrom('events').select('seq').orderBy('seq', 'desc').limit(1).executeTakeFirst();
  return last && last.seq > known ? settledUpTo(db, last.seq) : (last?.seq ?? 0);
}

export const countEvents = async (db: Db): Promise<number> =>
  Number(
    (
      await db
        .selectFrom('events')
        .select(({ fn }) => fn.countAll().as('count'))
        .where('type', '!=', MODEL_REQUEST)
        .executeTakeFirstOrThrow()
    ).count,
  );

export const isIn = (channels: Iterable<string>, event: WireEvent): boolean =>
  [...channels].some(
    (wanted) => wanted === '*' || event.channels.some((channel) => channel.toLowerCase() === wanted.toLowerCase()),
  );
