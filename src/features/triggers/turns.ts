/** Moves each thread on from its stored state, so a first try and a start after a crash take the same path. */
import { sql } from 'kysely';
import type { Room } from '../../config/channels.ts';
import { findTrigger, type Trigger } from '../../config/triggers.ts';
import type { Account, Accounts } from '../../core/accounts/account.ts';
import { findMove } from '../../core/accounts/moves.ts';
import { findRoom, type RoomDependencies } from '../../core/accounts/rooms.ts';
import { NOT_YET, type TimedWork } from '../../core/jobs/timed.ts';
import { backoffDelay } from '../../lib/backoff.ts';
import { DAY_MS } from '../../lib/duration.ts';
import { messageOf } from '../../lib/errors.ts';
import type { Log } from '../../lib/log.ts';
import { fromJson } from '../../store/json.ts';
import { TRIGGERS } from '../../store/locks.ts';
import type { Backlog } from '../../store/shapes/trigger.ts';
import type { Db, Tx } from '../../store/store.ts';
import { takeFromLimit } from './limit.ts';
import { loadOpening, postOpening, reviseOpening } from './opening.ts';
import { discardBacklog, type StartDependencies, startTurn, tellAdmins } from './start.ts';
import { loadState } from './states.ts';
import { type TriggerThread, updateThread } from './threads.ts';

interface Dependencies extends StartDependencies, RoomDependencies {
  accounts: Accounts;
  log: Log;
}

export const SOON_MS = 200;
const EDIT_EVERY_MS = 2000;
const LOOK_AGAIN_MS = 10_000;
/** A summary waits this long for the rest of a storm, or of the resolutions that follow one. */
const GATHER_MS = 30_000;
const REPOST_BACKOFF = { firstMs: 5000, maxMs: 30 * 60_000 };
/** With that backoff, they take a day. */
const MAX_ATTEMPTS = 56;

export const threadTimers = (deps: Dependencies): TimedWork<number> => ({
  kind: 'trigger thread',
  parseKey: Number,
  rows: (db) => db.selectFrom('trigger_threads').select(['id as key', 'due_at as at', sql.val(TRIGGERS).as('scope')]),
  async handle(id, ifDue) {
    const { store, accounts, log } = deps;
    const load = (db: Db) => db.selectFrom('trigger_threads').selectAll().where('id', '=', id).executeTakeFirst();
    const place = (await load(store.db))?.place;
    if (!place) return;
    const { account: accountId, conversation } = fromJson(place);
    const account = accounts.get(accountId);
    // A command in a terminal has none of the chat accounts, and leaves their work to the server.
    const isConfigured = deps.config.current.accounts.some((one) => one.id === accountId);
    if (isConfigured && (!account?.started || account.outage?.isCertain)) return NOT_YET;
    const channel = (await findMove(store.db, accountId, conversation.channel))?.current ?? conversation.channel;
    // It may ask the platform, and so comes before the transaction.
    const room = await (account && findRoom(deps, account, { ...conversation, channel }))?.catch((error) => {
      log.warn({ channel, error: messageOf(error) }, "A trigger's channel could not be looked up yet");
      return undefined;
    });
    return ifDue(async (tx) => {
      const thread = await load(tx.db);
      const next = thread && (await advance(tx, deps, thread, account, room));
      // What it waits for, such as its card or a run, has had no time to happen yet.
      await updateThread(tx.db, id, { due_at: next && next <= tx.db.now() ? tx.db.now() + SOON_MS : (next ?? null) });
    });
  },
});

/** Does what follows. Returns when to look again. */
async function advance(
  tx: Tx,
  deps: Dependencies,
  thread: TriggerThread,
  account: Account | undefined,
  room: Room | undefined,
): Promise<number | null> {
  const now = tx.db.now();
  const trigger = findTrigger(deps.config.current, thread.name);
  const backlog = thread.backlog && fromJson(thread.backlog);
  // It is given a day, since another replica may have a newer config, and an edit may be taken back.
  if ((!trigger || !account) && (!backlog || now - thread.event_at > DAY_MS))
    return discardBacklog(tx, deps, thread, 'its trigger or account is no longer in the config').then(() => null);
  if (!trigger || !account || !room) return now + LOOK_AGAIN_MS;

  const isPaused = (await loadState(tx.db, trigger.name)).state === 'paused';
  // Resuming wakes it. This only notices a trigger that has left the config meanwhile.
  const atRest = backlog ? now + DAY_MS : null;
  const opening = await loadOpening(tx.db, thread);
  if (opening.is === 'pending') return now;
  if (opening.is !== 'shown') return backlog && !isPaused ? reopen(tx, deps, trigger, thread, opening.is) : atRest;

  const editAt = thread.opening && thread.shown < thread.total ? thread.shown_at + EDIT_EVERY_MS : null;
  const isEditDue = editAt !== null && editAt <= now;
  // An edit brings back a card whose deletion went unreported, so one comes first. Only one, or a steady stream of
  // events would put the turn off for ever.
  const isReady = backlog && !isPaused && !(isEditDue && thread.shown_at < backlog.since);
  const turnAt = isReady ? await takeTurn(tx.db, trigger, thread, backlog) : atRest;
  const starts = isReady && turnAt === undefined;
  if (starts) await startTurn(tx, deps, { trigger, thread, backlog, account, room, message: opening.message });
  if (isEditDue || (starts && thread.kind === 'paused')) {
    await reviseOpening(tx, deps.outbox, trigger, thread, isPaused);
    return now;
  }
  return editAt !== null && turnAt ? Math.min(editAt, turnAt) : (editAt ?? turnAt ?? null);
}

/** Events wait, and there is no message to put them under. */
async function reopen(tx: Tx, deps: Dependencies, trigger: Trigger, thread: TriggerThread, why: 'refused' | 'gone') {
  const { attempts, shown_at, opening } = thread;
  if (!opening || attempts > MAX_ATTEMPTS) {
    const reason = opening ? 'its target has kept no opening card for a day' : 'the watched message was deleted';
    return discardBacklog(tx, deps, thread, reason).then(() => null);
  }
  if (why === 'refused') await tellAdmins(tx, deps, trigger);
  const again = attempts > 0 ? shown_at + backoffDelay(attempts - 1, REPOST_BACKOFF) : tx.db.now();
  if (again <= tx.db.now()) await postOpening(tx, deps.outbox, trigger, thread, false);
  return again;
}

/** Undefined if the thread may have a turn now, and otherwise when to ask again. Events gather meanwhile. */
async function takeTurn(
  db: Db,
  trigger: Trigger,
  thread: TriggerThread,
  { since, starts }: Backlog,
): Promise<number | undefined> {
  const now = db.now();
  if (thread.kind === 'storm' || (thread.kind === 'paused' && thread.turn_at > 0)) {
    const { within } = trigger.limit;
    const at = Math.max(since + Math.min(GATHER_MS, within), thread.turn_at + within);
    return at > now ? at : undefined;
  }
  if (thread.turn_at === 0 || starts.length > 0) return undefined;
  const last = db
    .selectFrom('runs')
    .select('id')
    .where('id', '=', thread.last_run ?? 0);
  if (await last.where('status', 'in', ['queued', 'running']).executeTakeFirst()) return now;
  return (await takeFromLimit(db, trigger, 'follow-up')) ? undefined : now + LOOK_AGAIN_MS;
}
