import type { InboundMessage } from '../../contracts/channel/adapter.ts';
import { requireAgent } from '../../core/agents/route.ts';
import { openingReactions } from '../../core/delivery/reactions.ts';
import type { QuestionDependencies } from '../../core/questions/question.ts';
import { giveAnswer } from '../../core/questions/questions.ts';
import { hasWaitingCalls, openCalls } from '../../core/runs/calls.ts';
import type { Call } from '../../core/runs/types.ts';
import { openSession } from '../../core/sessions/sessions.ts';
import type { Db, Store, Tx } from '../../store/store.ts';
import type { CommandRequest } from '../commands/command.ts';
import type { ParsedCommand } from '../commands/parse.ts';
import { awaitedReply, giveReplyInChat } from '../workflows/replies.ts';
import { buildInput, describeQuote, type InboundText } from './origin.ts';
import { findTypedAnswer, type TypedAnswer, type Writer } from './typed-answers.ts';

export const MAX_MESSAGE = 100_000;

/** The step of a flow, or the question, that waits for this message. */
export async function findWaiting(
  db: Db,
  writer: Writer,
  event: InboundMessage,
): Promise<Call | TypedAnswer | undefined> {
  const { session, person, isOverheard } = writer;
  if (!event.repliesToBot && !(await hasWaitingCalls(db, session))) return undefined;
  // A trigger has nobody to ask, so its flow takes the word of whoever speaks to the bot.
  const orTrigger = !isOverheard && !event.sender.isBot;
  const step = event.text ? await awaitedReply(db, session, person, { orTrigger }) : undefined;
  return step ?? findTypedAnswer(db, writer, event);
}

/** False when the message still needs a turn. */
async function handOver(tx: Tx, deps: QuestionDependencies, request: CommandRequest, event: InboundMessage) {
  const { session, person, origin, agentRoute } = request;
  const agent = agentRoute.addressed ? agentRoute.agent?.name : undefined;
  const writer = { account: origin.account, session, person, isOverheard: origin.overheard === true, agent };
  const waiting = await findWaiting(tx.db, writer, event);
  if (!waiting) return false;
  if (!('question' in waiting)) return giveReplyInChat(tx, deps, waiting, person, event.text).then(() => true);

  const { question, given } = waiting;
  const { run } = question;
  // Only a turn reads files and hears voices, so one takes over from the run that asked.
  const isTakenOver =
    event.files.length > 0 &&
    run.kind === 'chat' &&
    run.session === session &&
    (await openCalls(tx.db, run.id)).length === 1 &&
    (await deps.runs.move(tx, run, 'waiting', 'done'));
  await giveAnswer(tx, deps, question, { person, name: event.sender.name, given });
  return !isTakenOver;
}

/** Runs a command, gives a message to whatever waits for it, or queues it for its agent. Returns what to say at once. */
export async function takeTurn(
  deps: QuestionDependencies & { store: Store },
  request: CommandRequest,
  { event, command, mayBeReply }: { event: InboundText; command?: ParsedCommand; mayBeReply: boolean },
): Promise<string | undefined> {
  const { tx, account, origin, session, agentRoute } = request;
  const { thread, reactions } = account.config;
  const startsWithContext = origin.conversation.thread && (thread.inheritParent || thread.historyScope === 'channel');
  const hasPast = Boolean(event.conversation.thread ?? startsWithContext);
  const place = { key: session, account: origin.account, channel: origin.room.id };
  if (command) return openSession(tx.db, place, hasPast).then(() => command.run(request));
  if (mayBeReply && event.type === 'message' && (await handOver(tx, deps, request, event)))
    return void (await openSession(tx.db, place, hasPast));

  const addressed = agentRoute.addressed && origin.conversation.thread ? agentRoute.agent?.name : undefined;
  const wroteAt = agentRoute.agent && !origin.sender.isBot ? tx.db.now() : undefined;
  await openSession(tx.db, place, hasPast, { agent: addressed, wroteAt });
  const agent = requireAgent(agentRoute).name;
  // An edit changes one piece of a request that came in several, and so can't stand for all of it.
  const textStart = event.type === 'message' && !event.rest?.length ? describeQuote(event).length : undefined;
  await deps.runs.enqueue(tx, {
    origin: { ...origin, textStart },
    session,
    kind: 'chat',
    input: buildInput(event),
    agent,
    isNoted: true,
    reacts: reactions.enabled && (deps.store.isShared || openingReactions(reactions)),
  });
  return undefined;
}
