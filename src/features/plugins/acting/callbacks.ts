/** Calls plugins' button handlers and jobs. Each is claimed in a commit first, so only one replica makes the call. */
import { sql } from 'kysely';
import { personOfPlugin } from '../../../contracts/people.ts';
import type { CallbackContext, PluginJob } from '../../../contracts/plugin/runtime.ts';
import { CLOCK_SKEW_MS } from '../../../core/accounts/dedupe.ts';
import type { TimedWork } from '../../../core/jobs/timed.ts';
import { StoredState } from '../../../core/state/stored-state.ts';
import { unlessAborted, waitAtMost } from '../../../lib/abort.ts';
import { formatDuration } from '../../../lib/duration.ts';
import { messageOf, UserError } from '../../../lib/errors.ts';
import type { Log } from '../../../lib/log.ts';
import { fromJson, toJson } from '../../../store/json.ts';
import { PLUGIN_REQUESTS, STORED_STATE } from '../../../store/locks.ts';
import type { StoredClick } from '../../../store/shapes/plugin.ts';
import type { Db, Store, Tx } from '../../../store/store.ts';
import { type FromPlugin, findOwn } from '../registry.ts';
import { type ClickDependencies, saveClick } from './clicks.ts';
import { allRequests, findRequest, type RequestRow, updateRequest } from './requests.ts';

const TIMEOUT_MS = 60_000;
/** A claim outlasts its call's time by this much. After that, whoever held it is taken to have crashed. */
const MARGIN_MS = 10_000;
const CLOSE_GRACE_MS = 2000;
const INTERRUPTED = 'It was interrupted, and its outcome is unknown. Check what it did before you press again.';

interface Failure {
  error: unknown;
  /** It was cut off, and may have done anything. */
  isCutOff: boolean;
}

/** When a job's last turn ended, or when the claim on its present turn does. */
interface Turn {
  endedAt?: number;
  claimedUntil?: number;
}

const turnsOf = (db: Db, plugin: string) => new StoredState(db, `plugin-jobs:${plugin}`);

export class Callbacks {
  private readonly closing = new AbortController();
  private readonly running = new Set<Promise<unknown>>();

  constructor(private readonly deps: ClickDependencies & { store: Store; log: Log }) {}

  readonly clickTimers: TimedWork<number> = {
    kind: 'plugin click',
    parseKey: Number,
    rows: (db) =>
      db
        .selectFrom('plugin_requests')
        .select(['id as key', 'click_due_at as at', sql.val(PLUGIN_REQUESTS).as('scope')]),
    handle: async (id, ifDue) => {
      const claimed = await ifDue((tx) => this.claimClick(tx, id));
      if (claimed) this.detach(this.handleClick(claimed.row, claimed.click));
    },
  };

  /** Starts the plugins' jobs that are due. Returns how long it is until the next one is. The end of a turn is a change. */
  async startDueJobs(): Promise<number> {
    const { store, registry } = this.deps;
    let pause = Infinity;
    for (const job of registry.jobs) {
      const left = await timeToTurn(store.db, job);
      const claimedUntil = left <= 0 && (await store.transactionFor(STORED_STATE, (tx) => claimTurn(tx.db, job)));
      if (claimedUntil) this.detach(this.takeTurn(job, claimedUntil));
      if (left > 0) pause = Math.min(pause, left);
    }
    return pause;
  }

  /** What is at work gets a moment to end by itself, and then one to store that it was cut off. */
  async close(): Promise<void> {
    await waitAtMost(CLOSE_GRACE_MS, Promise.all(this.running));
    this.closing.abort(new Error('the server is stopping'));
    await waitAtMost(CLOSE_GRACE_MS, Promise.all(this.running));
  }

  private detach(work: Promise<void>): void {
    const settled = work
      .catch((err) => this.deps.log.error({ err }, "The end of a plugin's handler could not be stored"))
      .finally(() => this.running.delete(settled));
    this.running.add(settled);
  }

  private async call(
    plugin: string,
    timeoutMs: number,
    work: (context: CallbackContext) => unknown,
  ): Promise<Failure | undefined> {
    const deadline = new AbortController();
    const timer = setTimeout(
      () => deadline.abort(new Error(`it took more than ${formatDuration(timeoutMs)}`)),
      timeoutMs,
    );
    const signal = AbortSignal.any([deadline.signal, this.closing.signal]);
    const log = this.deps.log.child({ plugin });
    try {
      await unlessAborted(Promise.resolve(work({ signal, log })), signal);
      return undefined;
    } catch (error) {
      log.error({ err: error }, "A plugin's button or job failed");
      return { error, isCutOff: signal.aborted };
    } finally {
      clearTimeout(timer);
    }
  }

  private async claimClick(tx: Tx, id: number) {
    const row = await allRequests(tx.db).where('id', '=', id).executeTakeFirst();
    const now = tx.db.now();
    if (!row?.click) return undefined;
    const stored = fromJson(row.click);
    if (stored.startedAt !== undefined) return void (await this.endClick(tx, row, stored, INTERRUPTED));
    const click = { ...stored, startedAt: now };
    await updateRequest(tx.db, row, { click: toJson(click), click_due_at: now + TIMEOUT_MS + MARGIN_MS });
    return { row, click };
  }

  private async handleClick({ plugin, uid, message: id, request }: RequestRow, click: StoredClick): Promise<void> {
    const { store, registry, log } = this.deps;
    const { person, name, isAdmin, button: index } = click;
    const button = fromJson(request).buttons[index];
    const failed = await this.call(plugin, TIMEOUT_MS, (context) => {
      const registered = findOwn(registry.buttons, plugin, button?.name ?? '');
      if (!registered) throw new UserError('The plugin no longer has this button.');
      return registered.handle({ person, name, isAdmin, value: button?.value, id, key: `${uid}.${index}` }, context);
    });
    const cause = failed?.error instanceof UserError ? failed.error.message : "It failed. The server's log says why.";
    await store.persist({ signal: this.closing.signal, log, scope: PLUGIN_REQUESTS }, async (tx) => {
      const row = await findRequest(tx.db, uid);
      // Otherwise it has been given up meanwhile.
      if (row?.click === toJson(click) && row.click_due_at !== null)
        await this.endClick(tx, row, click, failed && (failed.isCutOff ? INTERRUPTED : cause));
    });
  }

  private async endClick(tx: Tx, row: RequestRow, click: StoredClick, failure: string | undefined): Promise<void> {
    if (failure === undefined) await updateRequest(tx.db, row, { click_due_at: null });
    else await saveClick(tx, this.deps, row, { ...click, failure }, null);
    const button = fromJson(row.request).buttons[click.button]?.name;
    await this.deps.audit.record(tx, 'plugin.handled', personOfPlugin(row.plugin), {
      request: row.uid,
      button,
      person: click.person,
      failure,
    });
  }

  private async takeTurn(job: FromPlugin<PluginJob>, claimedUntil: number): Promise<void> {
    const { store, audit, log } = this.deps;
    const { plugin, name, timeoutMs = TIMEOUT_MS } = job;
    const failed = await this.call(plugin, timeoutMs, (context) => job.run(context));
    await store.persist({ signal: this.closing.signal, log, scope: STORED_STATE }, async (tx) => {
      const turns = turnsOf(tx.db, plugin);
      if (((await turns.get(name)) as Turn | undefined)?.claimedUntil !== claimedUntil) return;
      await turns.set(name, { endedAt: tx.db.now() });
      if (failed)
        await audit.record(tx, 'plugin.failed', personOfPlugin(plugin), { job: name, reason: messageOf(failed.error) });
    });
  }
}

async function timeToTurn(db: Db, { plugin, name, everyMs }: FromPlugin<PluginJob>): Promise<number> {
  const { endedAt, claimedUntil = 0 } = ((await turnsOf(db, plugin).get(name)) ?? {}) as Turn;
  const now = db.now();
  // An end that lies ahead was stored before the clock was set back.
  if (endedAt !== undefined && endedAt > now + CLOCK_SKEW_MS) return 0;
  return (endedAt === undefined ? claimedUntil : endedAt + everyMs) - now;
}

async function claimTurn(db: Db, job: FromPlugin<PluginJob>): Promise<number | undefined> {
  if ((await timeToTurn(db, job)) > 0) return undefined;
  const claimedUntil = db.now() + (job.timeoutMs ?? TIMEOUT_MS) + MARGIN_MS;
  await turnsOf(db, job.plugin).set(job.name, { claimedUntil });
  return claimedUntil;
}
