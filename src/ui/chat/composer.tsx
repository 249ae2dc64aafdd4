import { useEffect, useRef, useState } from 'preact/hooks';
import { BOT_MENTION, MAX_TEXT, splitAtMentions } from '../../contracts/wire/local-chat.ts';
import { Icon } from '../console/shared/icons.tsx';

interface Props {
  label: string;
  offersMention: boolean;
  focused: boolean;
  onSend(text: string): void;
}

/** The start of the bot's name, if the text ends with one. */
function halfMention(text: string): string | undefined {
  const typed = /(?:^|\s)(@\w*)$/.exec(text)?.[1]?.toLowerCase();
  return typed && typed !== BOT_MENTION && BOT_MENTION.startsWith(typed) ? typed : undefined;
}

export function Composer({ label, offersMention, focused, onSend }: Props) {
  const [text, setText] = useState('');
  const input = useRef<HTMLTextAreaElement>(null);
  const half = offersMention ? halfMention(text) : undefined;
  // Cutting a long paste short could change what a command does, so it is held back whole.
  const tooLong = text.length > MAX_TEXT;
  const sendable = text.trim() !== '' && !tooLong;

  useEffect(() => {
    // On a touch screen, focus would cover half the page with a keyboard.
    if (focused && !matchMedia('(pointer: coarse)').matches) input.current?.focus();
  }, [focused]);

  function mention() {
    if (half) setText(`${text.slice(0, -half.length)}${BOT_MENTION} `);
    else if (splitAtMentions(text).length === 1) setText(`${BOT_MENTION} ${text}`);
    input.current?.focus();
  }

  function submit(event: Event) {
    event.preventDefault();
    if (!sendable) return;
    onSend(text.trim());
    setText('');
  }

  function onKeyDown(event: KeyboardEvent) {
    if (event.isComposing || event.shiftKey) return;
    if (half && ['Tab', 'Enter'].includes(event.key)) {
      event.preventDefault();
      mention();
    } else if (event.key === 'Enter') submit(event);
  }

  return (
    <form class="composer" onSubmit={submit}>
      {half && (
        <button type="button" class="completion" onClick={mention}>
          <span class="mention">{BOT_MENTION}</span> <kbd>Tab</kbd>
        </button>
      )}
      {tooLong && <p class="problem">This is longer than {MAX_TEXT.toLocaleString()} characters. Send it in parts.</p>}
      <div class="field">
        <textarea
          ref={input}
          rows={1}
          aria-label={label}
          placeholder={label}
          value={text}
          onInput={({ currentTarget }) => setText(currentTarget.value)}
          onKeyDown={onKeyDown}
        />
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
        <button type="submit" class="icon-button send" aria-label="Send" disabled={!sendable}>
          <Icon name="send" />
        </button>
      </div>
    </form>
  );
}
