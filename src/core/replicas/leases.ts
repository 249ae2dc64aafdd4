import { sql } from 'kysely';
import type { Db } from '../../store/store.ts';

/** A lease is kept this long after its last use, since the next step of the same turn is usually about to come. */
const LINGER_MS = 1000;

interface Lease {
  granted: Promise<boolean>;
  users: number;
  usedAt: number;
}

const IS_ABANDONED = sql<boolean>`replica not in (select id from replicas)`;

/** The replicas that are gone, and still hold a lease. */
export const absentHolders = (db: Db) => db.selectFrom('leases').select('replica as id').where(IS_ABANDONED);

export async function freeAbandonedLeases(db: Db): Promise<void> {
  await db.deleteFrom('leases').where(IS_ABANDONED).execute();
}

/** One replica's leases. They have no time limit of their own: they end when it gives them up, or is replaced. */
export class Leases {
  private readonly own = new Map<string, Lease>();
  private foreign = new Set<string>();
  private releasing: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly db: Db,
    private readonly replica: number,
  ) {}

  has(key: string): boolean {
    return this.own.has(key);
  }

  isForeign(key: string): boolean {
    return this.foreign.has(key) && !this.own.has(key);
  }

  /** Returns the way to say that this use is over, or undefined when another replica has the lease. */
  async take(key: string): Promise<(() => void) | undefined> {
    const lease = this.own.get(key) ?? { granted: this.releasing.then(() => this.claim(key)), users: 0, usedAt: 0 };
    this.own.set(key, lease);
    lease.users++;
    let granted = false;
    try {
      granted = await lease.granted;
    } finally {
      if (!granted && this.own.get(key) === lease) this.own.delete(key);
    }
    if (!granted) return undefined;
    return () => {
      lease.users--;
      lease.usedAt = performance.now();
    };
  }

  /** Gives up those that are idle, and learns which the others have. */
  async tidy(): Promise<void> {
    for (const [key, { users, usedAt }] of this.own)
      if (users === 0 && performance.now() - usedAt > LINGER_MS) this.own.delete(key);
    const rows = await this.db.selectFrom('leases').selectAll().execute();
    this.foreign = new Set(rows.filter(({ replica }) => replica !== this.replica).map(({ key }) => key));
    const idle = rows
      .filter(({ key, replica }) => replica === this.replica && !this.own.has(key))
      .map(({ key }) => key);
    if (idle.length === 0) return;
    const release = this.db.deleteFrom('leases').where('replica', '=', this.replica).where('key', 'in', idle).execute();
    // A new claim waits for this, or it could be deleted the moment that it is granted.
    this.releasing = release.catch(() => {});
    await release;
  }

  private async claim(key: string): Promise<boolean> {
    const { db, replica } = this;
    const row = await db
      .insertInto('leases')
      .columns(['key', 'replica'])
      .expression(
        db
          .selectFrom('replicas')
          .select((one) => [one.val(key).as('key'), 'id'])
          .where('id', '=', replica),
      )
      .onConflict((conflict) => conflict.column('key').doUpdateSet({ replica }).where('leases.replica', '=', replica))
      .returning('key')
      .executeTakeFirst();
    return row !== undefined;
  }
}
