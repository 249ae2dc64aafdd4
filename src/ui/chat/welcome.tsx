import { BOT_MENTION, type ChatRoom } from '../../contracts/wire/local-chat.ts';
import { Logo } from '../console/shared/icons.tsx';

const SUGGESTIONS = [
  { title: 'Approve a command', text: '/tool bash command="echo hello"' },
  { title: 'Review a file change', text: '/tool write_file path=hello.txt content="Hello\\n"' },
  { title: 'List the commands', text: '/help' },
];

export function Welcome({ room, onPick }: { room: ChatRoom; onPick(text: string): void }) {
  return (
    <div class="welcome">
      <Logo />
      <h2>{room.kind === 'direct' ? 'Nothing changes until you countersign' : `Welcome to #${room.name}`}</h2>
      {room.kind === 'direct' ? (
        <p>
          The agent reads freely. By default, it shows you a card and waits before it runs a command or writes a file.
        </p>
      ) : (
        <p>
          Mention <span class="mention">{BOT_MENTION}</span> and it answers in a thread. Each thread is a conversation
          of its own.
        </p>
      )}
      <div class="suggestions">
        {SUGGESTIONS.map(({ title, text }) => (
          <button key={text} type="button" onClick={() => onPick(text)}>
            <strong>{title}</strong>
            <code>{text}</code>
          </button>
        ))}
      </div>
      <small>These run for real, and need no model.</small>
    </div>
  );
}
