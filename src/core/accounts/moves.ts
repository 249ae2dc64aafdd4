import type { InboundMove } from '../../contracts/channel/adapter.ts';
import type { Db } from '../../store/store.ts';
import { moveSessions } from '../sessions/sessions.ts';

/** The id that a channel had first. Its sessions keep that in their keys, and the config may still use it. */
export const formerIdOf = (db: Db, account: string, channel: string) =>
  db
    .selectFrom('channel_moves')
    .select('former')
    .where('account', '=', account)
    .where('current', '=', channel)
    .orderBy('id')
    .limit(1);

export const findFormerId = async (db: Db, account: string, channel: string): Promise<string | undefined> =>
  (await formerIdOf(db, account, channel).executeTakeFirst())?.former;

/** Where a channel is now, if it has moved. */
export const findMove = (db: Db, account: string, channel: string) =>
  db
    .selectFrom('channel_moves')
    .selectAll()
    .where('account', '=', account)
    .where('former', '=', channel)
    .executeTakeFirst();

export async function recordMove(db: Db, account: string, { from, to, keepsMessages }: InboundMove): Promise<boolean> {
  if (from === to || (await findMove(db, account, from))) return false;
  await db
    .updateTable('channel_moves')
    .set({ current: to })
    .where('account', '=', account)
    .where('current', '=', from)
    .execute();
  await db
    .insertInto('channel_moves')
    .values({ account, former: from, current: to, keeps_messages: Number(keepsMessages) })
    .execute();
  await moveSessions(db, account, from, to);
  return true;
}
