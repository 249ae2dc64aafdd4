/** Takes a message or a command: decides whether it is heard, whose it is and where, and stores what follows. */

import type { LRUCache } from 'lru-cache';
import type { Room } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import type { Receipt } from '../../contracts/channel/adapter.ts';
import { type AccessContext, type AccessDecision, checkAccess, findSenderRefusal } from '../../core/accounts/access.ts';
import type { Account } from '../../core/accounts/account.ts';
import { filesToKeep, messageKey } from '../../core/accounts/dedupe.ts';
import { findRoom } from '../../core/accounts/rooms.ts';
import type { Agents } from '../../core/agents/agents.ts';
import { routeToAgent } from '../../core/agents/route.ts';
import { lookUpChannelName } from '../../core/approvals/context.ts';
import { loadRoster } from '../../core/people/load-roster.ts';
import { isPaired, pairingCode, pairingReply } from '../../core/people/pairing.ts';
import type { QuestionDependencies } from '../../core/questions/question.ts';
import { enrichOrigin } from '../../core/runs/enrich-origin.ts';
import { lookUpName } from '../../core/runs/history.ts';
import { replyTo } from '../../core/runs/types.ts';
import { findSession, sessionOf } from '../../core/sessions/sessions.ts';
import type { Policy } from '../../gate/policy.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import { randomId } from '../../lib/ids.ts';
import type { Log } from '../../lib/log.ts';
import { senderLock } from '../../store/locks.ts';
import type { Origin } from '../../store/shapes/run.ts';
import type { Db, Store } from '../../store/store.ts';
import { skipFlush } from '../../store/unhurried.ts';
import type { Command } from '../commands/command.ts';
import { findAwaitingCommand, parseCommand } from '../commands/parse.ts';
import { type Arrival, loadArrival } from './arrival.ts';
import { isAside, isAwaited, takeAside } from './asides.ts';
import { type Asked, showQuestion } from './asking.ts';
import { buildOrigin, type InboundText } from './origin.ts';
import { claimAll, findUnhandled, type Unhandled } from './pieces.ts';
import { throttle } from './throttle.ts';
import { MAX_MESSAGE, takeTurn } from './turn.ts';

export interface TextDependencies extends QuestionDependencies {
  config: Current<Config>;
  store: Store;
  policy: Current<Policy>;
  agents: Agents;
  commands: readonly Command[];
  /** The keys of the messages that this process has just stored. */
  justClaimed: LRUCache<string, true>;
  log: Log;
}

/** An event whose sender is let in, or is to be paired. */
interface Heard extends Unhandled, Omit<AccessContext, 'account'> {
  person: string;
  access: AccessDecision;
}

export async function takeText(deps: TextDependencies, account: Account, delivered: InboundText): Promise<Receipt> {
  const { config, store, log } = deps;
  const { id, platform } = account.config;
  // Slack delivers every mention twice. Only the claim decides, but this spares the work that leads to it.
  const isWhole = delivered.type === 'message' && !delivered.rest?.length;
  if (isWhole && deps.justClaimed.has(messageKey(id, delivered.conversation.channel, delivered.id))) return {};
  const arrival = await loadArrival(store.db, id, delivered);
  const unhandled = await findUnhandled(store.db, id, delivered, arrival);
  if (!unhandled) return {};
  const { event: given, keys } = unhandled;
  // No list can name this id, so an anonymous sender has nobody's rights.
  const event = given.sender.isAnonymous
    ? { ...given, sender: { ...given.sender, id: `anonymous ${given.sender.id}` } }
    : given;
  const person = `${platform}:${event.sender.id}`;
  const room = await findRoom(deps, account, event.conversation, arrival);
  const roster = await loadRoster(store.db, config.current);
  const paired = room.isDirect && (await isPaired(store.db, id, person));
  const joined = await hasJoined(store.db, account, room, event, arrival);
  const listener = { account: account.config, room, roster };
  const access = checkAccess({ ...listener, event, paired, joined });
  if (access.outcome === 'unaddressed') {
    // Another bot's news in a thread is part of what people see there.
    if (event.type === 'message' && joined && !findSenderRefusal(listener, event.sender))
      await takeAside(store, account, sessionOf(id, room, event.conversation.thread), event);
    return {};
  }
  if (access.outcome !== 'refuse') return takeHeard(deps, account, { event, keys, person, room, roster, access });
  log.info({ person, channel: room.id, reason: access.reason }, 'Ignored a message');
  return event.type === 'command'
    ? { privateReply: `I can't answer you here: ${access.reason} (under channels.${platform}).` }
    : {};
}

async function takeHeard(deps: TextDependencies, account: Account, heard: Heard): Promise<Receipt> {
  const { config, store, agents, audit, outbox } = deps;
  const { id } = account.config;
  const { keys, person, room, roster, access } = heard;
  const isAdmitted = access.outcome === 'admit';
  const command = isAdmitted
    ? (parseCommand(heard.event, deps.commands) ??
      (await findAwaitingCommand(store.db, deps.commands, person, heard.event.text)))
    : undefined;
  const asked = isAdmitted && !command ? await ask(deps, account, heard) : undefined;
  if (typeof asked === 'string') return { privateReply: asked };
  const event = asked?.event ?? heard.event;

  const plain = { ...buildOrigin(account.config, event, room), ...(asked?.isUnseen && NO_MESSAGE) };
  const requester = { account: account.config, channel: room, person, roster };
  const conversation = sessionOf(id, room, plain.conversation.thread) + (asked?.isUnseen ? `:asked:${event.id}` : '');
  const agentRoute = await routeToAgent(store.db, agents, requester, conversation, event.text);
  const { session } = agentRoute;
  // A command, or an agent's name, speaks to the bot as a mention does.
  const overheard = (isAdmitted && access.overheard && !command && !agentRoute.addressed) || undefined;
  if (overheard && event.type === 'message' && (await isAside(store.db, account, session, event)))
    return takeAside(store, account, session, event).then(() => ({}));

  const origin: Origin = command?.needsAudience
    ? { ...(await enrichOrigin(account, plain, true)), channelName: await lookUpChannelName(account, plain) }
    : { ...plain, overheard };
  const name = isAdmitted ? undefined : (event.sender.name ?? (await lookUpName(account, event.sender.id)));
  return store.transactionFor([session, senderLock(person)], async (tx) => {
    const writer = { account: id, channel: room.id, session, person, isBot: event.sender.isBot };
    const throttled = await throttle(tx.db, config.current.limits, writer, command?.urgent);
    const disposition = throttled ? 'throttled' : 'handled';
    const files = isAdmitted ? filesToKeep(account, origin.files) : null;
    if (!(await claimAll(tx.db, keys, { sender: person, disposition, session, files }))) return {};
    tx.afterCommit(() => deps.justClaimed.set(keys[0], true));

    let reply: string | undefined;
    if (throttled) {
      reply = !throttled.wasTold || event.type === 'command' ? throttled.notice : undefined;
    } else if (!isAdmitted) {
      const request = { account: id, person, name: name ?? '', conversation: event.conversation };
      reply = pairingReply(await pairingCode(tx, audit, request), roster.admins.length > 0);
    } else if (event.text.length > MAX_MESSAGE) {
      reply = 'That message is longer than my limit of 100,000 characters. Send it in parts.';
    } else {
      const request = { tx, account, origin, session, agentRoute, requester, person, roster };
      reply = await takeTurn(deps, request, { event, command, mayBeReply: !asked }).catch(asReply);
    }
    // Its run may begin while the inbox waits for the disk. A command could do what a power cut would not undo.
    if (!reply && !command && heard.event.type === 'message') await skipFlush(store, tx);
    if (!reply || heard.event.type === 'command') return { privateReply: reply ?? asked?.notice };
    await outbox.send(tx, replyTo(origin, randomId(), true), { markdown: reply });
    return {};
  });
}

/** Shows the question of a slash command or a shortcut, if this is one. A text says why it gets no answer. */
async function ask(
  deps: TextDependencies,
  account: Account,
  { event, person }: Heard,
): Promise<Asked | string | undefined> {
  if (event.type !== 'command' || !event.question) return undefined;
  const writer = { account: account.config.id, channel: event.conversation.channel, session: '', person };
  const throttled = await throttle(deps.store.db, deps.config.current.limits, writer);
  return throttled?.notice ?? showQuestion(deps, account, event, event.question).catch(asReply);
}

const NO_MESSAGE = { message: undefined, quotes: undefined };

function asReply(error: unknown): string {
  if (error instanceof UserError) return error.message;
  throw error;
}

async function hasJoined(db: Db, account: Account, room: Room, event: InboundText, arrival: Arrival): Promise<boolean> {
  if (event.type !== 'message') return false;
  if (event.repliesToBot) return true;
  const { thread, kind } = event.conversation;
  const session = sessionOf(account.config.id, room, thread);
  if (thread !== undefined) return room.formerId ? (await findSession(db, session)) !== undefined : arrival.hasSession;
  // Where the bot answers outside any thread, that is where its questions are answered too.
  return kind !== 'direct' && !event.mentionsBot && isAwaited(db, account, session, event);
}
