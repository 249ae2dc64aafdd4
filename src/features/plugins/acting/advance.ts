/** Moves each request on from its stored state, so a first try and a start after a crash take the same path. */

import { hasThreadsUnderMessages, type Room } from '../../../config/channels.ts';
import type { MessageRef } from '../../../contracts/channel/adapter.ts';
import { personOfPlugin } from '../../../contracts/people.ts';
import { findChannelRefusal } from '../../../core/accounts/access.ts';
import type { Account, Accounts } from '../../../core/accounts/account.ts';
import { findMove } from '../../../core/accounts/moves.ts';
import { findRoom, type RoomDependencies } from '../../../core/accounts/rooms.ts';
import type { Agents } from '../../../core/agents/agents.ts';
import { routeToAgent } from '../../../core/agents/route.ts';
import { loadRoster } from '../../../core/people/load-roster.ts';
import { pausedBy } from '../../../core/policy/gate-state.ts';
import { type StopDependencies, stopRun } from '../../../core/runs/stop.ts';
import { isOver, loadRun } from '../../../core/runs/types.ts';
import { openSession, sessionOf } from '../../../core/sessions/sessions.ts';
import { backoffDelay } from '../../../lib/backoff.ts';
import { createCache } from '../../../lib/cache.ts';
import { DAY_MS } from '../../../lib/duration.ts';
import { messageOf } from '../../../lib/errors.ts';
import type { Log } from '../../../lib/log.ts';
import { sameName } from '../../../lib/text.ts';
import { fromJson, toJson } from '../../../store/json.ts';
import { PLUGIN_REQUESTS } from '../../../store/locks.ts';
import { DatabaseOutage } from '../../../store/outage.ts';
import type { Origin } from '../../../store/shapes/run.ts';
import type { Db, Tx } from '../../../store/store.ts';
import { takeFromWindow } from '../../triggers/limit.ts';
import { loadPosted } from '../../triggers/opening.ts';
import { answering, automationOrigin } from '../../triggers/origin.ts';
import type { Flows } from '../../workflows/flows.ts';
import type { TaskCall } from '../../workflows/rows.ts';
import type { Registry } from '../registry.ts';
import { pluginPostTool } from './post-tool.ts';
import { allRequests, findRequest, outboxKeyOf, type RequestRow, UNDERWAY, updateRequest } from './requests.ts';
import { isDirectSession, NO_WORK_IN_DM } from './targets.ts';
import { startWork } from './work.ts';

interface Dependencies extends RoomDependencies, StopDependencies {
  registry: Registry;
  accounts: Accounts;
  agents: Agents;
  flows: Flows;
  log: Log;
}

/** What follows for a request. It is found by reading, so that one which only waits costs no transaction. */
type Step = (tx: Tx, row: RequestRow) => Promise<unknown>;

const HOLD_MS = 5000;
const PAUSE_MS = 250;
const BACKOFF = { firstMs: 1000, maxMs: 3_600_000 };

const laneOf = ({ plugin, request }: RequestRow) =>
  ({ plugin, kind: fromJson(request).work ? 'runs' : 'posts' }) as const;

const under = (origin: Origin, { config }: Account, message: MessageRef): Origin =>
  answering(origin, config, message, hasThreadsUnderMessages(config) ? message.id : undefined);

export class RequestMover {
  /** Until when a plugin's posts or runs are left alone, since they have reached their limit. */
  private readonly heldUntil = new Map<string, number>();
  private readonly failing = createCache<{ failures: number; retryAt: number }>({ max: 10_000 });
  private readonly warnedAt = createCache<number>({ max: 1000 });

  constructor(private readonly deps: Dependencies) {}

  /** Returns how long to pause, while any is under way. A long queue that only waits is read less often. */
  async advance(): Promise<number | undefined> {
    const { store, registry } = this.deps;
    const open = allRequests(store.db).where((row) =>
      row('status', 'in', UNDERWAY).or('asked', 'in', ['wake', 'cancel']),
    );
    const rows = await open.orderBy('id').execute();
    const isPaused = rows.length > 0 && (await pausedBy(store.db)) !== undefined;
    // Only between passes, or a later request would overtake those that were passed over.
    for (const [lane, until] of this.heldUntil) if (until <= store.db.now()) this.heldUntil.delete(lane);
    let waiting = rows.length;
    for (const seen of rows) {
      const step = await this.findStep(seen, isPaused);
      if (!step) continue;
      waiting--;
      await this.take(seen, step);
    }
    return rows.length > 0 && registry.plugins.length > 0 ? PAUSE_MS + 2 * waiting : undefined;
  }

  /** One that throws is left for later, and holds up no other. */
  private async take(seen: RequestRow, step: Step): Promise<void> {
    const { store, log } = this.deps;
    const { failures = 0, retryAt = 0 } = this.failing.get(seen.uid) ?? {};
    if (retryAt > store.db.now()) return;
    try {
      await store.transactionFor(PLUGIN_REQUESTS, async (tx) => {
        const row = await findRequest(tx.db, seen.uid);
        // Another replica may have taken this step.
        if (row?.status === seen.status && row.asked === seen.asked) await step(tx, row);
      });
      this.failing.delete(seen.uid);
    } catch (err) {
      if (err instanceof DatabaseOutage) throw err;
      this.failing.set(seen.uid, { failures: failures + 1, retryAt: store.db.now() + backoffDelay(failures, BACKOFF) });
      log.error({ request: seen.uid, err }, 'A due plugin request could not be handled, and will be tried again');
    }
  }

  private async findStep(row: RequestRow, isPaused: boolean): Promise<Step | undefined> {
    const { store, config, accounts, registry } = this.deps;
    if (row.asked) return this.doAsAsked;
    const { place } = fromJson(row.request);
    const account = accounts.get(place.account);
    const isKnown = registry.plugins.some(({ id }) => id === row.plugin);
    // It is given a day, since another replica may have a newer config.
    if (!isKnown || !config.current.accounts.some(({ id }) => id === place.account))
      return store.db.now() - row.created_at > DAY_MS
        ? this.failWith('Its plugin or account is no longer in the config.')
        : undefined;
    if (!account?.started || account.outage?.isCertain) return undefined;
    if (row.status === 'checking') return this.findRefusal(row);
    if (row.status === 'posted') return this.findShown(row, account);
    return isPaused || this.heldUntil.has(JSON.stringify(laneOf(row))) ? undefined : this.findPlace(row, account);
  }

  private failWith(problem: string): Step {
    const { audit, log } = this.deps;
    return async (tx, row) => {
      await updateRequest(tx.db, row, { status: 'failed', problem });
      await audit.record(tx, 'plugin.failed', personOfPlugin(row.plugin), { request: row.uid, reason: problem });
      tx.afterCommit(() => log.warn({ plugin: row.plugin, request: row.uid, problem }, "A plugin's request failed"));
    };
  }

  private readonly doAsAsked: Step = async (tx, row) => {
    const isDropped = row.asked === 'cancel' && UNDERWAY.includes(row.status);
    await updateRequest(tx.db, row, { asked: null, ...(isDropped && { status: 'cancelled' }) });
    const run = await findRun(tx.db, row.run ?? row.gate_run);
    if (!run) return;
    if (row.asked === 'cancel') await stopRun(tx, this.deps, run, personOfPlugin(row.plugin));
    else if (row.run) await this.deps.runs.move(tx, run, 'waiting', 'running');
  };

  /** It waits for the message that it edits or goes under. */
  private async findPlace(row: RequestRow, account: Account): Promise<Step | undefined> {
    const { db } = this.deps.store;
    const { place, under: parent, restoredFrom } = fromJson(row.request);
    const first = row.message === row.uid ? parent : row.message;
    const earlier = first ? await findRequest(db, first) : undefined;
    if (earlier && UNDERWAY.includes(earlier.status)) return undefined;
    const gone = this.failWith('The message that it edits or goes under was never shown, or has been deleted.');
    const posted = earlier && (await loadPosted(db, place.account, outboxKeyOf(earlier)));
    if (posted?.is === 'pending') return undefined;
    if (first && posted?.is !== 'shown') return gone;

    const known = earlier?.origin ? fromJson(earlier.origin) : undefined;
    const there =
      known && posted?.is === 'shown' && row.message === row.uid ? under(known, account, posted.message) : known;
    const conversation = there?.conversation ?? place.conversation;
    const channel = (await findMove(db, place.account, conversation.channel))?.current ?? conversation.channel;
    // A thread that is yet to be opened under a message has the settings of its channel.
    const room = await findRoom(this.deps, account, { ...place.conversation, channel }).catch((error) =>
      this.warn(row, `A plugin's channel could not be looked up yet: ${messageOf(error)}`),
    );
    if (!room) return undefined;
    const closed = !room.isDirect && findChannelRefusal(account.config, room);
    if (closed) return this.failWith(`The bot is not open in ${channel}: ${closed}.`);
    const own = automationOrigin(personOfPlugin(row.plugin), account.config, conversation, room);
    const origin = { ...own, message: there?.message, quotes: there?.quotes, plugin: row.plugin, restoredFrom };
    return (tx, current) => this.putToGate(tx, current, account, room, origin);
  }

  private async putToGate(tx: Tx, row: RequestRow, account: Account, room: Room, origin: Origin): Promise<unknown> {
    const { config, agents, registry, runs } = this.deps;
    const { message, work } = fromJson(row.request);
    const person = personOfPlugin(row.plugin);
    const requester = {
      account: account.config,
      channel: room,
      person,
      roster: await loadRoster(tx.db, config.current),
    };
    const conversation = sessionOf(origin.account, room, origin.conversation.thread);
    if (work && (await isDirectSession(tx.db, conversation))) return this.failWith(NO_WORK_IN_DM)(tx, row);
    const agent = work?.agent
      ? agents.availableTo(requester).find(({ name }) => sameName(name, work.agent ?? ''))
      : (await routeToAgent(tx.db, agents, requester, conversation)).agent;
    if (!agent)
      return this.failWith(`There is no agent ${work?.agent ? `"${work.agent}" ` : ''}in that channel.`)(tx, row);

    const lane = laneOf(row);
    const limit = registry.plugins.find(({ id }) => id === row.plugin)?.limit;
    if (
      limit &&
      !(await takeFromWindow(tx.db, `${person} ${lane.kind}`, { events: limit[lane.kind], within: limit.within }))
    ) {
      this.heldUntil.set(JSON.stringify(lane), tx.db.now() + HOLD_MS);
      return this.warn(row, `A plugin has reached its limit.${lane.kind}, so the rest wait their turn`);
    }
    // A session of its own keeps its messages in order, and none of them waits behind a model's turn.
    const session = `${conversation}:${person}`;
    await openSession(tx.db, { key: session, account: origin.account, channel: room.id }, false);
    const input = toJson<TaskCall>({ tool: pluginPostTool.name, args: message, source: 'countersign' });
    const run = await runs.enqueue(tx, { kind: 'task', session, agent: agent.name, origin, input, unattended: true });
    return updateRequest(tx.db, row, { status: 'checking', gate_run: run.id, origin: toJson(origin) });
  }

  /** A call that succeeds moves its request on by itself. */
  private async findRefusal({ gate_run }: RequestRow): Promise<Step | undefined> {
    const { db } = this.deps.store;
    const run = await findRun(db, gate_run);
    if (run && !isOver(run.status)) return undefined;
    const call = await db
      .selectFrom('calls')
      .select('result')
      .where('run', '=', gate_run ?? 0)
      .executeTakeFirst();
    return this.failWith(call?.result ?? run?.result ?? 'It was stopped.');
  }

  private async findShown(row: RequestRow, account: Account): Promise<Step | undefined> {
    const posted = await loadPosted(this.deps.store.db, account.config.id, outboxKeyOf(row));
    if (posted.is === 'pending') return undefined;
    if (posted.is !== 'shown')
      return this.failWith(
        "The platform did not take or keep its message. Add the bot to that channel. The log has the platform's reason.",
      );
    return async (tx, current) => {
      const { work } = fromJson(current.request);
      const gate = work && (await loadRun(tx.db, current.gate_run ?? 0));
      const run =
        gate &&
        (await startWork(tx, this.deps, current, work, {
          agent: gate.agent,
          origin: under(gate.origin, account, posted.message),
        }));
      await updateRequest(tx.db, current, { status: 'shown', run });
    };
  }

  /** Once a minute at most. */
  private warn({ plugin }: RequestRow, text: string): undefined {
    const [key, now] = [`${plugin} ${text}`, this.deps.store.db.now()];
    if (now - (this.warnedAt.get(key) ?? 0) < 60_000) return;
    this.warnedAt.set(key, now);
    this.deps.log.warn({ plugin }, text);
  }
}

/** Retention may have deleted it. */
const findRun = (db: Db, id: number | null) =>
  db
    .selectFrom('runs')
    .select(['id', 'status', 'result'])
    .where('id', '=', id ?? 0)
    .executeTakeFirst();
