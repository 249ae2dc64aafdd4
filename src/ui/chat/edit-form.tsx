import { useEffect, useRef } from 'preact/hooks';
import { type ChatMessage, textProblem } from '../../contracts/wire/local-chat.ts';
import { postEdit } from './client.ts';
import { meansSend, TextBox } from './text-box.tsx';
import { type DraftState, NO_DRAFT } from './use-draft.ts';
import { useRequest } from './use-request.ts';

export function EditForm({ message, draft, onClose }: { message: ChatMessage; draft: DraftState; onClose(): void }) {
  const input = useRef<HTMLTextAreaElement>(null);
  const request = useRequest();
  useEffect(() => input.current?.focus(), []);
  const tooLong = textProblem(draft.text);
  const problem = tooLong ?? request.problem;

  function close() {
    draft.change(NO_DRAFT);
    onClose();
  }

  async function save(event: Event) {
    event.preventDefault();
    if (!tooLong && (await request.run(() => postEdit(message, draft.read().text)))) close();
  }

  function onKeyDown(event: KeyboardEvent) {
    if (meansSend(event)) void save(event);
    if (event.key !== 'Escape' || event.isComposing) return;
    // Or the thread would close too.
    event.stopPropagation();
    close();
  }

  return (
    <form class="edit" onSubmit={save}>
      <TextBox
        label="Edit your message"
        value={draft.text}
        inputRef={input}
        onChange={(text) => draft.change({ text })}
        onKeyDown={onKeyDown}
      />
      {problem && (
        <p class="problem" role="alert">
          {problem}
        </p>
      )}
      <div>
        <small>The agent hears of it with your next message. Nothing runs again.</small>
        <button type="button" class="button" onClick={close}>
          Cancel
        </button>
        <button type="submit" class="button primary">
          Save
        </button>
      </div>
    </form>
  );
}
