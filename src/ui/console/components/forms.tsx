import type { ComponentChildren } from 'preact';
import type { Action } from '../data.ts';

/** What a submitted form holds, by the names of its fields. */
export type Fields = (name: string) => string;

export const submitted = (handle: (field: Fields) => unknown) => (event: SubmitEvent) => {
  event.preventDefault();
  const data = new FormData(event.currentTarget as HTMLFormElement);
  handle((name) => String(data.get(name) ?? '').trim());
};

interface FieldProps {
  label: string;
  hint?: ComponentChildren;
  mark?: ComponentChildren;
  children: ComponentChildren;
}

export const Field = ({ label, hint, mark, children }: FieldProps) => (
  <div class="field">
    {/* biome-ignore lint/a11y/noLabelWithoutControl: the control is among the children */}
    <label>
      <span>{label}</span>
      {children}
    </label>
    {hint && <small>{hint}</small>}
    {mark}
  </div>
);

type Option = string | readonly [value: string, label: string];

interface SelectProps {
  options: readonly Option[];
  name?: string;
  label?: string;
  value?: string;
  onChange?(value: string): void;
}

export const Select = ({ options, name, label, value, onChange }: SelectProps) => (
  <select
    name={name}
    aria-label={label}
    value={value}
    onChange={({ currentTarget }) => onChange?.(currentTarget.value)}
  >
    {options.map((option) => {
      const [key, text] = typeof option === 'string' ? [option, option] : option;
      return (
        <option key={key} value={key}>
          {text}
        </option>
      );
    })}
  </select>
);

export const Outcome = ({ of: { problem, notice } }: { of: Action }) => (
  <p class={problem ? 'outcome bad' : 'outcome'} role="status">
    {problem ?? notice}
  </p>
);

interface SaveProps {
  draft: { isDirty: boolean; discard(): void };
  action: Action;
  save(): Promise<unknown>;
  children: ComponentChildren;
}

/** A form whose changes wait for Save, so that stepping through a list by keyboard grants nothing on the way. */
export const DraftForm = ({ draft, action, save, children }: SaveProps) => (
  <form onSubmit={submitted(() => draft.isDirty && action.run(save, 'Saved.'))}>
    {children}
    <footer class={draft.isDirty ? 'save dirty' : 'save'}>
      <Outcome of={draft.isDirty && !action.problem ? { ...action, notice: undefined } : action} />
      {draft.isDirty && (
        <button type="button" class="button" onClick={draft.discard}>
          Discard
        </button>
      )}
      <button type="submit" class={draft.isDirty ? 'button primary' : 'button'} aria-disabled={!draft.isDirty}>
        Save
      </button>
    </footer>
  </form>
);
