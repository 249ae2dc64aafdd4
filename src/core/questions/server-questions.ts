/**
 * Asks what a connection's server wants to know during a call, one question at a time, and stores how each ends. Every
 * function is part of its caller's transaction, in which its question must have been read.
 */
import { splitPerson } from '../../contracts/people.ts';
import { randomId } from '../../lib/ids.ts';
import { oneLine } from '../../lib/text.ts';
import { SYSTEM } from '../../store/audit/audit.ts';
import { fromJson, toJson } from '../../store/json.ts';
import type { Asked, AskedField, AskedOutcome, Elicitation } from '../../store/shapes/elicitation.ts';
import type { Tx } from '../../store/store.ts';
import { forApprover } from '../approvals/request.ts';
import { loadCall, moveCall } from '../runs/calls.ts';
import { resumeCall } from '../runs/suspension.ts';
import { type Call, loadRun, replyTo } from '../runs/types.ts';
import { idOf } from './card.ts';
import { isUnfilled, readField } from './fields.ts';
import { type Display, type QuestionDependencies, type ServerQuestion, toServerQuestion } from './question.ts';
import { closedServerCard, serverCard } from './server-card.ts';

const isDirect = ({ run }: ServerQuestion): boolean => run.origin.conversation.kind === 'direct';

export async function sendLink(tx: Tx, { outbox, masker }: Display, question: ServerQuestion): Promise<void> {
  const { run, call } = question;
  const subject = idOf(question);
  const destination = { user: splitPerson(run.requester).id, viewer: run.requester };
  const card = serverCard(masker, question, call.expires_at ?? 0, true);
  await outbox.send(
    tx,
    { key: `${subject}.${randomId()}`, subject, account: run.origin.account, destination },
    { card },
  );
}

export async function showServerQuestion(tx: Tx, deps: Display, question: ServerQuestion): Promise<void> {
  const { run, call } = question;
  const card = serverCard(deps.masker, question, call.expires_at ?? 0, isDirect(question));
  await deps.outbox.send(tx, replyTo(run.origin, idOf(question)), { card });
  if (question.server.asked.url && !isDirect(question)) await sendLink(tx, deps, question);
}

/** Stores the call's questions, and shows the first that has no outcome. False if there is none. */
export async function askNext(
  tx: Tx,
  deps: Display,
  call: Call,
  all: Elicitation,
  expiresAt: number,
): Promise<boolean> {
  const isOpen = all.questions.some(({ outcome }) => !outcome);
  const change = { status: call.status, elicitation: toJson(all), expires_at: isOpen ? expiresAt : null };
  await moveCall(tx.db, call, change);
  const question = toServerQuestion(await loadRun(tx.db, call.run), { ...call, ...change });
  if (question) await showServerQuestion(tx, deps, question);
  return isOpen;
}

/** The link may still work, and nobody needs it any more. */
export const ended = (asked: Asked, outcome: AskedOutcome): Asked => ({
  ...asked,
  outcome,
  url: asked.url && new URL(asked.url).origin,
});

const withAsked = (question: ServerQuestion, asked: Asked): ServerQuestion => ({
  ...question,
  server: { ...question.server, asked },
});

/** After any outcome but an answer, the questions that waited their turn end in the same way. */
async function close(tx: Tx, deps: Display, question: ServerQuestion, outcome: AskedOutcome): Promise<boolean> {
  const { call, server } = question;
  const asked = ended(server.asked, outcome);
  const questions = server.all.questions.map((one, number) => {
    if (number === server.number) return asked;
    return one.outcome || outcome === 'accepted' ? one : ended(one, outcome);
  });
  await deps.outbox.revise(tx, idOf(question), { card: closedServerCard(deps.masker, withAsked(question, asked)) });
  return askNext(tx, deps, call, { ...server.all, questions }, call.expires_at ?? 0);
}

/** A suspended call goes on once its last question has ended. One that is executing sees that by itself. */
export async function endServerQuestion(
  tx: Tx,
  deps: QuestionDependencies,
  question: ServerQuestion,
  outcome: 'accepted' | 'declined' | 'expired',
): Promise<void> {
  const { run, call } = question;
  const actor = outcome === 'expired' ? SYSTEM : run.requester;
  await deps.audit.record(tx, 'call.asked', actor, { call: call.id, tool: call.tool, outcome });
  const hasMore = await close(tx, deps, question, outcome);
  if (!hasMore && call.status === 'delegated') await resumeCall(tx, deps.runs, call);
}

export async function withdrawServerQuestion(tx: Tx, deps: Display, { id }: Call): Promise<void> {
  const call = await loadCall(tx.db, id);
  const question = toServerQuestion(await loadRun(tx.db, call.run), call);
  if (question) await close(tx, deps, question, 'withdrawn');
}

export interface FieldInput {
  field: AskedField;
  text: string | undefined;
  /** It is the value of a form's choice, and was not typed. */
  isPicked: boolean;
}

/** Takes all of the inputs, or none, and then returns what is wrong. The last field to be filled in sends the answer. */
export async function fillIn(tx: Tx, deps: QuestionDependencies, question: ServerQuestion, inputs: FieldInput[]) {
  const { call, server } = question;
  const problems: { title: string; problem: string }[] = [];
  const fields = server.asked.fields.map((field) => {
    const input = inputs.find((one) => one.field === field);
    if (!input) return field;
    const read = readField(field, input.text, input.isPicked);
    if ('problem' in read) problems.push({ title: oneLine(forApprover(deps.masker, field.title)), ...read });
    return 'given' in read ? { ...field, ...read } : field;
  });
  if (problems.length > 0) return problems;
  const asked = { ...server.asked, fields };
  const all = { ...server.all, questions: server.all.questions.with(server.number, asked) };
  if (fields.some(isUnfilled)) await askNext(tx, deps, call, all, call.expires_at ?? 0);
  else await endServerQuestion(tx, deps, withAsked(question, asked), 'accepted');
  return [];
}

export const elicitationOf = ({ elicitation }: Call): Elicitation | undefined =>
  elicitation ? fromJson(elicitation) : undefined;
