import {
  type APIModalInteractionResponseCallbackData,
  type APIModalSubmission,
  ComponentType,
  TextInputStyle,
} from 'discord.js';
import type { InboundClick } from '../../src/contracts/channel/adapter.ts';
import type { Form } from '../../src/contracts/channel/card.ts';
import { createCache } from '../../src/lib/cache.ts';
import { clip } from '../../src/lib/text.ts';

const MAX_INPUTS = 5;
const MAX_INPUT = 4000;
const MAX_ID = 100;
const MAX_LABEL = 45;

export const DOES_NOT_FIT =
  'Discord can edit only a call with 1 to 5 arguments of up to 4,000 characters each. Deny with a reason, and the agent can change it.';

/** Undefined when the form is more than Discord can hold. Showing part of a value would silently cut the rest off. */
export function buildModal(
  { title, fields }: Form,
  { action, target }: InboundClick,
): APIModalInteractionResponseCallbackData | undefined {
  // An optional argument that was not given can be left out, and nothing is hidden by that.
  const spare = fields.filter(({ value, optional }) => optional && !value);
  const leftOut = fields.length > MAX_INPUTS ? spare.slice(MAX_INPUTS - fields.length) : [];
  const shown = fields.filter((field) => !leftOut.includes(field));
  const fits = shown.every(({ name, value }) => name && name.length <= MAX_ID && value.length <= MAX_INPUT);
  if (!fits || shown.length === 0 || shown.length > MAX_INPUTS) return undefined;
  return {
    custom_id: `${action}:${target}`,
    title: clip(title, MAX_LABEL),
    components: shown.map(({ name, label, value, optional }) => ({
      type: ComponentType.Label,
      label: clip(label, MAX_LABEL),
      component: {
        type: ComponentType.TextInput,
        style: TextInputStyle.Paragraph,
        custom_id: name,
        required: !optional,
        value: value || undefined,
      },
    })),
  };
}

export const readValues = ({ components }: APIModalSubmission): Record<string, string> =>
  Object.fromEntries(
    components.flatMap((row) =>
      row.type === ComponentType.Label && row.component.type === ComponentType.TextInput
        ? [[row.component.custom_id, row.component.value ?? '']]
        : [],
    ),
  );

const keyOf = ({ sender, action, target }: InboundClick): string => `${sender.id} ${action} ${target}`;

/** Discord closes a form that is submitted, whatever the answer. What was typed is kept for when it is opened again. */
export class RefusedForms {
  private readonly typed = createCache<Record<string, string>>({ max: 200, ttl: 3_600_000 });

  keep(submission: InboundClick): void {
    this.typed.set(keyOf(submission), submission.values);
  }

  refill(form: Form, click: InboundClick): Form {
    const typed = new Map(Object.entries(this.typed.get(keyOf(click)) ?? {}));
    return { ...form, fields: form.fields.map((field) => ({ ...field, value: typed.get(field.name) ?? field.value })) };
  }
}
