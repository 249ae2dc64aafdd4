/** Hands a thread's events to the agent or the workflow, with the trigger as the requester. */

import { hasThreadsUnderMessages, type Room } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import type { Trigger } from '../../config/triggers.ts';
import type { MessageRef } from '../../contracts/channel/adapter.ts';
import { personOfTrigger } from '../../contracts/people.ts';
import type { Account } from '../../core/accounts/account.ts';
import { claim } from '../../core/accounts/dedupe.ts';
import type { Agents } from '../../core/agents/agents.ts';
import { routeToAgent } from '../../core/agents/route.ts';
import { notifyAdmins } from '../../core/delivery/admins.ts';
import type { Outbox } from '../../core/delivery/outbox.ts';
import { loadRoster } from '../../core/people/load-roster.ts';
import { taintSession } from '../../core/policy/gate-state.ts';
import type { Runs } from '../../core/runs/runs.ts';
import { replyTo } from '../../core/runs/types.ts';
import { recordThreadEvent } from '../../core/sessions/happenings.ts';
import { loadSession, openSession, sessionOf, updateSession } from '../../core/sessions/sessions.ts';
import { liveEntries } from '../../core/sessions/transcript.ts';
import type { Current } from '../../lib/current.ts';
import { randomId } from '../../lib/ids.ts';
import { isoDay } from '../../lib/iso-time.ts';
import { code, sameName } from '../../lib/text.ts';
import type { Audit } from '../../store/audit/audit.ts';
import { fromJson } from '../../store/json.ts';
import type { Origin } from '../../store/shapes/run.ts';
import type { Backlog } from '../../store/shapes/trigger.ts';
import type { Db, Tx } from '../../store/store.ts';
import { workflowTool } from '../workflows/tool.ts';
import { newsCard } from './cards.ts';
import { answering, automationOrigin } from './origin.ts';
import { buildInput, partsOf } from './prompt.ts';
import { type TriggerThread, updateThread } from './threads.ts';

export interface StartDependencies {
  config: Current<Config>;
  agents: Agents;
  runs: Runs;
  audit: Audit;
  outbox: Outbox;
}

interface Turn {
  trigger: Trigger;
  thread: TriggerThread;
  backlog: Backlog;
  account: Account;
  room: Room;
  /** The opening card, or the watched message. */
  message: MessageRef;
}

const NO_BACKLOG = { backlog: null, waiting: 0 };

function buildOrigin({ trigger: { name }, thread, backlog, account, room, message }: Turn): Origin {
  const { conversation, watched } = fromJson(thread.place);
  const under = watched ? watched.newThread : hasThreadsUnderMessages(account.config) ? message.id : undefined;
  const files = backlog.events.flatMap((event) => event.files ?? []);
  return {
    ...answering(
      automationOrigin(personOfTrigger(name), account.config, conversation, room),
      account.config,
      message,
      under,
    ),
    files: files.length > 0 ? files : undefined,
    trigger: name,
    restoredFrom: backlog.restoredFrom,
  };
}

/** A session is empty under a card that replaces a deleted one, and after /new. */
async function hasPast(db: Db, key: string): Promise<boolean> {
  const session = await loadSession(db, key);
  return session.summary !== null || (await liveEntries(db, session)).length > 0;
}

async function prepareWork(db: Db, { trigger, thread, backlog }: Turn, session: string) {
  if (!trigger.workflow) {
    const isNews = thread.turn_at > 0 && (await hasPast(db, session));
    return [{ kind: 'chat' as const, input: buildInput(trigger, thread, backlog, isNews) }];
  }
  // No model takes part now, but people may ask one about these events.
  for (const [part, detail] of partsOf(thread, backlog))
    await recordThreadEvent(db, session, { event: `trigger ${part}`, trigger: trigger.name, detail });
  return backlog.starts.map((args) => ({
    kind: 'tool' as const,
    input: `${workflowTool.name} ${JSON.stringify({ name: trigger.workflow, args })}`,
  }));
}

export async function startTurn(tx: Tx, deps: StartDependencies, turn: Turn): Promise<void> {
  const { config, agents, runs, audit, outbox } = deps;
  const { trigger, thread, backlog, account, room, message } = turn;
  const origin = buildOrigin(turn);
  const person = personOfTrigger(trigger.name);
  const session = sessionOf(origin.account, room, origin.conversation.thread);
  const isWatched = thread.opening === null;
  await openSession(
    tx.db,
    { key: session, account: origin.account, channel: room.id },
    isWatched && Boolean(message.thread),
  );
  await updateThread(tx.db, thread.id, { ...NO_BACKLOG, attempts: 0, turn_at: tx.db.now() });
  // People see each event even if the model has nothing to say of it.
  const isSkipped = trigger.workflow && backlog.starts.length < thread.waiting;
  if (isSkipped || (!isWatched && (thread.kind !== 'event' || thread.total > 1)))
    await outbox.send(tx, replyTo(origin, randomId()), { card: newsCard(trigger, thread, backlog) });

  const requester = { account: account.config, channel: room, person, roster: await loadRoster(tx.db, config.current) };
  const agent = trigger.agent
    ? agents.availableTo(requester).find(({ name }) => sameName(name, trigger.agent ?? ''))
    : (await routeToAgent(tx.db, agents, requester, session)).agent;
  if (!agent) {
    const reason = `there is no agent ${trigger.agent ? `${code(trigger.agent)} ` : ''}in this channel`;
    const markdown = `Nothing was started, as ${reason}. An admin can set ${code(`triggers.${trigger.name}.agent`)}.`;
    await outbox.send(tx, replyTo(origin, randomId()), { markdown });
    return discardBacklog(tx, deps, thread, reason);
  }
  // Whoever replies in its own thread goes on with the same agent.
  if (trigger.agent && origin.conversation.thread === message.id)
    await updateSession(tx.db, session, { agent: agent.name });
  if (backlog.kinds.length > 0) {
    await taintSession(tx.db, session, backlog.kinds);
    await audit.record(tx, 'data.detected', person, { session, kinds: backlog.kinds });
  }
  for (const work of await prepareWork(tx.db, turn, session)) {
    const run = await runs.enqueue(tx, { ...work, session, agent: agent.name, origin, unattended: true });
    await updateThread(tx.db, thread.id, { last_run: run.id });
    await audit.record(tx, 'trigger.fired', person, {
      trigger: trigger.name,
      session,
      run: run.id,
      events: thread.waiting,
    });
  }
}

export async function discardBacklog(tx: Tx, { audit }: StartDependencies, thread: TriggerThread, reason: string) {
  const { name: trigger, waiting: events } = thread;
  await updateThread(tx.db, thread.id, NO_BACKLOG);
  if (events > 0) await audit.record(tx, 'trigger.discarded', personOfTrigger(trigger), { trigger, events, reason });
}

/** Once a day at most, that a trigger's target takes no messages. */
export async function tellAdmins(tx: Tx, deps: StartDependencies, { name, target }: Trigger): Promise<void> {
  const key = `${personOfTrigger(name)} refused ${isoDay(tx.db.now())}`;
  if (!(await claim(tx.db, { key, sender: '', disposition: 'noted' }))) return;
  const markdown = `Trigger ${code(name)} has events, and I can't post in ${code(target)}. Add me to that channel, or change the trigger's \`target\`. I keep trying for a day, and my log has the platform's reason.`;
  await notifyAdmins(tx, deps, markdown);
}
