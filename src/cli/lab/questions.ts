/** Answers a question's card as a person would: with its button, or through its form. */
import type { Receipt } from '../../contracts/channel/adapter.ts';
import { answersQuestion, type Button, inlineText, optionOf } from '../../contracts/channel/card.ts';
import type { ChatMessage } from '../../contracts/wire/local-chat.ts';
import { UserError } from '../../lib/errors.ts';
import { sameName } from '../../lib/text.ts';
import { contains, listButtons } from './messages.ts';

export const isQuestion = (message: ChatMessage): boolean =>
  listButtons(message).some(({ action }) => answersQuestion(action));

/** Whole: a long one is listed on the card, since its button has no room for it. */
export function optionsOf(card: ChatMessage): string[] {
  const fields = 'card' in card.content ? card.content.card.fields : [];
  const listed = fields.filter(({ label }) => /^Option \d+$/.test(label)).map(({ value }) => inlineText(value));
  return listed.length > 0
    ? listed
    : listButtons(card).flatMap(({ action, label }) => (optionOf(action) < 0 ? [] : label));
}

/** A real model words its options as it likes, so a part of one will do where no other has it. */
function findOption(options: string[], wanted: string): number {
  const exact = options.findIndex((option) => sameName(option, wanted));
  if (exact >= 0) return exact;
  const [only, ...others] = options.filter((option) => contains(option, wanted));
  if (only !== undefined && others.length === 0) return options.indexOf(only);
  throw new UserError(
    `${only ? 'Several options hold' : 'No option holds'} "${wanted}". The question has: ${options.join(', ')}.`,
  );
}

export async function answerQuestion(
  card: ChatMessage,
  given: string[],
  press: (button: Button, values?: Record<string, string>) => Promise<Receipt>,
): Promise<Receipt> {
  const buttons = listButtons(card);
  const opensForm = buttons.find(({ action }) => action === 'answer');
  const takesOne = () => {
    if (given.length > 1) throw new UserError('The question takes one answer.');
    return given[0] ?? '';
  };
  if (!opensForm) {
    const chosen = findOption(optionsOf(card), takesOne());
    return press(buttons.find(({ action }) => optionOf(action) === chosen) as Button);
  }
  const receipt = await press(opensForm);
  const [field] = receipt.form?.fields ?? [];
  if (!field) return receipt;
  const { name, options, multiple } = field;
  const labels = options?.map(({ label }) => label) ?? [];
  const wanted = multiple ? given : [takesOne()];
  return press(opensForm, {
    [name]: wanted.map((one) => (options ? options[findOption(labels, one)]?.value : one)).join(','),
  });
}
