/** How an HTTP caller appears to the engine: as a person in a DM of their own, with a thread for each session key. */

import { z } from 'zod';
import { isHttpApi } from '../../config/channels.ts';
import { splitPerson } from '../../contracts/people.ts';
import { fail } from '../../contracts/wire/errors.ts';
import { claim, floodState } from '../../core/accounts/dedupe.ts';
import { pickAgent } from '../../core/agents/agents.ts';
import { emitSessionEvent } from '../../core/events/sessions.ts';
import { loadRoster } from '../../core/people/load-roster.ts';
import type { NewRun } from '../../core/runs/runs.ts';
import type { Run } from '../../core/runs/types.ts';
import { LIVE } from '../../core/runs/types.ts';
import { findSession, openSession, sessionKey } from '../../core/sessions/sessions.ts';
import type { RequestContext, Requester } from '../../gate/requester.ts';
import { UserError } from '../../lib/errors.ts';
import { randomId } from '../../lib/ids.ts';
import { sameName } from '../../lib/text.ts';
import { senderLock } from '../../store/locks.ts';
import type { Origin } from '../../store/shapes/run.ts';
import type { Db, Tx } from '../../store/store.ts';
import type { Engine } from '../engine.ts';
import { type Caller, ownerOf } from '../http/auth.ts';

const MAX_LIVE_RUNS = 50;

const DEFAULT_KEY = 'default';

export const keySchema = z.string().min(1).max(200);

/** A long poll, in seconds. */
export const waitSchema = z.coerce.number().min(0).max(120);

/** Nothing in a key or a name can reach into another caller's sessions. */
export function locateCaller({ config }: Pick<Engine, 'config'>, caller: Caller, key = DEFAULT_KEY) {
  const { person, token } = caller;
  const account = config.current.accounts.find(isHttpApi);
  if (!account) throw new Error('the HTTP API has no channel');
  const conversation = {
    kind: 'direct',
    channel: encodeURIComponent(ownerOf(caller)),
    thread: encodeURIComponent(key.toWellFormed()),
  } as const;
  const room = { id: conversation.channel, isDirect: true };
  const origin: Origin = {
    account: account.id,
    platform: account.platform,
    conversation,
    room,
    sender: { id: splitPerson(person).id },
    person,
    token,
  };
  return { account, origin, session: sessionKey(account.id, conversation) };
}

/** The locks of a transaction that starts a run for this caller. */
export const scopeOf = (engine: Engine, caller: Caller, key?: string): string[] => [
  locateCaller(engine, caller, key).session,
  senderLock(caller.person),
];

export const sessionKeyOf = ({ origin, root }: Pick<Run, 'origin' | 'root'>): string =>
  origin.person ? decodeURIComponent(origin.conversation.thread ?? '') : root;

export async function loadRequester(db: Db, engine: Engine, caller: Caller): Promise<Requester> {
  const { account, origin } = locateCaller(engine, caller);
  return {
    account,
    channel: origin.room,
    person: caller.person,
    roster: await loadRoster(db, engine.config.current),
  };
}

export async function loadCallerContext(
  db: Db,
  engine: Engine,
  caller: Caller,
  wanted?: string | null,
): Promise<RequestContext> {
  if (caller.agent && wanted && !sameName(caller.agent, wanted))
    fail('forbidden', `This token works with agent ${caller.agent} alone.`);
  const requester = await loadRequester(db, engine, caller);
  try {
    return {
      ...requester,
      agent: pickAgent(engine.agents.availableTo(requester), caller.agent ?? wanted ?? engine.agents.default.name),
    };
  } catch (error) {
    if (error instanceof UserError) fail('not_found', error.message);
    throw error;
  }
}

export async function openCallerSession(tx: Tx, engine: Engine, caller: Caller, key?: string, agent = caller.agent) {
  if (caller.fromChat)
    fail('forbidden', 'You signed in from a chat. Talk to the agents there, or ask an admin for a token.');
  const place = locateCaller(engine, caller, key);
  tx.db.requireLock(place.session);
  if (await findSession(tx.db, place.session)) return place;
  await openSession(tx.db, { key: place.session, account: place.account.id, channel: place.origin.room.id }, false);
  await emitSessionEvent(tx, engine.events, { requester: caller.person, agent }, 'created', place.session);
  return place;
}

export interface RunRequest extends Pick<NewRun, 'kind' | 'input' | 'deadline'> {
  agent: string;
  key?: string;
  model?: string;
}

export async function startRun(
  tx: Tx,
  engine: Engine,
  caller: Caller,
  { key, model, ...work }: RunRequest,
): Promise<Run> {
  const { config, runs } = engine;
  const { person } = caller;
  tx.db.requireLock(...scopeOf(engine, caller, key));
  const live = await tx.db
    .selectFrom('runs')
    .select('id')
    .where('status', 'in', LIVE)
    .where('requester', '=', person)
    .limit(MAX_LIVE_RUNS)
    .execute();
  if (live.length >= MAX_LIVE_RUNS)
    fail('rate_limited', `You have ${MAX_LIVE_RUNS} unfinished runs or open approvals. Wait for some, or cancel them.`);
  if (work.kind === 'chat') {
    if ((await floodState(tx.db, person, config.current.limits.messagesPerMinute)) !== 'calm')
      fail(
        'rate_limited',
        `You have sent ${config.current.limits.messagesPerMinute} messages in a minute (limits.messagesPerMinute). Wait a minute.`,
      );
    await claim(tx.db, { key: `http:${randomId()}`, sender: person, disposition: 'handled' });
  }
  const { origin, session } = await openCallerSession(tx, engine, caller, key, work.agent);
  return runs.enqueue(tx, { ...work, session, apart: work.kind === 'task', origin: { ...origin, model } });
}

/** Someone else's is answered like one that does not exist. */
export function own<T extends { requester: string }>(caller: Caller, thing: T | undefined, what: string): T {
  if (thing && (caller.role === 'admin' || thing.requester === caller.person)) return thing;
  return fail('not_found', `There is no such ${what}.`);
}
