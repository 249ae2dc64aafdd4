import { createCache } from '../../lib/cache.ts';
import { messageOf } from '../../lib/errors.ts';
import type { FairQueue } from '../../lib/fair-queue.ts';
import type { Log } from '../../lib/log.ts';
import { clip, code } from '../../lib/text.ts';
import { DatabaseOutage } from '../../store/outage.ts';
import { prepared } from '../../store/prepared.ts';
import type { Db, Tx } from '../../store/store.ts';
import type { Outbox } from '../delivery/outbox.ts';
import type { Reactions } from '../delivery/reactions.ts';
import type { JobEngine } from '../jobs/job-engine.ts';
import type { Coordinator } from '../replicas/coordinator.ts';
import { accountOf } from '../sessions/sessions.ts';
import { abortReason } from '../tools/cut-off.ts';
import { backgroundCalls, isInBackground, returnedTasks } from './background.ts';
import { openCalls } from './calls.ts';
import { RUN_STOPPED } from './detached.ts';
import type { Executor } from './executor.ts';
import type { ModelStep } from './model-step.ts';
import { type OpeningDependencies, openRun } from './opening.ts';
import { isPaused } from './rate-limit.ts';
import { jobOfSession, type RunChanged } from './runs.ts';
import { showTasks } from './tasks.ts';
import { endToolRun } from './tool-run.ts';
import {
  type Call,
  isOver,
  isParked,
  loadRun,
  parseRun,
  postsToChat,
  type Run,
  type RunChange,
  replyTo,
} from './types.ts';

interface Dependencies extends OpeningDependencies {
  coordinator: Coordinator;
  executor: Executor;
  modelStep: ModelStep;
  flowStep: { take(tx: Tx, run: Run): Promise<void> };
  stopRun(tx: Tx, run: Run): Promise<void>;
  outbox: Outbox;
  reactions: Reactions;
  jobs: JobEngine;
  /** A run holds one from its first slow step until it ends or waits. */
  slots: FairQueue;
  /** This process has taken up or let go of a run whose status another may have changed. */
  onAttended(run: RunChange): void;
  log: Log;
}

interface RunSignals {
  /** The run was stopped. */
  stop: AbortSignal;
  /** That, or the server is closing. It ends whatever the next start can repeat. */
  leave: AbortSignal;
}

const MAX_FAULTS = 8;
/** graphile-worker's pauses are longer, so there fewer faults take as long. */
const SLOW_FAULTS = { count: 4, withinMs: 30_000 };
/** For a job that is not known to be any one person's. */
const ANYONE = '-';

const runnable = (db: Db) => db.selectFrom('runs').where('status', 'in', ['queued', 'running']);

const selectNext = prepared((db, { session }: { session: string }) =>
  db
    .selectFrom('runs')
    .selectAll()
    .select(
      db
        .selectFrom('calls')
        .select('id')
        .where('session', '=', session)
        .where('status', 'in', ['executing', 'returned'])
        .limit(1)
        .as('unattendedCall'),
    )
    .where(
      'id',
      '=',
      // One that waits out a rate limit was in the middle of its turn. Sorting would cost SQLite a temporary table.
      runnable(db)
        .select(({ fn }) => fn.coalesce(fn.min('id').filterWhere('retry_at', 'is not', null), fn.min('id')).as('id'))
        .where('session', '=', session),
    ),
);

/**
 * The agent loop. It looks at the stored state of a run, does the one thing that follows, stores that, and looks
 * again. A first attempt, a click days later and a restart after a crash therefore all take the same path.
 */
export class Driver {
  private readonly active = new Map<number, AbortController>();
  /** Those of them that this process has seen end. */
  private readonly ended = new Set<number>();
  private readonly closing = new AbortController();
  private readonly faults = createCache<{ count: number; since: number }>({ max: 1000 });

  constructor(private readonly deps: Dependencies) {
    const { jobs, coordinator, executor } = deps;
    jobs.define('run', {
      run: (session) => coordinator.within(jobOfSession(session), () => this.driveSession(session)),
      isReady: (session) => this.canDrive(session),
      placeOf: (session) => ({ conversation: session, slotFor: ANYONE }),
      timed: (db) => runnable(db).select(['session as key', 'retry_at as at']),
      unfinished: (db) => {
        const detached = executor.detached.ids;
        const executing = db.selectFrom('calls').select('session as key').where('status', '=', 'executing');
        return runnable(db)
          .select('session as key')
          .union(detached.length > 0 ? executing.where('id', 'not in', detached) : executing)
          .union(returnedTasks(db).select('session as key'));
      },
    });
    jobs.define('stop', {
      run: () => this.abortStopped(),
      placeOf: (root) => ({ conversation: root }),
      unfinished: (db) => {
        const marked = backgroundCalls(db).select('root as key').where('background', '=', 'stopping');
        return this.active.size > 0 ? marked.union(this.stoppedAtWork(db).select('root as key')) : marked;
      },
    });
  }

  /** A stop in this process does not wait for its job. */
  readonly runChanged: RunChanged = ({ id, status }) => {
    if (status === 'stopped') this.abort(id);
    if (isOver(status) && this.active.has(id)) this.ended.add(id);
  };

  private stoppedAtWork(db: Db) {
    return db
      .selectFrom('runs')
      .where('id', 'in', [...this.active.keys()])
      .where('status', '=', 'stopped');
  }

  private async abortStopped(): Promise<undefined> {
    const { store, executor, onAttended } = this.deps;
    await executor.detached.stopMarked();
    if (this.active.size === 0) return;
    for (const run of await this.stoppedAtWork(store.db).select(['id', 'session', 'root', 'status']).execute()) {
      this.abort(run.id);
      onAttended(run);
    }
  }

  /** Model steps are dropped, since the next start repeats them. Tools get `graceMs` to finish, but for those in the background. */
  async close(graceMs: number): Promise<void> {
    this.closing.abort();
    const deadline = setTimeout(() => this.deps.executor.close(), graceMs);
    await this.deps.jobs.drain(['run']);
    clearTimeout(deadline);
    this.deps.executor.close();
    await this.deps.executor.detached.allEnded();
  }

  private abort(run: number): void {
    this.active.get(run)?.abort(abortReason(RUN_STOPPED));
    this.deps.executor.detached.stopThoseOf(run);
  }

  /** Its account's start wakes a session again. Until then that account's groups and names are not known. */
  private canDrive(session: string): boolean {
    const { config, accounts } = this.deps;
    const account = accountOf(session);
    return accounts.get(account)?.started ?? !config.current.accounts.some(({ id }) => id === account);
  }

  private async driveSession(session: string): Promise<undefined> {
    const { store, executor, onAttended } = this.deps;
    let [next] = await selectNext(store.db, { session });
    if (!next || next.unattendedCall !== null) {
      await executor.recoverInterrupted(session);
      await executor.collectReturned(session);
      [next] = await selectNext(store.db, { session });
    }
    while (next && !this.closing.signal.aborted) {
      const { id } = next;
      if (isPaused(next, store.db.now()))
        return void (await store.db.addJob({ ...jobOfSession(session), slotFor: ANYONE, at: next.retry_at }));
      if (store.isShared && next.status === 'running') onAttended(next);
      await this.driveRun(parseRun(next)).catch((error) => this.onFault(id, error));
      [next] = await selectNext(store.db, { session });
    }
  }

  private async driveRun(found: Run): Promise<void> {
    const { id } = found;
    const stop = new AbortController();
    const leave = AbortSignal.any([stop.signal, this.closing.signal]);
    let giveBack: (() => void) | undefined;
    const takeSlot = async ({ requester }: Run) => {
      giveBack ??= await this.deps.slots.take(requester, 1, leave);
      return giveBack !== undefined;
    };
    this.active.set(id, stop);
    try {
      const signals = { stop: stop.signal, leave };
      // A stop may have come since it was read. Only opening a run checks for that itself.
      let known = found.status === 'queued' ? found : undefined;
      while (
        !this.closing.signal.aborted &&
        !this.ended.has(id) &&
        (await this.advance(known ?? (await loadRun(this.deps.store.db, id)), signals, takeSlot))
      )
        known = undefined;
      this.faults.delete(String(id));
    } finally {
      giveBack?.();
      this.active.delete(id);
      this.ended.delete(id);
    }
  }

  /** A run that fails time after time, while the database works, would hold up its conversation for ever. */
  private async onFault(id: number, error: unknown): Promise<void> {
    const { store, outbox, masker, log } = this.deps;
    if (error instanceof DatabaseOutage || this.closing.signal.aborted) throw error;
    const { count = 0, since = store.db.now() } = this.faults.get(String(id)) ?? {};
    const faults = count + 1;
    this.faults.set(String(id), { count: faults, since });
    const hasLasted = store.isShared && faults >= SLOW_FAULTS.count && store.db.now() - since >= SLOW_FAULTS.withinMs;
    if (faults < MAX_FAULTS && !hasLasted) throw error;
    log.error({ run: id, err: error }, 'A run was given up, since it hit a fault each time');
    await store.transactionFor([], async (tx) => {
      const run = await loadRun(tx.db, id);
      await this.deps.stopRun(tx, run);
      const cause = code(clip(masker.mask(messageOf(error)), 300));
      const markdown = `⚠️ I gave this up, since it failed ${faults} times with ${cause}. Ask again, and if it persists, ask an admin to read my log.`;
      if (postsToChat(run)) await outbox.send(tx, replyTo(run.origin, `${run.uid}.given-up`), { markdown });
    });
  }

  /** False when the run has nothing to do. A step that is only a transaction needs no slot. */
  private async advance(
    run: Run,
    { stop, leave }: RunSignals,
    takeSlot: (run: Run) => Promise<boolean>,
  ): Promise<boolean> {
    const { store, runs, executor, modelStep, flowStep, reactions } = this.deps;
    if (run.status === 'queued') {
      if (run.kind !== 'chat') await openRun(this.deps, run, leave);
      else if (await takeSlot(run))
        await modelStep.takeFirst((prepare) => openRun(this.deps, run, leave, prepare), leave);
      return true;
    }
    if (run.status !== 'running' || isPaused(run, store.db.now())) return false;

    // A model goes on beside its background commands. A run without one has nothing to do but wait for its call.
    const holdsUp = (call: Call) => run.kind !== 'chat' || !isInBackground(call);
    const isDue = (call: Call) => !isParked(call) && !isInBackground(call);
    const open = (await openCalls(store.db, run.id)).filter(holdsUp);
    const due = open.find(isDue);
    if (due) {
      if (due.source !== 'outsider' && !(await takeSlot(run))) return true;
      reactions.report(run.id, 'tool');
      await executor.process(run, due, stop);
    } else if (open.length > 0) {
      await store.transactionFor(run.root, async (tx) => {
        // A click may have landed since the calls were read.
        const still = (await openCalls(tx.db, run.id)).filter(holdsUp);
        if (still.length > 0 && !still.some(isDue))
          await (still.some(isParked) ? runs.move(tx, run, 'running', 'waiting') : runs.waitForCommand(tx, run));
        await showTasks(tx, this.deps, run);
      });
    } else if (run.kind === 'flow' || run.kind === 'task') {
      await store.transactionFor(run.root, (tx) => flowStep.take(tx, run));
    } else if (run.kind === 'tool') {
      await store.transactionFor(run.root, (tx) => endToolRun(tx, this.deps, run));
    } else if (await takeSlot(run)) {
      if (run.steps > 0) await store.transactionFor(run.root, (tx) => showTasks(tx, this.deps, run));
      await modelStep.take(run, leave);
    }
    return true;
  }
}
