import { useEffect, useRef } from 'preact/hooks';
import type { Form } from '../../../contracts/channel/card.ts';

interface Props {
  form: Form;
  /** Submitting refuses the call, so its button must not look like Allow. */
  denies: boolean;
  busy: boolean;
  onSubmit(values: Record<string, string>): void;
  onCancel(): void;
}

export function FormView({ form: { title, submit, fields }, denies, busy, onSubmit, onCancel }: Props) {
  const element = useRef<HTMLFormElement>(null);
  useEffect(() => element.current?.querySelector('textarea')?.focus(), []);

  function send(event: SubmitEvent) {
    event.preventDefault();
    const inputs = [...(element.current?.querySelectorAll('textarea') ?? [])];
    onSubmit(Object.fromEntries(inputs.map(({ name, value }) => [name, value])));
  }

  function cancelOnEscape(event: KeyboardEvent) {
    if (event.key !== 'Escape' || event.isComposing) return;
    // It would close the thread around the card as well.
    event.stopPropagation();
    onCancel();
  }

  return (
    <form class="card-form" aria-label={title} ref={element} onSubmit={send} onKeyDown={cancelOnEscape}>
      <h4>{title}</h4>
      {fields.map(({ name, label, value, optional }) => (
        <label key={name}>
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
      ))}
      <div class="buttons">
        <button
          type="submit"
          class={denies ? 'button danger' : 'button primary'}
          disabled={busy}
          // The second half of the double click that opened the form may land here.
          onClick={(event) => event.detail > 1 && event.preventDefault()}
        >
          {submit}
        </button>
        <button type="button" class="button" onClick={onCancel}>
          Cancel
        </button>
      </div>
    </form>
  );
}
