/** What people see of a question. It shares no title, colour or button with an approval card. */
import {
  type Button,
  type Card,
  type Field,
  type Form,
  type Inline,
  MAX_OPTION_LABEL,
  OPTION_ACTIONS,
} from '../../contracts/channel/card.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, oneLine } from '../../lib/text.ts';
import { forApprover } from '../approvals/request.ts';
import { isListed, type Question } from './question.ts';

export const MAX_SHOWN_ANSWER = 500;

export const ANSWER_FIELD = 'answer';

/** What the card's buttons carry, and its key in the outbox. */
export const idOf = ({ run, call, server }: Question): string =>
  `${run.uid}.q${call.id}${server ? `.${server.number}` : ''}`;

/** A text of several lines is set apart, or its lines could pass for the card's own. */
function wording(masker: Masker, { question }: Question): Pick<Card, 'fields' | 'details'> {
  const text = forApprover(masker, question);
  return text.includes('\n')
    ? { fields: [], details: [{ label: 'Question', text }] }
    : { fields: [{ label: 'Question', value: [text] }], details: [] };
}

const labelsOf = (masker: Masker, { options }: Question): string[] =>
  options.map((option) => oneLine(forApprover(masker, option)));

export const readsLikeApproval = (label: string): boolean =>
  /^\P{L}*(?:allow|deny|approve)/iu.test(label.normalize('NFKC'));

/** A button for each option, and their list where a button can't show one whole. */
export function offerOptions(masker: Masker, question: Question): Pick<Card, 'fields' | 'buttons'> {
  const [labels, target] = [labelsOf(masker, question), idOf(question)];
  const hasList = isListed(question);
  const prefix = labels.some(readsLikeApproval) ? 'Answer: ' : '';
  return {
    fields: hasList ? labels.map((label, index): Field => ({ label: `Option ${index + 1}`, value: [label] })) : [],
    buttons: OPTION_ACTIONS.slice(0, labels.length).map(
      (action, index): Button => ({
        action,
        target,
        label: clip(`${prefix}${hasList ? `${index + 1}. ` : ''}${labels[index]}`, MAX_OPTION_LABEL),
      }),
    ),
  };
}

export function smallPrint({ run, anyone }: Question, expiresAt: number, takesReply: boolean): Field[] {
  const { restoredFrom } = run.origin;
  const asker: Inline = { person: run.requester, name: run.origin.sender.name };
  return [
    {
      label: 'For',
      value: [
        anyone ? 'anyone here' : asker,
        ', until ',
        { time: expiresAt },
        takesReply ? '. You can also type a reply.' : '.',
      ],
      minor: true,
    },
    ...(restoredFrom === undefined
      ? []
      : [{ label: 'Restored', value: ['from a backup of ', { time: restoredFrom }], minor: true }]),
  ];
}

export function questionCard(masker: Masker, question: Question, expiresAt: number, takesReply: boolean): Card {
  const { run, multiple, anyone, options } = question;
  const offered = offerOptions(masker, question);
  const { fields, details } = wording(masker, question);
  return {
    title: `Question from ${run.agent}`,
    tone: 'neutral',
    details,
    fields: [
      ...fields,
      ...offered.fields,
      ...smallPrint(question, expiresAt, takesReply),
      { label: 'Note', value: ['This is only a question. An answer approves nothing.'], minor: true },
    ],
    buttons:
      multiple || options.length === 0
        ? [{ action: 'answer', target: idOf(question), label: multiple ? 'Choose' : 'Answer' }]
        : offered.buttons,
    notify: anyone ? undefined : [run.requester],
  };
}

export function answerForm(masker: Masker, question: Question): Form {
  const options = labelsOf(masker, question).map((label, index) => ({ value: String(index), label }));
  const field = { name: ANSWER_FIELD, label: 'Your answer', value: '', optional: false };
  return {
    title: 'Answer the question',
    submit: 'Send',
    details: [{ label: 'Question', text: clip(forApprover(masker, question.question), 2400) }],
    fields: [question.multiple ? { ...field, options, multiple: true } : field],
  };
}

export type Ending = { by: Inline; answer: string } | 'expired' | 'withdrawn';

export function closedCard(masker: Masker, question: Question, ending: Ending): Card {
  const fields = [{ label: 'Question', value: [oneLine(forApprover(masker, question.question))] }];
  const card = { tone: 'neutral' as const, details: [], buttons: [] };
  if (typeof ending === 'string') return { ...card, title: `Question ${ending}`, fields };
  const answer = clip(oneLine(forApprover(masker, ending.answer)), MAX_SHOWN_ANSWER);
  return {
    ...card,
    title: 'Question answered',
    fields: [...fields, { label: 'Answer', value: [answer] }, { label: 'By', value: [ending.by], minor: true }],
  };
}
