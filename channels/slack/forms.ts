import type { InputBlock, ModalView } from '@slack/web-api';
import type { InboundClick } from '../../src/contracts/channel/adapter.ts';
import { chosenValues, type Form, type FormField, MAX_OPTION_LABEL } from '../../src/contracts/channel/card.ts';
import { clip } from '../../src/lib/text.ts';
import { detailBlocks } from './blocks.ts';

const MAX_INPUT = 3000;
const MAX_INPUTS = 100;

const plain = (text: string, limit: number) => ({ type: 'plain_text' as const, text: clip(text, limit), emoji: false });

function inputOf({ value, options: offered, multiple }: FormField): InputBlock['element'] {
  const action_id = 'value';
  if (!offered) return { type: 'plain_text_input', action_id, multiline: true, initial_value: value || undefined };
  const options = offered.map((option) => ({ text: plain(option.label, MAX_OPTION_LABEL), value: option.value }));
  const chosen = options.filter((option) => chosenValues(value).includes(option.value));
  return multiple
    ? { type: 'checkboxes', action_id, options, initial_options: chosen.length > 0 ? chosen : undefined }
    : { type: 'radio_buttons', action_id, options, initial_option: chosen[0] };
}

/** Undefined when a field is more than Slack can hold. Showing part of one would silently cut the rest off. */
export function formView(form: Form, { action, target }: InboundClick): ModalView | undefined {
  const { title, submit, details = [], fields } = form;
  if (fields.length > MAX_INPUTS || fields.some(({ name, value }) => value.length > MAX_INPUT || name.length > 255))
    return undefined;
  return {
    type: 'modal',
    callback_id: action,
    private_metadata: target,
    title: plain(title, 24),
    submit: plain(submit, 24),
    blocks: [
      ...detailBlocks(details),
      ...fields.map(
        (field): InputBlock => ({
          type: 'input',
          block_id: field.name,
          label: plain(field.label, 2000),
          optional: field.optional,
          element: inputOf(field),
        }),
      ),
    ],
  };
}

/** The ack that answers a submission. Slack shows an error only under a field, so a form without one is replaced. */
export function formAnswer(values: Record<string, string>, text: string): object {
  const [field] = Object.keys(values);
  if (field !== undefined) return { response_action: 'errors', errors: { [field]: clip(text, 500) } };
  const view: ModalView = {
    type: 'modal',
    title: plain('Countersign', 24),
    close: plain('Close', 24),
    blocks: [{ type: 'section', text: plain(text, MAX_INPUT) }],
  };
  return { response_action: 'update', view };
}

export const TOO_LONG_FOR_A_FORM =
  'Slack can edit only arguments of up to 3,000 characters. Deny with a reason, and the agent can change it.';
