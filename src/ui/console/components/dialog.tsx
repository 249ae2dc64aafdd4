import type { ComponentChildren } from 'preact';
import { useEffect, useId, useRef, useState } from 'preact/hooks';
import { useAction } from '../data.ts';
import { confirmLoss, useUnsaved } from '../shared/unsaved.ts';
import { type Fields, Outcome, submitted } from './forms.tsx';

interface Props {
  /** The button that opens it. */
  opener: string;
  look?: 'primary' | 'small' | 'small danger' | 'danger';
  title: string;
  submit: string;
  /** It may return a secret, which the dialog then shows in place of its form. */
  onSubmit(field: Fields): Promise<unknown>;
  /** What to say with that secret. */
  reveals?: string;
  children: ComponentChildren;
}

function Secret({ text }: { text: string }) {
  const [copied, setCopied] = useState(false);
  const input = useRef<HTMLInputElement>(null);
  useEffect(() => input.current?.select(), []);
  return (
    <div class="secret">
      <input ref={input} readOnly value={text} aria-label="Shown only this once" />
      {/* Over plain HTTP a browser has no clipboard to offer. */}
      {navigator.clipboard && (
        <button
          type="button"
          class="button"
          onClick={() => navigator.clipboard.writeText(text).then(() => setCopied(true))}
        >
          {copied ? 'Copied' : 'Copy'}
        </button>
      )}
    </div>
  );
}

function Dialog({ title, look, submit, onSubmit, reveals, children, onClose }: Props & { onClose(): void }) {
  const dialog = useRef<HTMLDialogElement>(null);
  const [secret, setSecret] = useState<string>();
  const [isTyped, setTyped] = useState(false);
  const action = useAction();
  const id = useId();
  useEffect(() => dialog.current?.showModal(), []);
  const isUnsaved = isTyped && !secret && !action.busy;
  useUnsaved(isUnsaved);
  // Escape is pressed by mistake more often than Cancel.
  const onCancel = (event: Event) => isUnsaved && !confirmLoss() && event.preventDefault();
  const close = () => dialog.current?.close();
  const send = (field: Fields) =>
    action.run(async () => {
      const answer = await onSubmit(field);
      if (reveals) setSecret(String(answer));
      else close();
    });
  return (
    <dialog ref={dialog} aria-labelledby={id} onCancel={onCancel} onClose={onClose}>
      <form onInput={() => setTyped(true)} onSubmit={submitted(secret ? close : send)}>
        <h2 id={id}>{title}</h2>
        {secret ? <p>{reveals}</p> : children}
        {secret && <Secret text={secret} />}
        <Outcome of={action} />
        <footer>
          {!secret && (
            <button type="button" class="button" onClick={close}>
              Cancel
            </button>
          )}
          <button type="submit" class={look?.includes('danger') && !secret ? 'button danger' : 'button primary'}>
            {secret ? 'Done' : submit}
          </button>
        </footer>
      </form>
    </dialog>
  );
}

/** A button that asks before it acts. */
export function DialogButton(props: Props) {
  const [isOpen, setOpen] = useState(false);
  return (
    <>
      <button type="button" class={`button ${props.look ?? ''}`} aria-haspopup="dialog" onClick={() => setOpen(true)}>
        {props.opener}
      </button>
      {isOpen && <Dialog {...props} onClose={() => setOpen(false)} />}
    </>
  );
}
