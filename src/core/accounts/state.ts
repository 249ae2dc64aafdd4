import { type ChannelState, NOT_RESTORED, type Swap } from '../../contracts/channel/definition.ts';
import { type Db, won } from '../../store/store.ts';
import { writeWithin } from '../../store/unhurried.ts';

const MAX_WAIT_MS = 1000;

export async function deleteStateNotRestored(db: Db): Promise<void> {
  await db.deleteFrom('channel_state').where('key', 'like', `${NOT_RESTORED}%`).execute();
}

export function channelState(db: Db, account: string): ChannelState {
  const values = db.selectFrom('channel_state').select('value').where('account', '=', account);
  /** The last write of each key that is still waiting. Made after a later change, it would undo that. */
  const waiting = new Map<string, Promise<unknown>>();
  return {
    async get(key) {
      return (await values.where('key', '=', key).executeTakeFirst())?.value;
    },
    async set(key, value, options) {
      const write = db
        .insertInto('channel_state')
        .values({ account, key, value })
        .onConflict((conflict) => conflict.columns(['account', 'key']).doUpdateSet({ value }));
      if (!options?.canWait) {
        await waiting.get(key);
        return void (await write.execute());
      }
      const written = writeWithin(MAX_WAIT_MS, db, write);
      const over: Promise<unknown> = Promise.allSettled([written]).then(
        () => waiting.get(key) === over && waiting.delete(key),
      );
      waiting.set(key, over);
      await written;
    },
    async delete(key) {
      await waiting.get(key);
      await db.deleteFrom('channel_state').where('account', '=', account).where('key', '=', key).execute();
    },
    async last(prefix, limit) {
      const rows = await values
        .where('key', '>=', prefix)
        .where('key', '<', `${prefix}\u{10FFFF}`)
        .orderBy('key', 'desc')
        .limit(limit)
        .execute();
      return rows.map((row) => row.value).reverse();
    },
  };
}

export const channelSwap =
  (db: Db, account: string): Swap =>
  async (key, expected, value) => {
    if (expected !== undefined) {
      const row = db.updateTable('channel_state').where('account', '=', account).where('key', '=', key);
      return won(row.where('value', '=', expected).set({ value }));
    }
    const insert = db.insertInto('channel_state').values({ account, key, value });
    return (
      (
        await insert
          .onConflict((conflict) => conflict.doNothing())
          .returning('key')
          .execute()
      ).length > 0
    );
  };
