import type { Phase } from '../../contracts/channel/definition.ts';
import { ignoreRefusal, RateLimited } from '../../contracts/channel/errors.ts';
import type { Clock } from '../../lib/clock.ts';
import { messageOf } from '../../lib/errors.ts';
import { KeyedWorker } from '../../lib/keyed-worker.ts';
import type { Log } from '../../lib/log.ts';
import type { RunStatus } from '../../store/shapes/run.ts';
import type { Db, Store } from '../../store/store.ts';
import type { Account, Accounts } from '../accounts/account.ts';
import type { JobEngine } from '../jobs/job-engine.ts';
import type { Coordinator } from '../replicas/coordinator.ts';
import { waitsForCommand } from '../runs/background.ts';
import { finishRunReactions, setRunReactions } from '../runs/runs.ts';
import { wasSilent } from '../runs/silence.ts';
import { isOver, loadRun, type Run } from '../runs/types.ts';
import type { Priority } from '../scheduler/bucket.ts';
import type { Attempt } from '../scheduler/scheduler.ts';

export type Activity = 'thinking' | 'tool';

interface ReactionState {
  activity: Activity;
  lastSignOfLife: number;
  phase?: Phase;
  shownAt: number;
  /** The emoji that is known to be there, so that a removal which has to wait does not add it again. */
  added?: string;
  /**
   * While this process has seen each change of the run, and has added only what the row already names: the run as it is,
   * and what its message really has. The row then needs neither reading nor writing.
   */
  followed?: { run: Run | undefined; shown: string[] };
}

const RESTING_PHASES: Partial<Record<RunStatus, Phase>> = {
  queued: 'queued',
  waiting: 'waiting',
  done: 'done',
  failed: 'error',
};

const bare = (emoji: string): string => emoji.replace(/^:(.+):$/, '$1');

/** Those that nearly every run gets. Stored with it, they are taken away after a crash even though no write preceded them. */
export const openingReactions = ({ queued, thinking }: Account['config']['reactions']): string[] =>
  [...new Set([queued, thinking])].filter(Boolean).map(bare);

const unfinished = (db: Db) =>
  db
    .selectFrom('runs')
    .where('reactions', 'is not', null)
    .where((run) => run.or([run('status', '!=', 'waiting'), run('reactions', 'like', '%,%')]));

/** Keeps one reaction on the person's message that says what their run is doing. No reply ever waits for it. */
export class Reactions {
  readonly worker: KeyedWorker;
  private readonly progress = new Map<number, ReactionState>();

  constructor(
    private readonly deps: {
      coordinator: Coordinator;
      jobs: JobEngine;
      store: Store;
      accounts: Accounts;
      clock: Clock;
      log: Log;
    },
  ) {
    this.worker = new KeyedWorker(
      (id) =>
        this.update(Number(id)).catch((error) =>
          error instanceof RateLimited ? error.retryAfterMs : Promise.reject(error),
        ),
      (error) => deps.log.warn({ error: messageOf(error) }, 'A reaction failed, and will be tried again'),
      deps.clock,
    );
    deps.jobs.define('react', {
      run: async (id) => void this.runChanged(Number(id)),
      unfinished: (db) => unfinished(db).select('id as key'),
    });
  }

  /** For a change that this process has just stored. */
  follow(run: Run): void {
    if (!run.reactions) return void this.progress.delete(run.id);
    const isNew = run.status === 'queued' && run.reactions.length > 0 && !this.deps.store.isShared;
    if (isNew) this.progressOf(run.id).followed ??= { run, shown: [] };
    const followed = this.progress.get(run.id)?.followed;
    if (followed) followed.run = run;
    // A run that starts sends its request to the model first, which undici does in an immediate.
    if (run.status === 'queued' || run.status === 'running') setTimeout(() => this.wake(run.id));
    else this.wake(run.id);
  }

  /** For a change that only the row tells. */
  runChanged(id: number): void {
    const followed = this.progress.get(id)?.followed;
    if (followed) followed.run = undefined;
    this.wake(id);
  }

  private wake(id: number): void {
    this.worker.wake(String(id));
  }

  /** A sign of life from a run. It is cheap enough to call for every token. */
  report(id: number, activity: Activity): void {
    const progress = this.progressOf(id);
    const changed = progress.activity !== activity || progress.phase === 'stalled';
    Object.assign(progress, { activity, lastSignOfLife: performance.now() });
    if (changed) this.wake(id);
  }

  /** Finishes the changes that an outage cut short. */
  async recover(): Promise<void> {
    for (const { id } of await unfinished(this.deps.store.db).select('id').execute()) this.runChanged(id);
  }

  private progressOf(id: number): ReactionState {
    const progress = this.progress.get(id) ?? {
      activity: 'thinking',
      lastSignOfLife: performance.now(),
      shownAt: -Infinity,
    };
    this.progress.set(id, progress);
    return progress;
  }

  private async update(id: number): Promise<number | undefined> {
    const run = this.progress.get(id)?.followed?.run ?? (await loadRun(this.deps.store.db, id));
    const account = this.deps.accounts.get(run.origin.account);
    if (!run.reactions || !account) this.progress.delete(id);
    return account?.scheduler.attempt(
      `reactions ${id}`,
      () => this.wake(id),
      async (attempt) =>
        run.reactions
          ? this.deps.coordinator.within({ kind: 'react', key: id, conversation: run.root }, () =>
              this.show(run, account, attempt),
            )
          : undefined,
    );
  }

  private async show(run: Run, account: Account, attempt: Attempt): Promise<number | undefined> {
    const { id } = run;
    // The end of an outage brings it back, through `recover`.
    const settings = account.started && !account.outage?.isCertain && account.config.reactions;
    if (!settings) return void this.progress.delete(id);

    const progress = this.progressOf(id);
    const untilStalled = () => progress.lastSignOfLife + settings.stallAfter - performance.now();
    let phase = waitsForCommand(run) ? 'tool' : RESTING_PHASES[run.status];
    if (wasSilent(run)) phase = undefined;
    if (run.status === 'running') {
      const wait = progress.shownAt + settings.debounce - performance.now();
      if (wait > 0) return wait;
      const first = (progress.followed?.shown ?? run.reactions)?.length === 0 && settings.queued;
      phase = first ? 'queued' : untilStalled() > 0 ? progress.activity : 'stalled';
    }
    if (phase !== progress.phase || isOver(run.status)) {
      await this.replace(run, account, attempt, phase && bare(settings[phase]));
      Object.assign(progress, { phase, shownAt: performance.now() });
    }
    if (run.status === 'waiting' || isOver(run.status)) this.progress.delete(id);
    if (run.status !== 'running' || phase === 'stalled') return undefined;
    return phase === progress.activity ? untilStalled() : settings.debounce;
  }

  private async replace(run: Run, { adapter }: Account, attempt: Attempt, emoji: string | undefined): Promise<void> {
    const { message, sender } = run.origin;
    if (!message) return;
    const { db } = this.deps.store;
    const progress = this.progressOf(run.id);
    const save = async (shown: string[]) => {
      // A restart would come to the same last reaction. What is known of a run that waits is not kept.
      const isCovered =
        isOver(run.status) || (run.status !== 'waiting' && shown.every((one) => run.reactions?.includes(one)));
      if (progress.followed && isCovered) progress.followed.shown = shown;
      else {
        await setRunReactions(db, run.id, shown);
        progress.followed = undefined;
      }
    };
    const inTurn = (operation: 'addReaction' | 'removeReaction', priority: Priority, request: () => Promise<void>) =>
      attempt.run({ operation, priority, to: message, person: sender.id }, request);
    const old = (progress.followed?.shown ?? run.reactions ?? []).filter((shown) => shown !== emoji);
    const stale = emoji && adapter.limits.oneReaction ? [] : old;
    const isAtWork = run.status === 'running' || run.status === 'queued';
    const priority = isAtWork ? (old.length > 0 ? 'interim' : 'first') : 'final';

    const add = async () => {
      if (!emoji || progress.added === emoji) return;
      await inTurn('addReaction', priority, async () => {
        await save([...old, emoji]);
        await adapter.react(message, emoji, true).catch((error) => {
          ignoreRefusal(error);
          this.deps.log.warn({ emoji, reason: messageOf(error) }, 'The platform refused a reaction');
        });
      });
      progress.added = emoji;
    };
    const remove = (shown: string) => adapter.react(message, shown, false).catch(ignoreRefusal);

    if (progress.added !== emoji) progress.added = undefined;
    // A passing phase is added only together with the removal of the last, so that they never pile up.
    if (priority !== 'interim' || stale.length === 0) await add();
    for (const [index, shown] of stale.entries()) {
      await inTurn('removeReaction', priority, () => add().then(() => remove(shown)));
      if (index < stale.length - 1) await save([...stale.slice(index + 1), ...(emoji ? [emoji] : [])]);
    }
    if (isOver(run.status)) await finishRunReactions(db, run.id);
    else if (old.length > 0) await save(emoji ? [emoji] : []);
  }
}
