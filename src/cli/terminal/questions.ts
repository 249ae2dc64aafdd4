/** A terminal has no forms, so the question of a connection's server is answered field by field. */

import { forApprover } from '../../core/approvals/request.ts';
import { describeRule, isChoice, isMissing, isUnfilled } from '../../core/questions/fields.ts';
import { isFromServer, type QuestionDependencies, type ServerQuestion } from '../../core/questions/question.ts';
import { findQuestion } from '../../core/questions/questions.ts';
import { endServerQuestion, fillIn } from '../../core/questions/server-questions.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import type { Tx } from '../../store/store.ts';
import { printable } from '../printable.ts';

const DECLINE = '/decline';

export function promptFor(masker: Masker, { server: { asked } }: ServerQuestion): string {
  const field = asked.fields.find(isUnfilled);
  if (!field) return `│ y = ${asked.url ? 'I have done it' : 'accept'}, n = decline: `;
  const hints = [
    describeRule(field),
    isChoice(field) && field.options?.map(({ label }) => label).join(' / '),
    !isMissing(field) && `Enter = ${'default' in field ? 'the default' : 'skip'}`,
    `or ${DECLINE}`,
  ];
  return `│ ${forApprover(masker, `${field.title} (${hints.filter(Boolean).join('; ')})`)}: `;
}

export async function answerInTerminal(tx: Tx, deps: QuestionDependencies, id: string, line: string): Promise<void> {
  const question = await findQuestion(tx.db, id);
  if (!question || !isFromServer(question) || question.server.asked.outcome) return;
  const field = question.server.asked.fields.find(isUnfilled);
  if (!field || line === DECLINE)
    return endServerQuestion(tx, deps, question, /^y(?:es)?$/i.test(line) ? 'accepted' : 'declined');
  for (const { title, problem } of await fillIn(tx, deps, question, [{ field, text: line, isPicked: false }]))
    console.error(printable(`│ ${title} ${problem}.`));
}
