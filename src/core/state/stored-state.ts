import { UserError } from '../../lib/errors.ts';
import { fromJson, toJson } from '../../store/json.ts';
import type { Db } from '../../store/store.ts';

const MAX_KEY_LENGTH = 200;
const MAX_VALUE_BYTES = 1_000_000;
const MAX_KEYS = 10_000;

/** The JSON values that one owner, such as a plugin, keeps between runs. */
export class StoredState {
  constructor(
    private readonly db: Db,
    private readonly owner: string,
  ) {}

  private get rows() {
    return this.db.selectFrom('stored_state').where('owner', '=', this.owner);
  }

  async get(key: string): Promise<unknown> {
    const row = await this.rows.select('value').where('key', '=', checkedKey(key)).executeTakeFirst();
    return row && fromJson(row.value);
  }

  async keys(): Promise<string[]> {
    return (await this.rows.select('key').orderBy('key').execute()).map(({ key }) => key);
  }

  async set(key: string, data: unknown): Promise<void> {
    const value = toJson(data ?? null);
    if (Buffer.byteLength(value) > MAX_VALUE_BYTES)
      throw new UserError('A stored value may take 1 MB as JSON. Keep only the fields that you need.');
    const { others } = await this.rows
      .select(({ fn }) => fn.countAll().as('others'))
      .where('key', '<>', checkedKey(key))
      .executeTakeFirstOrThrow();
    if (Number(others) >= MAX_KEYS)
      throw new UserError('The state is full, at 10,000 keys. Delete some, or reuse one.');
    const change = { value, updated_at: this.db.now() };
    await this.db
      .insertInto('stored_state')
      .values({ owner: this.owner, key, ...change })
      .onConflict((conflict) => conflict.columns(['owner', 'key']).doUpdateSet(change))
      .execute();
  }

  async delete(key: string): Promise<void> {
    await this.db
      .deleteFrom('stored_state')
      .where('owner', '=', this.owner)
      .where('key', '=', checkedKey(key))
      .execute();
  }
}

/** Without the values. `prefix` holds no wildcard. */
export const listStored = (db: Db, prefix: string) =>
  db
    .selectFrom('stored_state')
    .select(['owner', 'key', 'updated_at'])
    .where('owner', 'like', `${prefix}%`)
    .orderBy('key')
    .orderBy('owner')
    .execute();

export function checkedKey(key: string): string {
  if (key.length === 0 || key.length > MAX_KEY_LENGTH || /\p{Cc}/u.test(key))
    throw new UserError('A key of the state has 1 to 200 characters, and no control characters.');
  return key;
}
