import { sql } from 'kysely';
import type { Db } from '../../store/store.ts';

const RELEASE_EVERY_MS = 100;

interface Lease {
  granted: Promise<boolean>;
  users: number;
  keptUntil: number;
}

export async function freeAbandonedLeases(db: Db): Promise<void> {
  await db.deleteFrom('leases').where(sql<boolean>`replica not in (select id from replicas)`).execute();
}

/**
 * One replica's leases, which fence a conversation: only its holder starts its tools and sends its messages. They have
 * no time limit of their own, and end when it gives them up, or is replaced.
 */
export class Leases {
  private readonly own = new Map<string, Lease>();
  /** Those that the database may still have down as ours. */
  private readonly unwanted = new Set<string>();
  private releasing: Promise<unknown> = Promise.resolve();
  private timer?: NodeJS.Timeout;
  private isClosed = false;

  constructor(
    private readonly db: Db,
    private readonly replica: number,
  ) {}

  has(key: string): boolean {
    return this.own.has(key);
  }

  /** Returns the way to end this use and keep the lease for `lingerMs` more, or undefined when another replica has it. */
  async take(key: string): Promise<((lingerMs: number) => void) | undefined> {
    const lease = this.own.get(key) ?? { granted: this.releasing.then(() => this.claim(key)), users: 0, keptUntil: 0 };
    this.own.set(key, lease);
    this.unwanted.delete(key);
    lease.users++;
    let granted: boolean | undefined;
    try {
      granted = await lease.granted;
    } finally {
      if (!granted && this.own.get(key) === lease) {
        this.own.delete(key);
        // The claim may have gone through unconfirmed.
        if (granted === undefined) this.unwanted.add(key);
        this.releaseSoon();
      }
    }
    if (!granted) return undefined;
    return (lingerMs) => {
      lease.users--;
      lease.keptUntil = Math.max(lease.keptUntil, performance.now() + lingerMs);
      this.releaseSoon();
    };
  }

  close(): void {
    this.isClosed = true;
    clearTimeout(this.timer);
  }

  private releaseSoon(): void {
    if (!this.isClosed) this.timer ??= setTimeout(() => this.releaseIdle(), RELEASE_EVERY_MS).unref();
  }

  private async releaseIdle(): Promise<void> {
    for (const [key, { users, keptUntil }] of this.own)
      if (users === 0 && keptUntil <= performance.now() && this.own.delete(key)) this.unwanted.add(key);
    const keys = [...this.unwanted];
    if (keys.length > 0) {
      const rows = this.db.deleteFrom('leases').where('replica', '=', this.replica).where('key', 'in', keys);
      // A new claim waits for this, or it could be deleted the moment that it is granted.
      this.releasing = rows.execute().then(
        () => keys.map((key) => this.unwanted.delete(key)),
        () => {},
      );
      await this.releasing;
    }
    this.timer = undefined;
    if (this.unwanted.size > 0 || [...this.own.values()].some(({ users }) => users === 0)) this.releaseSoon();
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
          .where('id', '=', replica)
          // Or it could commit just after this replica's leases were freed, and outlive it.
          .forKeyShare(),
      )
      .onConflict((conflict) => conflict.column('key').doUpdateSet({ replica }).where('leases.replica', '=', replica))
      .returning('key')
      .executeTakeFirst();
    return row !== undefined;
  }
}
