import type { ModalView } from '@slack/web-api';
import type { InboundClick } from '../../src/contracts/channel/adapter.ts';
import type { Form } from '../../src/contracts/channel/card.ts';
import { clip } from '../../src/lib/text.ts';

const MAX_INPUT = 3000;
const MAX_INPUTS = 100;

const plain = (text: string, limit: number) => ({ type: 'plain_text' as const, text: clip(text, limit), emoji: false });

/** Undefined when a field is more than Slack can hold. Showing part of one would silently cut the rest off. */
export function formView({ title, submit, fields }: Form, { action, target }: InboundClick): ModalView | undefined {
  if (fields.length > MAX_INPUTS || fields.some(({ name, value }) => value.length > MAX_INPUT || name.length > 255))
    return undefined;
  return {
    type: 'modal',
    callback_id: action,
    private_metadata: target,
    title: plain(title, 24),
    submit: plain(submit, 24),
    blocks: fields.map(({ name, label, value, optional }) => ({
      type: 'input',
      block_id: name,
      label: plain(label, 2000),
      optional,
      element: { type: 'plain_text_input', action_id: 'value', multiline: true, initial_value: value || undefined },
    })),
  };
}

export const TOO_LONG_FOR_A_FORM =
  'Slack can edit only arguments of up to 3,000 characters. Deny with a reason, and the agent can change it.';
