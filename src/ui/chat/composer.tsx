import { useEffect, useRef } from 'preact/hooks';
import { BOT_MENTION, splitAtMentions, textProblem } from '../../contracts/wire/local-chat.ts';
import { byteSize } from '../../lib/byte-size.ts';
import { Icon } from '../console/shared/icons.tsx';
import { FileChip } from './file.tsx';
import { isTouchScreen, meansSend, TextBox } from './text-box.tsx';
import type { Attaching } from './use-attaching.ts';
import { type Draft, type DraftState, NO_DRAFT } from './use-draft.ts';

interface Props {
  label: string;
  offersMention: boolean;
  focused: boolean;
  draft: DraftState;
  attaching: Attaching;
  onSend(draft: Draft): void;
}

/** The start of the bot's name, if the text ends with one. */
function halfMention(text: string): string | undefined {
  const typed = /(?:^|\s)(@\w*)$/.exec(text)?.[1]?.toLowerCase();
  return typed && typed !== BOT_MENTION && BOT_MENTION.startsWith(typed) ? typed : undefined;
}

const isSendable = ({ text, files }: Draft) => (text.trim() !== '' || files.length > 0) && !textProblem(text);

export function Composer({ label, offersMention, focused, draft, attaching, onSend }: Props) {
  const { text, files } = draft;
  const { limits } = attaching;
  const setText = (typed: string) => draft.change({ text: typed });
  const picker = useRef<HTMLInputElement>(null);
  const input = useRef<HTMLTextAreaElement>(null);
  const half = offersMention ? halfMention(text) : undefined;
  const problems = [textProblem(text) ?? [], attaching.problems].flat();
  const attachLabel = `Attach files, up to ${byteSize(limits.maxBytes)} each`;

  useEffect(() => {
    if (focused && !isTouchScreen()) input.current?.focus();
  }, [focused]);

  function mention() {
    if (half) setText(`${text.slice(0, -half.length)}${BOT_MENTION} `);
    else if (splitAtMentions(text).length === 1) setText(`${BOT_MENTION} ${text}`);
    input.current?.focus();
  }

  function submit(event: Event) {
    event.preventDefault();
    // Read afresh, since a second press may come before the page is redrawn.
    const current = draft.read();
    if (!isSendable(current)) return;
    draft.change(NO_DRAFT);
    attaching.dismiss();
    onSend({ ...current, text: current.text.trim() });
  }

  function pick(field: HTMLInputElement) {
    attaching.attach(field.files ?? []);
    // Or picking the same file again would be no change.
    field.value = '';
    input.current?.focus();
  }

  function onKeyDown(event: KeyboardEvent) {
    if (event.isComposing || event.shiftKey) return;
    if (half && ['Tab', 'Enter'].includes(event.key)) {
      event.preventDefault();
      mention();
    } else if (meansSend(event)) submit(event);
  }

  return (
    <form class="composer" onSubmit={submit}>
      {half && (
        <button type="button" class="completion" onClick={mention}>
          <span class="mention">{BOT_MENTION}</span> <kbd>Tab</kbd>
        </button>
      )}
      {problems.map((problem) => (
        <p key={problem} class="problem" role="alert">
          {problem}
        </p>
      ))}
      {files.length > 0 && (
        <div class="chips">
          {files.map((file, index) => (
            <FileChip
              file={file}
              onRemove={() => draft.change({ files: files.filter((_, other) => other !== index) })}
            />
          ))}
          <small>
            Up to {limits.maxFiles}, of {byteSize(limits.maxBytes)} each
          </small>
        </div>
      )}
      <div class="field">
        <TextBox
          label={label}
          value={text}
          inputRef={input}
          onChange={setText}
          onKeyDown={onKeyDown}
          onPaste={attaching.onPaste}
        />
        {limits.maxFiles > 0 && (
          <button
            type="button"
            class="icon-button"
            aria-label={attachLabel}
            title={attachLabel}
            onClick={() => picker.current?.click()}
          >
            <Icon name="clip" />
          </button>
        )}
        <input ref={picker} type="file" multiple hidden onChange={({ currentTarget }) => pick(currentTarget)} />
        {offersMention && (
          <button
            type="button"
            class="icon-button"
            aria-label="Mention the bot"
            title="Mention the bot"
            onClick={mention}
          >
            <Icon name="at" />
          </button>
        )}
        <button type="submit" class="icon-button send" aria-label="Send" disabled={!isSendable(draft)}>
          <Icon name="send" />
        </button>
      </div>
    </form>
  );
}
