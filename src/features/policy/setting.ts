/** Who makes an imagined call and where, worked out as it is for a message that really arrives. */
import { type AccountConfig, hasThreadsUnderMessages, isChat, type Room } from '../../config/channels.ts';
import type { Conversation, InboundMessage } from '../../contracts/channel/adapter.ts';
import { isAutomation, splitPerson } from '../../contracts/people.ts';
import { findChannelRefusal, findSenderRefusal } from '../../core/accounts/access.ts';
import { type Agents, pickAgent } from '../../core/agents/agents.ts';
import { requireAgent, routeToAgent } from '../../core/agents/route.ts';
import { loadRoster } from '../../core/people/load-roster.ts';
import type { RunIdentity } from '../../core/runs/types.ts';
import { sessionOf } from '../../core/sessions/sessions.ts';
import { UserError } from '../../lib/errors.ts';
import { fromJson } from '../../store/json.ts';
import type { Db } from '../../store/store.ts';
import { buildOrigin } from '../inbox/origin.ts';
import { accountsNamed, findChannel, type PlaceDependencies } from './places.ts';

const MAX_RUNS = 200;
/** No platform gives a thread or a person such an id. */
const NEW_THREAD = 'new';
const NOBODY = 'someone';
const API_SESSION = 'default';

export interface SettingRequest {
  agent?: string;
  sender?: string;
  account?: string;
  channel?: string;
  thread?: string;
}

export interface Setting {
  identity: RunIdentity;
  /** The channel, as a person would name it. */
  where: string;
  /** No sender was given, and nobody could stand in. */
  isAnonymous: boolean;
  notes: string[];
}

/** A DM's id is known only from what its person has sent there. Its limits, grants and taint hang on that id. */
export async function findDirectChannel(db: Db, account: string, person: string): Promise<string> {
  const runs = db.selectFrom('runs').select('origin').where('requester', '=', person);
  const origins = (await runs.orderBy('id', 'desc').limit(MAX_RUNS).execute()).map(({ origin }) => fromJson(origin));
  return origins.find((origin) => origin.account === account && origin.room.isDirect)?.room.id ?? 'dm';
}

function accountsFor(all: AccountConfig[], { sender, account }: SettingRequest): AccountConfig[] {
  const named = accountsNamed(all, account);
  if (!sender || isAutomation(sender)) return named;
  const own = named.filter(({ platform }) => platform === splitPerson(sender).platform);
  if (own.length > 0) return own;
  throw new UserError(`No platform in the config fits the sender ${sender}. Add it under "channels".`);
}

/** Without a sender it is `caller`, where they could make such a call. */
export async function findSetting(
  deps: PlaceDependencies & { agents: Agents },
  request: SettingRequest,
  caller?: string,
): Promise<Setting> {
  const { db } = deps.store;
  const config = deps.config.current;
  const { sender, channel = 'dm' } = request;
  const candidates = accountsFor(config.accounts, request);
  const own = caller && !sender ? (Object.values(config.people).find((all) => all.includes(caller)) ?? [caller]) : [];
  const callerOn = ({ platform, definition }: AccountConfig) =>
    definition.serves === 'http' ? caller : own.find((person) => splitPerson(person).platform === platform);

  const place =
    channel.toLowerCase() === 'dm' ? undefined : await findChannel(deps, candidates, channel, request.thread);
  const account = place?.account ?? candidates.find(callerOn) ?? (candidates[0] as AccountConfig);
  const { platform, definition } = account;
  const operator = definition.operator && `${platform}:${definition.operator}`;
  const known = sender ?? callerOn(account) ?? operator;
  const person = known ?? `${platform}:${NOBODY}`;

  const thread = definition.serves === 'http' ? encodeURIComponent(request.thread ?? API_SESSION) : request.thread;
  const room: Room = place?.room ?? { id: await findDirectChannel(db, account.id, person), thread, isDirect: true };
  const conversation: Conversation = {
    kind: room.isDirect ? 'direct' : 'channel',
    channel: room.id,
    space: room.space,
    thread,
  };
  const message: InboundMessage = {
    ...{ type: 'message', id: NEW_THREAD, conversation, sender: { id: splitPerson(person).id }, text: '', files: [] },
    ...{ mentionsBot: true, repliesToBot: false, newThread: hasThreadsUnderMessages(account) ? NEW_THREAD : undefined },
  };
  const origin = {
    ...buildOrigin(account, message, room),
    person: isChat(account) ? undefined : person,
    ...(isAutomation(person) && { [splitPerson(person).platform]: splitPerson(person).id }),
  };
  const requester = { account, channel: room, person, roster: await loadRoster(db, config) };
  const route = await routeToAgent(db, deps.agents, requester, sessionOf(account.id, room, origin.conversation.thread));
  const agent = request.agent === undefined ? requireAgent(route) : pickAgent(deps.agents.all, request.agent);

  const notes = place?.notes ?? [];
  const unheard =
    place && !isAutomation(person)
      ? (findChannelRefusal(account, room) ?? (known && findSenderRefusal({ ...requester, room }, message.sender)))
      : undefined;
  if (unheard) notes.push(`A message of theirs would not be answered here at all: ${unheard}.`);
  return {
    identity: { agent: agent.name, root: route.session, origin, requester: person },
    where: place?.label ?? (isChat(account) ? `a DM on ${account.id}` : `a session on ${account.id}`),
    isAnonymous: !known,
    notes,
  };
}
