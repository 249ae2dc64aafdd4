import type { ComponentChildren } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { chosenValues, type Form, type FormField } from '../../../contracts/channel/card.ts';
import { DetailView } from './detail.tsx';
import { useUnsaved } from './unsaved.ts';

const TextBox = ({ name, label, value, optional }: FormField) => (
  <label>
    {label}
    <textarea
      name={name}
      required={!optional}
      spellcheck={false}
      autocapitalize="off"
      autocorrect="off"
      rows={Math.min(value.split('\n').length + 1, 16)}
      defaultValue={value}
    />
  </label>
);

const Choice = ({ name, label, value, optional, options = [], multiple }: FormField) => (
  <fieldset>
    <legend>{label}</legend>
    {options.map((option) => (
      <label key={option.value}>
        <input
          type={multiple ? 'checkbox' : 'radio'}
          name={name}
          value={option.value}
          required={!optional && !multiple}
          defaultChecked={chosenValues(value).includes(option.value)}
        />
        {option.label}
      </label>
    ))}
  </fieldset>
);

function readValues(form: HTMLFormElement, fields: FormField[]): Record<string, string> {
  const inputs = [...form.querySelectorAll<HTMLInputElement | HTMLTextAreaElement>('textarea, input:checked')];
  const valueFor = (name: string) => inputs.flatMap((input) => (input.name === name ? input.value : [])).join(',');
  return Object.fromEntries(fields.map(({ name }) => [name, valueFor(name)]));
}

interface Props {
  form: Form;
  /** Submitting refuses the call, so its button must not look like Allow. */
  denies: boolean;
  busy: boolean;
  onSubmit(values: Record<string, string>): void;
  /** Escape is pressed by mistake more often than Cancel, and so hands back what was typed. */
  onCancel(typed?: Record<string, string>): void;
  /** Typed into it earlier. */
  draft?: Record<string, string>;
  /** An objection to what was submitted. */
  children?: ComponentChildren;
}

export function FormView({ form, denies, busy, onSubmit, onCancel, draft, children }: Props) {
  const { title, submit, details = [], fields } = form;
  const element = useRef<HTMLFormElement>(null);
  const [isTyped, setTyped] = useState(draft !== undefined);
  useUnsaved(isTyped && !busy);
  // With nothing to fill in, the focus goes to the form, so that a key which is still held submits nothing.
  useEffect(
    () => (element.current?.querySelector<HTMLElement>('textarea, input:checked') ?? element.current)?.focus(),
    [],
  );

  function send(event: SubmitEvent) {
    event.preventDefault();
    if (element.current && !busy) onSubmit(readValues(element.current, fields));
  }

  function cancelOnEscape(event: KeyboardEvent) {
    if (event.key !== 'Escape' || event.isComposing) return;
    // It would close the thread around the card as well.
    event.stopPropagation();
    onCancel(isTyped && element.current ? readValues(element.current, fields) : undefined);
  }

  return (
    <form
      class="card-form"
      aria-label={title}
      tabIndex={-1}
      ref={element}
      onInput={({ target }) => target instanceof HTMLTextAreaElement && setTyped(true)}
      onSubmit={send}
      onKeyDown={cancelOnEscape}
    >
      <h4>{title}</h4>
      {details.map((detail) => (
        <DetailView {...detail} />
      ))}
      {fields.map((field) =>
        field.options ? (
          <Choice key={field.name} {...field} />
        ) : (
          <TextBox key={field.name} {...field} value={draft?.[field.name] ?? field.value} />
        ),
      )}
      {children}
      <div class="buttons">
        <button type="submit" class={denies ? 'button danger' : 'button primary'} disabled={busy}>
          {submit}
        </button>
        <button type="button" class="button" onClick={() => onCancel()}>
          Cancel
        </button>
      </div>
    </form>
  );
}
