/** Asks a question, and stores how it ends. Every function is part of its caller's transaction. */

import { sql } from 'kysely';
import type { MessageRef } from '../../contracts/channel/adapter.ts';
import { SYSTEM } from '../../store/audit/audit.ts';
import { fromJson } from '../../store/json.ts';
import { contains } from '../../store/matching.ts';
import type { Db, Tx } from '../../store/store.ts';
import type { TimedWork } from '../jobs/timed.ts';
import { loadCall, moveCall, type Settlement, settleCall } from '../runs/calls.ts';
import { ASK_USER, type Call, isOpenQuestion, isStep, loadRun, replyTo } from '../runs/types.ts';
import { speaker } from '../sessions/prompt.ts';
import { closedCard, type Ending, idOf, questionCard } from './card.ts';
import {
  type Display,
  isFromServer,
  type Question,
  type QuestionDependencies,
  takesAnyReply,
  toQuestion,
  toServerQuestion,
} from './question.ts';
import { endServerQuestion, fillIn, showServerQuestion, withdrawServerQuestion } from './server-questions.ts';

export interface Answer {
  person: string;
  name?: string;
  /** The options that were chosen, or what was typed. */
  given: string[] | string;
}

const EXPIRED =
  "Nobody answered in time. Don't guess or ask again: say what you still need to know, and do only what is safe without it.";

export async function ask(tx: Tx, { outbox, masker }: Display, question: Question, expiresAt: number): Promise<void> {
  const { run, call } = question;
  await moveCall(tx.db, call, { status: call.status, expires_at: expiresAt });
  const card = questionCard(masker, question, expiresAt, await takesAnyReply(tx.db, question));
  await outbox.send(tx, replyTo(run.origin, idOf(question)), { card });
}

/** For a call that waited in a backup. Its card may have lost its buttons since. */
export async function askAgainIfQuestion(tx: Tx, deps: Display, call: Call): Promise<void> {
  if (call.expires_at === null || call.status === 'executing') return;
  const question = await withRun(tx.db, call);
  await (isFromServer(question) ? showServerQuestion(tx, deps, question) : ask(tx, deps, question, call.expires_at));
}

async function withRun(db: Db, call: Call): Promise<Question> {
  const run = await loadRun(db, call.run);
  return toServerQuestion(run, call) ?? toQuestion(run, call);
}

/** The question that a button names, whether or not it still waits. */
export async function findQuestion(db: Db, id: string): Promise<Question | undefined> {
  const [, callId = 0, number] = /\.q(\d{1,9})(?:\.(\d+))?$/.exec(id) ?? [];
  const call = await db.selectFrom('calls').selectAll().where('id', '=', Number(callId)).executeTakeFirst();
  if (!call?.parsed) return undefined;
  const run = await loadRun(db, call.run);
  const question = call.tool === ASK_USER ? toQuestion(run, call) : toServerQuestion(run, call, Number(number));
  return question && idOf(question) === id ? question : undefined;
}

/** Those that wait in a thread, oldest first. */
export async function openQuestions(db: Db, session: string): Promise<Question[]> {
  const calls = await db
    .selectFrom('calls')
    .selectAll()
    .where('root', '=', session)
    .where('expires_at', '>', db.now())
    .orderBy('id')
    .execute();
  return Promise.all(calls.map((call) => withRun(db, call)));
}

/** Those that wait, and whose card is that message. */
export async function questionsShownAs(db: Db, account: string, { channel, id }: MessageRef): Promise<Question[]> {
  // A channel may have very many, so the database leaves only those whose card can be the one.
  const cardKey = sql<string>`runs.uid || '.q' || calls.id`;
  const calls = await db
    .selectFrom('calls')
    .innerJoin('runs', 'runs.id', 'calls.run')
    .selectAll('calls')
    .where('calls.expires_at', '>', db.now())
    .where(({ exists, selectFrom }) =>
      exists(
        selectFrom('outbox')
          .select('outbox.id')
          .where('outbox.key', '>=', cardKey)
          .where('outbox.key', '<', sql<string>`${cardKey} || '/'`)
          .where(contains(db, 'parts', JSON.stringify(id))),
      ),
    )
    .where(({ exists, selectFrom }) =>
      exists(
        selectFrom('sessions')
          .select('key')
          .whereRef('key', '=', 'calls.root')
          .where('account', '=', account)
          .where('channel', '=', channel),
      ),
    )
    .execute();
  const found: Question[] = [];
  for (const call of calls.sort((a, b) => a.id - b.id)) {
    const question = await withRun(db, call);
    const card = await db.selectFrom('outbox').select('parts').where('key', '=', idOf(question)).executeTakeFirst();
    if (card && fromJson(card.parts).some(({ ref }) => ref?.id === id)) found.push(question);
  }
  return found;
}

export async function giveAnswer(tx: Tx, deps: QuestionDependencies, question: Question, answer: Answer) {
  const { person, given } = answer;
  if (isFromServer(question)) {
    const text = String(question.options.indexOf(String(given)));
    return void (await fillIn(
      tx,
      deps,
      question,
      question.server.asked.fields.map((field) => ({ field, text, isPicked: true })),
    ));
  }
  const { requester, origin } = question.run;
  const name = (person === requester && origin.sender.name) || answer.name;
  const who = speaker(person, name);
  const text = typeof given === 'string' ? given : given.join(', ');
  const told =
    typeof given === 'string'
      ? `${who} replied: ${given}`
      : `${who} chose: ${given.map((option) => JSON.stringify(option)).join(', ')}`;
  // The next step of a flow wants the answer itself.
  const result = deps.masker.maskOwn(isStep(question.call.source) ? text : told);
  const ending = { by: { person, name }, answer: text };
  await close(tx, deps, question, { status: 'succeeded', result, actor: person }, ending);
}

async function close(tx: Tx, deps: QuestionDependencies, question: Question, settlement: Settlement, ending: Ending) {
  if (!(await settleCall(tx, deps, question.call, settlement))) return;
  await showEnding(tx, deps, question, ending);
  await deps.runs.move(tx, question.run, 'waiting', 'running');
}

const showEnding = (tx: Tx, { outbox, masker }: Display, question: Question, ending: Ending): Promise<void> =>
  outbox.revise(tx, idOf(question), { card: closedCard(masker, question, ending) });

/** For a call of a run that is being stopped, or one that a crash has cut off. */
export async function withdrawIfQuestion(tx: Tx, deps: Display, call: Call): Promise<void> {
  if (call.elicitation) await withdrawServerQuestion(tx, deps, call);
  else if (isOpenQuestion(call)) await showEnding(tx, deps, await withRun(tx.db, call), 'withdrawn');
}

export const questionExpiries = (deps: QuestionDependencies): TimedWork<number> => ({
  kind: 'question',
  parseKey: Number,
  rows: (db) => db.selectFrom('calls').select(['id as key', 'expires_at as at', 'root as scope']),
  handle: (id, ifDue) =>
    ifDue(async (tx) => {
      const question = await withRun(tx.db, await loadCall(tx.db, id));
      if (isFromServer(question)) await endServerQuestion(tx, deps, question, 'expired');
      else await close(tx, deps, question, { status: 'expired', result: EXPIRED, actor: SYSTEM }, 'expired');
    }),
});
