/** A form of choices is a message with a button for each option. Pure. */
import type { InlineKeyboardButton, InlineKeyboardMarkup } from 'grammy/types';
import { z } from 'zod';
import { ACTIONS, chosenValues, MAX_OPTION_LABEL } from '../../src/contracts/channel/card.ts';
import { sha256 } from '../../src/lib/ids.ts';
import { clip } from '../../src/lib/text.ts';
import { addDetails, addLiteral, BOLD } from './literal.ts';
import { Styled, type StyledText } from './styled.ts';

/** About so many characters fit across a phone's row of buttons. */
const ROW_WIDTH = 36;
const MAX_IN_A_ROW = 3;
const MARKS = { single: ['○', '●'], multiple: ['☐', '☑'] } as const;

const field = z.object({
  name: z.string(),
  label: z.string(),
  value: z.string(),
  optional: z.boolean(),
  multiple: z.boolean().optional(),
  options: z.array(z.object({ value: z.string(), label: z.string() })),
});

/** As it is stored. Each field's `value` is what is chosen now. */
export const openChoice = z.object({
  id: z.string(),
  user: z.object({ id: z.number(), first_name: z.string().default('You') }),
  action: z.enum(ACTIONS),
  target: z.string(),
  title: z.string(),
  submit: z.string(),
  details: z.array(z.object({ label: z.string(), text: z.string(), format: z.literal('diff').optional() })).default([]),
  fields: z.array(field),
});

export type OpenChoice = z.output<typeof openChoice>;
type Field = z.output<typeof field>;

/** An option's button says what it should become, so a press that is delivered twice does no harm. */
const press = z.union([
  z
    .tuple([z.literal('form'), z.string(), z.enum(['on', 'off']), z.coerce.number(), z.coerce.number()])
    .transform(([, id, kind, field, option]) => ({ id, kind, field, option })),
  z
    .tuple([z.literal('form'), z.string(), z.literal('submit'), z.string()])
    .transform(([, id, kind, shown]) => ({ id, kind, shown })),
  z.tuple([z.literal('form'), z.string(), z.literal('cancel')]).transform(([, id, kind]) => ({ id, kind })),
]);

export type Press = z.output<typeof press>;

export const readPress = (data = ''): Press | undefined => press.safeParse(data.split(':')).data;

const chosenOf = ({ options, value }: Field) => options.filter((option) => chosenValues(value).includes(option.value));

const joinValues = (options: Field['options']): string => options.map(({ value }) => value).join(',');

export const valuesOf = ({ fields }: OpenChoice): Record<string, string> =>
  Object.fromEntries(fields.map((one) => [one.name, joinValues(chosenOf(one))]));

/** The submit button carries this, so that nothing is submitted but what its presser saw. */
export const fingerprint = (form: OpenChoice): string => sha256(JSON.stringify(valuesOf(form))).slice(0, 12);

export function withOption(one: Field, index: number, isOn: boolean): Field {
  const kept = one.multiple ? chosenOf(one) : [];
  return {
    ...one,
    value: joinValues(one.options.filter((option, at) => (at === index ? isOn : kept.includes(option)))),
  };
}

function optionRows(id: string, one: Field, fieldIndex: number): InlineKeyboardButton[][] {
  const chosen = chosenOf(one);
  const buttons = one.options.map((option, index) => {
    const isOn = chosen.includes(option);
    const next = isOn && (one.multiple || one.optional) ? 'off' : 'on';
    return {
      text: `${MARKS[one.multiple ? 'multiple' : 'single'][isOn ? 1 : 0]} ${clip(option.label, MAX_OPTION_LABEL)}`,
      callback_data: `form:${id}:${next}:${fieldIndex}:${index}`,
    };
  });
  const widest = Math.max(...buttons.map(({ text }) => text.length));
  const inARow = Math.min(MAX_IN_A_ROW, Math.floor(ROW_WIDTH / widest)) || 1;
  const rows: InlineKeyboardButton[][] = [];
  while (buttons.length > 0) rows.push(buttons.splice(0, inARow));
  return rows;
}

/** A phone cuts a long button short, so the text has each choice in full. */
function addChoices(out: Styled, fields: Field[]): Styled {
  for (const one of fields) {
    addLiteral(out.add('\n'), `${clip(one.label, 100)}:`, BOLD);
    const labels = chosenOf(one).map(({ label }) => clip(label, MAX_OPTION_LABEL));
    for (const label of labels) addLiteral(out.add(one.multiple ? '\n' : ' '), label);
    if (labels.length === 0) out.add(' nothing');
  }
  return out;
}

function heading({ title }: OpenChoice): Styled {
  const out = new Styled();
  addLiteral(out, clip(title, 100), BOLD);
  return out;
}

export function choiceMessage(form: OpenChoice): StyledText & { reply_markup: InlineKeyboardMarkup } {
  const { id, user, submit, details, fields } = form;
  const out = addDetails(heading(form), details);
  if (fields.length > 0) addChoices(out.add('\n'), fields);
  out
    .add('\n\n')
    .add(user.first_name, { type: 'text_mention', user: { ...user, is_bot: false } })
    .add(fields.length > 0 ? `, choose below, then press "${submit}".` : `, press "${submit}" to confirm.`);
  const last: InlineKeyboardButton[] = [
    { text: 'Cancel', callback_data: `form:${id}:cancel` },
    { text: submit, callback_data: `form:${id}:submit:${fingerprint(form)}`, style: 'primary' },
  ];
  const inline_keyboard = [...fields.flatMap((one, index) => optionRows(id, one, index)), last];
  return { ...out.finish(), reply_markup: { inline_keyboard } };
}

export const submittedMessage = (form: OpenChoice): StyledText =>
  addChoices(heading(form).add(': submitted'), form.fields).finish();

export const cancelledMessage = (form: OpenChoice): StyledText => heading(form).add(': cancelled').finish();
