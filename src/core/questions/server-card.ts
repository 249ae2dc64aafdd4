/** What people see of a question from a connection's server. All its words are the server's, and are set apart as such. */
import type { Button, Card, Detail, Field, Form, FormField, Inline } from '../../contracts/channel/card.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, oneLine } from '../../lib/text.ts';
import type { AskedField } from '../../store/shapes/elicitation.ts';
import { forApprover } from '../approvals/request.ts';
import { idOf, MAX_SHOWN_ANSWER, offerOptions, smallPrint } from './card.ts';
import {
  answerTo,
  describeRule,
  isChoice,
  isMissing,
  isUnfilled,
  labelOf,
  nextForm,
  splitIntoForms,
} from './fields.ts';
import type { ServerQuestion } from './question.ts';

/** With four fields, these keep a form's details within their limit. */
const IN_A_FORM = { message: 700, hint: 400 };
const MAX_PREFILLED = 1000;
const MAX_LINK = 1500;

const CLOSED = {
  accepted: 'answered',
  declined: 'declined',
  expired: 'expired',
  withdrawn: 'withdrawn',
  unasked: 'withdrawn',
};

const line = (masker: Masker, text: string): string => oneLine(forApprover(masker, text));

const listValues = (masker: Masker, fields: AskedField[], limit = Infinity): string =>
  fields
    .flatMap((field) => {
      const value = answerTo(field);
      return value === undefined
        ? []
        : `${line(masker, field.title)}: ${clip(line(masker, labelOf(field, value)), limit)}`;
    })
    .join('\n');

const unlessEmpty = (details: Detail[]): Detail[] => details.filter(({ text }) => text.trim());

function wording(masker: Masker, { question, server }: ServerQuestion): Detail {
  return { label: `${server.asker} says`, text: forApprover(masker, question) };
}

function hintFor(masker: Masker, field: AskedField): string {
  const rule = isChoice(field) && field.type !== 'array' ? '' : describeRule(field);
  const hint = [field.description && clip(line(masker, field.description), 200), rule && `(${rule})`].filter(Boolean);
  return hint.length > 0 ? clip(`${line(masker, field.title)}: ${hint.join(' ')}`, IN_A_FORM.hint) : '';
}

type Parts = Pick<Card, 'details' | 'fields' | 'buttons'>;

function linkParts(address: string, target: string, isPrivate: boolean): Parts {
  const { host, protocol } = new URL(address);
  const link = isPrivate && protocol === 'https:' && address.length <= MAX_LINK ? address : undefined;
  const where = { label: 'Link', value: ['It is in your direct messages. If none came, write to me there first.'] };
  const again: Button = { action: 'answer', target, label: 'Send the link again' };
  return {
    details: isPrivate ? [{ label: 'Address', text: address }] : [],
    fields: [{ label: 'Wants you to visit', value: [host], link }, ...(isPrivate ? [] : [where])],
    buttons: [{ action: 'useDefaults', target, label: 'I have done it' }, ...(isPrivate ? [] : [again])],
  };
}

function optionParts(masker: Masker, question: ServerQuestion, field: AskedField): Parts {
  const { title, description, default: usual } = field;
  const text = [title, description, usual !== undefined && `Default: ${labelOf(field, usual)}`].filter(Boolean);
  return {
    details: [{ label: 'About', text: forApprover(masker, text.join('\n')) }],
    ...offerOptions(masker, question),
  };
}

function formParts(masker: Masker, fields: AskedField[], target: string): Parts {
  const forms = splitIntoForms(fields);
  const at = forms.findIndex((form) => form.some(isUnfilled));
  const left = fields.filter(isUnfilled);
  const listOptions = (field: AskedField): Detail => ({
    label: 'Options',
    text: `${line(masker, field.title)}: ${field.options?.map(({ label }) => line(masker, label)).join(', ')}`,
  });
  const part = forms.length > 1 ? ` (${at + 1} of ${forms.length})` : '';
  const open: Button = { action: 'answer', target, label: `${at > 0 ? 'Continue' : 'Answer'}${part}` };
  const sendLabel = at > 0 ? 'Send now' : fields.some((field) => 'default' in field) ? 'Use the defaults' : 'Accept';
  const send: Button = { action: 'useDefaults', target, label: sendLabel };
  const titles = left.map((field) => line(masker, field.title) + (isMissing(field) ? ' (needed)' : ''));
  return {
    details: unlessEmpty([
      {
        label: 'Given so far',
        text: listValues(
          masker,
          fields.filter((field) => !isUnfilled(field)),
          MAX_SHOWN_ANSWER,
        ),
      },
      { label: at > 0 ? 'Still asks for' : 'Asks for', text: titles.join(', ') },
      ...left.filter((field) => field.options && !isChoice(field)).map(listOptions),
      { label: 'Defaults', text: listValues(masker, left) },
    ]),
    fields: [],
    buttons: [...(left.length > 0 ? [open] : []), ...(fields.some(isMissing) ? [] : [send])],
  };
}

/** A link may sign its visitor in, so only a card that `isPrivate` has it. */
export function serverCard(masker: Masker, question: ServerQuestion, expiresAt: number, isPrivate: boolean): Card {
  const { call, run, options, server } = question;
  const { url, fields: asked } = server.asked;
  const [target, [first]] = [idOf(question), asked];
  const { details, fields, buttons } = url
    ? linkParts(url, target, isPrivate)
    : first && options.length > 0
      ? optionParts(masker, question, first)
      : formParts(masker, asked, target);
  const warning = url ? 'Go there only if you trust that site.' : 'Your answer goes to it, so give no password or key.';
  return {
    title: `Question from ${server.asker}`,
    tone: 'neutral',
    details: [...unlessEmpty([wording(masker, question)]), ...details],
    fields: [
      ...fields,
      { label: 'During', value: [call.tool], minor: true },
      ...smallPrint(question, expiresAt, false),
      { label: 'Note', value: [`These are the words of ${server.asker}'s server, not mine. ${warning}`], minor: true },
    ],
    buttons: [...buttons, { action: 'decline', target, label: 'Decline' }],
    notify: [run.requester],
  };
}

/** A name is the server's to choose, and not every platform takes every name. */
export const formName = (fields: AskedField[], field: AskedField): string =>
  /^[a-z]\w{0,39}$/i.test(field.name) ? field.name : `_${fields.indexOf(field) + 1}`;

function inputFor(masker: Masker, field: AskedField): Pick<FormField, 'value' | 'options' | 'multiple'> {
  const { options = [], default: usual } = field;
  if (!isChoice(field)) {
    const text = [usual ?? []].flat().join(', ');
    // An empty box stands for the default too, and a masked one would be sent as it looks.
    return { value: text.length <= MAX_PREFILLED && forApprover(masker, text) === text ? text : '' };
  }
  const chosen: unknown[] = [usual].flat();
  return {
    value: options.flatMap(({ value }, at) => (chosen.includes(value) ? at : [])).join(','),
    options: options.map(({ label }, at) => ({ value: String(at), label: line(masker, label) })),
    multiple: field.type === 'array',
  };
}

export function serverForm(masker: Masker, question: ServerQuestion): Form {
  const { fields } = question.server.asked;
  const form = nextForm(fields);
  const { label, text } = wording(masker, question);
  const hints = form.map((field) => hintFor(masker, field)).filter(Boolean);
  return {
    title: 'Answer the question',
    submit: fields.some((field) => isUnfilled(field) && !form.includes(field)) ? 'Save' : 'Send',
    details: unlessEmpty([
      { label, text: clip(text, IN_A_FORM.message) },
      { label: 'About the fields', text: hints.join('\n') },
    ]),
    fields: form.map((field) => ({
      name: formName(fields, field),
      label: line(masker, field.title),
      optional: !isMissing(field) || (field.type === 'array' && !field.min),
      ...inputFor(masker, field),
    })),
  };
}

export function closedServerCard(masker: Masker, question: ServerQuestion): Card {
  const { run, server } = question;
  const { outcome = 'withdrawn', fields, url } = server.asked;
  const by: Inline = { person: run.requester, name: run.origin.sender.name };
  const answer = outcome === 'accepted' ? listValues(masker, fields, MAX_SHOWN_ANSWER) : '';
  const visited: Field[] = url ? [{ label: 'Site', value: [new URL(url).host] }] : [];
  const isTheirs = outcome === 'accepted' || outcome === 'declined';
  return {
    title: `Question from ${server.asker} ${CLOSED[outcome]}`,
    tone: 'neutral',
    details: unlessEmpty([wording(masker, question), { label: 'Answer', text: answer }]),
    fields: [...visited, ...(isTheirs ? [{ label: 'By', value: [by], minor: true }] : [])],
    buttons: [],
  };
}
