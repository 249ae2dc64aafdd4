import { useEffect, useRef } from 'preact/hooks';
import { type ChatMessage, EMOJI, type Emoji, REACTIONS } from '../../contracts/wire/local-chat.ts';
import { Person } from '../console/shared/name.tsx';

const LABELS = new Map([
  [REACTIONS.queued, 'Seen'],
  [REACTIONS.thinking, 'Thinking'],
  [REACTIONS.tool, 'Using a tool'],
  [REACTIONS.waiting, 'Waiting for an answer'],
  [REACTIONS.done, 'Done'],
  [REACTIONS.error, 'Failed'],
  [REACTIONS.stalled, 'Taking a while'],
]);

const MAX_NAMED = 2;

interface Props {
  message: ChatMessage;
  user: string;
  onToggle(emoji: Emoji): void;
}

/** The bot's, which say what a run is doing, and then people's. */
export const Reactions = ({ message: { reactions, reactedBy = {} }, user, onToggle }: Props) => (
  <>
    {reactions.map((emoji) => (
      <span key={emoji} class="reaction">
        <span aria-hidden={LABELS.has(emoji)}>{emoji}</span> {LABELS.get(emoji)}
      </span>
    ))}
    {EMOJI.map((emoji) => {
      const users = reactedBy[emoji];
      return (
        users && (
          <button
            key={emoji}
            type="button"
            class="reaction"
            aria-pressed={users.includes(user)}
            onClick={() => onToggle(emoji)}
          >
            {emoji}{' '}
            {users.slice(0, MAX_NAMED).map((one, index) => (
              <span key={one}>
                {index > 0 && ', '}
                <Person id={`web:${one}`} />
              </span>
            ))}
            {users.length > MAX_NAMED && ` and ${users.length - MAX_NAMED} more`}
          </button>
        )
      );
    })}
  </>
);

export function EmojiPicker({ onPick, onClose }: { onPick(emoji: Emoji): void; onClose(): void }) {
  const group = useRef<HTMLFieldSetElement>(null);
  useEffect(() => group.current?.querySelector('button')?.focus(), []);
  function closeOnEscape(event: KeyboardEvent) {
    if (event.key !== 'Escape') return;
    // Or the thread would close too.
    event.stopPropagation();
    onClose();
  }
  return (
    <fieldset class="emoji" aria-label="Reactions" ref={group} onKeyDown={closeOnEscape}>
      {EMOJI.map((emoji) => (
        <button key={emoji} type="button" class="icon-button" onClick={() => onPick(emoji)}>
          {emoji}
        </button>
      ))}
    </fieldset>
  );
}
