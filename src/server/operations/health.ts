import { countEvents } from '../../core/events/read.ts';
import type { Log } from '../../lib/log.ts';
import type { Audit } from '../../store/audit/audit.ts';
import { saveSetting } from '../../store/settings.ts';
import { asDb, type Store } from '../../store/store.ts';

/** Anyone may ask for readiness, and must not be able to keep the disk busy by that. */
const PROBE_EVERY_MS = 1000;
const PROBE_TIMEOUT_MS = 3000;
/** Counting reads every event, so a count as large as this is used again for a while. */
const MANY_EVENTS = { count: 5000, freshMs: 30_000 };

export type Readiness = 'ready' | 'starting' | 'draining' | 'database not writable';

/** What this process knows about itself. Everything else that is measured comes from the database. */
export class ProcessHealth {
  phase: 'starting' | 'ready' | 'draining' = 'starting';
  /** The audit rows that it has written, by type. The types are a fixed set. */
  readonly recorded = new Map<string, number>();
  private events?: Promise<number>;
  private probe: Promise<boolean> | undefined;

  constructor(private readonly deps: { store: Store; audit: Audit; log: Log }) {
    deps.audit.subscribe(({ type }) => this.recorded.set(type, (this.recorded.get(type) ?? 0) + 1));
  }

  async readiness(): Promise<Readiness> {
    if (this.phase !== 'ready') return this.phase;
    this.probe ??= this.tryWriting();
    return (await this.probe) ? this.phase : 'database not writable';
  }

  eventsStored(): Promise<number> {
    const forget = () => {
      this.events = undefined;
    };
    if (this.events) return this.events;
    this.events = countEvents(this.deps.store.db);
    this.events.then(
      (count) => (count < MANY_EVENTS.count ? forget() : setTimeout(forget, MANY_EVENTS.freshMs).unref()),
      forget,
    );
    return this.events;
  }

  /** A read would succeed on a full disk and on a read-only standby. */
  private tryWriting(): Promise<boolean> {
    const { store, log } = this.deps;
    const value = String(Date.now());
    // Nothing reads this setting, so it needs none of the locks that others do.
    const write = store.transactionFor([], ({ db }) => saveSetting(asDb(db.withoutPlugins(), db), 'probed_at', value));
    return new Promise((resolve) => {
      const timeout = setTimeout(resolve, PROBE_TIMEOUT_MS, false).unref();
      write
        .then(
          () => resolve(true),
          (error) => {
            log.error({ err: error }, 'The database cannot be written. Check that it is up, and has disk space');
            resolve(false);
          },
        )
        // Only now may the next one start, so that probes never pile up behind a database that hangs.
        .finally(() => {
          clearTimeout(timeout);
          setTimeout(() => {
            this.probe = undefined;
          }, PROBE_EVERY_MS).unref();
        });
    });
  }
}
