import type { ComponentChildren } from 'preact';
import { useRef, useState } from 'preact/hooks';
import { type ChatContent, type ChatMessage, type Emoji, splitAtMentions } from '../../contracts/wire/local-chat.ts';
import { CardView } from '../console/shared/card.tsx';
import { Icon, Logo } from '../console/shared/icons.tsx';
import { Markdown } from '../console/shared/markdown.tsx';
import { Person } from '../console/shared/name.tsx';
import { Time } from '../console/shared/time.tsx';
import { postClick, postReaction } from './client.ts';
import { EditForm } from './edit-form.tsx';
import { FileChip, FileView } from './file.tsx';
import { EmojiPicker, Reactions } from './reactions.tsx';
import { useDraft } from './use-draft.ts';
import { linkTo } from './use-place.ts';
import { useRequest } from './use-request.ts';
import type { Unsent } from './use-send-queue.ts';

function Avatar({ author, voice }: Pick<ChatMessage, 'author' | 'voice'>) {
  // The style sheet shows only the first letter of the name.
  if (author)
    return (
      <span class="avatar of-person" aria-hidden="true">
        <Person id={`web:${author}`} />
      </span>
    );
  if (!voice?.name) return <Logo />;
  return (
    <span class="avatar" aria-hidden="true" style={voice.color && { boxShadow: `inset 0 0 0 2px ${voice.color}` }}>
      {voice.icon && !voice.icon.includes(':') ? voice.icon : [...voice.name][0]}
    </span>
  );
}

function Row({
  author,
  voice,
  note,
  children,
}: Pick<ChatMessage, 'author' | 'voice'> & { note: ComponentChildren; children: ComponentChildren }) {
  return (
    <article class={author ? 'message' : 'message from-bot'}>
      <Avatar author={author} voice={voice} />
      <div>
        <header>
          <strong>{author ? <Person id={`web:${author}`} /> : (voice?.name ?? 'Countersign')}</strong>
          {note}
        </header>
        {children}
      </div>
    </article>
  );
}

function Body({ content }: { content: ChatContent }) {
  if ('card' in content) return <CardView onClick={postClick} card={content.card} />;
  if ('file' in content) return <FileView file={content.file} />;
  if ('markdown' in content) return <Markdown text={content.markdown} />;
  if (!content.text) return null;
  return (
    <p class="typed">
      {splitAtMentions(content.text).map((piece, index) => (index % 2 ? <span class="mention">{piece}</span> : piece))}
    </p>
  );
}

export function MessageRow({ message, user, inThread }: { message: ChatMessage; user: string; inThread: boolean }) {
  const { channel, id, author, sentAt, editedAt, content, reactedBy, replies } = message;
  const edit = useDraft(`${user} edit ${id}`);
  const [open, setOpen] = useState<'editor' | 'picker' | undefined>(edit.text ? 'editor' : undefined);
  const opener = useRef<HTMLElement | undefined>(undefined);
  const reacting = useRequest();
  const threadLink = linkTo({ channel, thread: id });
  const count = inThread ? 0 : (replies?.count ?? 0);
  const typed = 'text' in content ? content : undefined;

  const toggle = (emoji: Emoji) =>
    reacting.run(() => postReaction(message, emoji, !reactedBy?.[emoji]?.includes(user)));
  function show(what: typeof open, button: HTMLElement) {
    if (what === 'editor' && !edit.text) edit.change({ text: typed?.text });
    opener.current = button;
    setOpen(open === what && what === 'picker' ? undefined : what);
  }
  function close() {
    setOpen(undefined);
    opener.current?.focus();
  }
  function pick(emoji: Emoji) {
    close();
    void toggle(emoji);
  }

  const note = (
    <>
      <Time at={sentAt} />
      {editedAt && <span title={new Date(editedAt).toLocaleString()}>(edited)</span>}
    </>
  );
  return (
    <Row author={author} voice={message.voice} note={note}>
      {open === 'editor' ? <EditForm message={message} draft={edit} onClose={close} /> : <Body content={content} />}
      {typed?.files?.map((file) => (
        <FileView key={file.id} file={file} />
      ))}
      <footer>
        <Reactions message={message} user={user} onToggle={toggle} />
        {count > 0 && (
          <a class="replies" href={threadLink}>
            <Icon name="thread" />
            {count === 1 ? '1 reply' : `${count} replies`}
            {replies?.waiting && <span class="needs-answer"> · needs an answer</span>}
          </a>
        )}
      </footer>
      <div class="message-actions">
        <button
          type="button"
          class="icon-button"
          aria-label="React"
          title="React"
          aria-expanded={open === 'picker'}
          onClick={({ currentTarget }) => show('picker', currentTarget)}
        >
          <Icon name="smile" />
        </button>
        {author === user && (
          <button
            type="button"
            class="icon-button"
            aria-label="Edit message"
            title="Edit message"
            onClick={({ currentTarget }) => show('editor', currentTarget)}
          >
            <Icon name="pencil" />
          </button>
        )}
        {!inThread && count === 0 && (
          <a class="icon-button" href={threadLink} aria-label="Start a thread" title="Start a thread">
            <Icon name="thread" />
          </a>
        )}
      </div>
      {open === 'picker' && <EmojiPicker onPick={pick} onClose={close} />}
      {reacting.problem && (
        <p class="problem" role="alert">
          {reacting.problem}
        </p>
      )}
    </Row>
  );
}

export function UnsentRow({ draft, author, onTakeBack }: { draft: Unsent; author: string; onTakeBack(): void }) {
  const { text, files, problem } = draft;
  return (
    <Row author={author} note={<span>{problem ? 'Not sent' : 'Sending…'}</span>}>
      <Body content={{ text }} />
      <footer>
        {files.map((file) => (
          <FileChip file={file} />
        ))}
      </footer>
      {problem && (
        <p class="problem" role="alert">
          {problem}{' '}
          <button type="button" class="button" onClick={onTakeBack}>
            Take it back
          </button>
        </p>
      )}
    </Row>
  );
}
