import {
  type APIComponentInLabel,
  type APIModalInteractionResponseCallbackData,
  type APIModalSubmission,
  ComponentType,
  type ModalSubmitComponent,
  TextInputStyle,
} from 'discord.js';
import type { InboundClick } from '../../src/contracts/channel/adapter.ts';
import { chosenValues, type Form, type FormField } from '../../src/contracts/channel/card.ts';
import { createCache } from '../../src/lib/cache.ts';
import { clip } from '../../src/lib/text.ts';
import { detailText } from './cards.ts';

const MAX_COMPONENTS = 5;
const MAX_INPUT = 4000;
const MAX_ID = 100;
const MAX_LABEL = 45;
const MAX_OPTION = 100;

export const DOES_NOT_FIT =
  'Discord can edit only a call with 1 to 5 arguments of up to 4,000 characters each. Deny with a reason, and the agent can change it.';

function inputOf({ name: custom_id, value, optional, options: offered, multiple }: FormField): APIComponentInLabel {
  const common = { custom_id, required: !optional };
  if (!offered)
    return { ...common, type: ComponentType.TextInput, style: TextInputStyle.Paragraph, value: value || undefined };
  const options = offered.map((option) => ({
    value: option.value,
    label: clip(option.label, MAX_OPTION),
    default: chosenValues(value).includes(option.value),
  }));
  // Radio buttons come in twos at least.
  if (!multiple && options.length > 1) return { ...common, type: ComponentType.RadioGroup, options };
  const range = { min_values: optional ? 0 : 1, max_values: options.length };
  return { ...common, type: ComponentType.CheckboxGroup, options, ...range };
}

/** Undefined when the form is more than Discord can hold. Showing part of a value would silently cut the rest off. */
export function buildModal(
  { title, details = [], fields }: Form,
  { action, target }: InboundClick,
): APIModalInteractionResponseCallbackData | undefined {
  const content = details.map(detailText).join('\n');
  const preface = content ? [{ type: ComponentType.TextDisplay as const, content }] : [];
  const room = MAX_COMPONENTS - preface.length;
  // An optional argument that was not given can be left out, and nothing is hidden by that.
  const spare = fields.filter(({ value, optional }) => optional && !value);
  const leftOut = fields.length > room ? spare.slice(room - fields.length) : [];
  const shown = fields.filter((field) => !leftOut.includes(field));
  const fits = shown.every(({ name, value }) => name && name.length <= MAX_ID && value.length <= MAX_INPUT);
  if (!fits || content.length > MAX_INPUT || preface.length + shown.length === 0 || shown.length > room)
    return undefined;
  const inputs = shown.map((field) => ({
    type: ComponentType.Label as const,
    label: clip(field.label, MAX_LABEL),
    component: inputOf(field),
  }));
  return { custom_id: `${action}:${target}`, title: clip(title, MAX_LABEL), components: [...preface, ...inputs] };
}

const readValue = (input: ModalSubmitComponent): string =>
  'values' in input ? input.values.join(',') : String(input.value ?? '');

export const readValues = ({ components }: APIModalSubmission): Record<string, string> =>
  Object.fromEntries(
    components.flatMap((row) =>
      row.type === ComponentType.Label ? [[row.component.custom_id, readValue(row.component)]] : [],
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
