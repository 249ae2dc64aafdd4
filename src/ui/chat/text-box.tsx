import type { Ref } from 'preact';

/** Its keyboard has no Shift+Enter, and would cover half the page. */
export const isTouchScreen = (): boolean => matchMedia('(pointer: coarse)').matches;

/** Enter sends, and Shift+Enter starts a line. On a touch screen Enter starts a line, and the button sends. */
export const meansSend = ({ key, isComposing, shiftKey, ctrlKey, metaKey }: KeyboardEvent): boolean =>
  key === 'Enter' && !isComposing && !shiftKey && (ctrlKey || metaKey || !isTouchScreen());

interface Props {
  label: string;
  value: string;
  inputRef: Ref<HTMLTextAreaElement>;
  onChange(text: string): void;
  onKeyDown(event: KeyboardEvent): void;
  onPaste?(event: ClipboardEvent): void;
}

export const TextBox = ({ label, value, inputRef, onChange, ...handlers }: Props) => (
  <textarea
    ref={inputRef}
    // For browsers that don't grow a field with its content.
    rows={value.split('\n', 8).length}
    aria-label={label}
    placeholder={label}
    value={value}
    onInput={({ currentTarget }) => onChange(currentTarget.value)}
    {...handlers}
  />
);
