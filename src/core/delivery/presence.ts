import { didNothing, RateLimited } from '../../contracts/channel/errors.ts';
import { createCache } from '../../lib/cache.ts';
import type { Clock } from '../../lib/clock.ts';
import { messageOf } from '../../lib/errors.ts';
import { KeyedWorker } from '../../lib/keyed-worker.ts';
import type { Log } from '../../lib/log.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, oneLine } from '../../lib/text.ts';
import { fromJson } from '../../store/json.ts';
import { prepared } from '../../store/prepared.ts';
import type { Store } from '../../store/store.ts';
import type { Accounts } from '../accounts/account.ts';
import { waitOnlyForCommands } from '../runs/background.ts';
import { isOver, LIVE, type RunChange } from '../runs/types.ts';
import type { Attempt } from '../scheduler/scheduler.ts';
import { accountOf } from '../sessions/sessions.ts';

const MAX_RETRIES = 3;

/** A session's live runs, and its last two. One that is both comes twice. */
const selectRuns = prepared((db, { session }: { session: string }) => {
  const columns = ['id', 'status', 'kind', 'parent_run', 'waits_for', 'steps', 'input', 'origin'] as const;
  const runs = db.selectFrom('runs').select(columns).where('root', '=', session);
  return runs
    .where('status', 'in', LIVE)
    .unionAll(db.selectFrom(runs.orderBy('id', 'desc').limit(2).as('last')).selectAll());
});

/** Keeps a session's typing indicator or status in step with its runs. No reply ever waits for it. */
export class PresenceUpdater {
  readonly worker: KeyedWorker;
  /** For sessions at work: when the platform was last told so. */
  private readonly toldAt = new Map<string, number>();
  /** The runs that were last seen queued. To the platform, their start changes nothing. */
  private readonly queued = createCache<true>({ max: 5000 });
  private readonly failures = createCache<number>({ max: 5000 });

  constructor(private readonly deps: { store: Store; accounts: Accounts; masker: Masker; clock: Clock; log: Log }) {
    this.worker = new KeyedWorker(
      async (session) =>
        deps.accounts.get(accountOf(session))?.scheduler.attempt(
          `presence ${session}`,
          () => this.worker.wake(session),
          (attempt) => this.update(session, attempt),
        ),
      (error) => deps.log.debug({ error: messageOf(error) }, 'Presence could not be shown'),
      deps.clock,
    );
  }

  runChanged({ id, root, status }: RunChange): void {
    if (!this.deps.accounts.get(accountOf(root))?.adapter.presence) return;
    const wasQueued = this.queued.delete(String(id));
    if (status === 'queued') {
      this.queued.set(String(id), true);
      // Its request to the model goes first.
      setTimeout(() => this.worker.wake(root));
    } else if (!wasQueued || status !== 'running') this.worker.wake(root);
  }

  private async update(session: string, attempt: Attempt): Promise<number | undefined> {
    const { store, accounts, masker, log } = this.deps;
    const rows = new Map((await selectRuns(store.db, { session })).map((row) => [row.id, row]));
    const runs = [...rows.values()].sort((a, b) => a.id - b.id);
    // Nobody waits for a task that is no step of a flow, such as one that saves a memory.
    const live = runs.filter(
      ({ status, kind, parent_run }) => !isOver(status) && (kind !== 'task' || parent_run !== null),
    );
    const working = live.some(({ status }) => status !== 'waiting');
    const run = live[0] ?? runs.at(-1);
    const origin = run && fromJson(run.origin);
    const account = origin && accounts.get(origin.account);
    const presence = account?.started && !account.outage?.isCertain && account.adapter.presence;
    if (!run || !origin || !presence) return undefined;

    const told = this.toldAt.get(session);
    if (working && told !== undefined) {
      const wait = presence.refreshMs && told + presence.refreshMs - performance.now();
      if (wait === undefined || wait > 0) return wait;
    }
    this.toldAt.delete(session);
    const title =
      working && told === undefined && runs.length === 1 && run.steps === 0
        ? clip(oneLine(masker.mask(run.input.slice(0, 1000))), 60)
        : undefined;
    const { channel, thread } = origin.conversation;
    const to = { channel, thread };
    // Beside a background command the thread is free, and the command has its own message.
    const isWaiting = !working && live.length > 0 && !(await waitOnlyForCommands(store.db, live));
    const isBusy = working || (presence.includesBackground && !isWaiting && live.length > 0);
    const state = isBusy ? 'working' : isWaiting ? 'waiting' : 'idle';
    const priority = working ? 'first' : 'final';
    try {
      await attempt.run({ operation: 'presence', to, priority, person: origin.sender.id }, () =>
        presence.set(to, state, title || undefined),
      );
    } catch (error) {
      if (error instanceof RateLimited) return error.retryAfterMs;
      const failures = this.failures.get(session) ?? 0;
      // Otherwise the thread would keep its spinner.
      if (!working && !didNothing(error) && failures < MAX_RETRIES) {
        this.failures.set(session, failures + 1);
        throw error;
      }
      log.debug({ error: messageOf(error) }, 'Presence could not be shown');
    }
    this.failures.delete(session);
    if (working) this.toldAt.set(session, performance.now());
    return working ? presence.refreshMs : undefined;
  }
}
