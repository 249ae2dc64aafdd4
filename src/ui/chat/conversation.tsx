import { BOT_MENTION, type ChatRoom, namesBot, personTag, placeKey } from '../../contracts/wire/local-chat.ts';
import { Composer } from './composer.tsx';
import { MessageRow, UnsentRow } from './message.tsx';
import type { Connection } from './use-connection.ts';
import { useMessages } from './use-messages.ts';
import { goTo, linkTo } from './use-place.ts';
import type { SendQueue } from './use-send-queue.ts';
import { useStickyScroll } from './use-sticky-scroll.ts';
import { Welcome } from './welcome.tsx';

interface Props {
  connection: Connection;
  sender: SendQueue;
  person: string;
  room: ChatRoom;
  thread?: string;
  focused: boolean;
}

export function Conversation({ connection, sender, person, room, thread, focused }: Props) {
  const place = { channel: room.id, thread };
  const { messages, problem, showEarlier } = useMessages(place, connection);
  const { scroller, content, toEnd } = useStickyScroll();
  const isStored = (nonce: string) => messages?.some(({ tag }) => tag === personTag(person, nonce));
  const unsent = sender.unsent.filter(({ to, nonce }) => placeKey(to) === placeKey(place) && !isStored(nonce));
  const inChannel = room.kind === 'channel';
  const empty = messages?.length === 0 && unsent.length === 0;

  async function send(text: string) {
    toEnd();
    const sent = await sender.send(place, text);
    // The answer comes in a thread, which would otherwise be easy to miss.
    const stillHere = location.hash.split('/')[0] === linkTo({ channel: room.id });
    if (sent && inChannel && !thread && namesBot(text) && stillHere) goTo({ channel: room.id, thread: sent.id });
  }

  return (
    <>
      <div class="scroller" ref={scroller}>
        <div class="messages" ref={content} role="log" aria-label="Messages">
          {problem && <p class="problem">{problem}</p>}
          {empty && <Welcome room={room} onPick={(text) => send(inChannel ? `${BOT_MENTION} ${text}` : text)} />}
          {showEarlier && (
            <button type="button" class="button earlier" onClick={showEarlier}>
              Show earlier messages
            </button>
          )}
          {messages?.map((message) => (
            <MessageRow key={message.id} message={message} inThread={thread !== undefined} />
          ))}
          {unsent.map((draft) => (
            <UnsentRow key={draft.nonce} draft={draft} author={person.replace('web:', '')} />
          ))}
        </div>
      </div>
      <Composer
        label={thread ? 'Reply in thread' : `Message ${inChannel ? '#' : ''}${room.name}`}
        offersMention={inChannel}
        focused={focused}
        onSend={send}
      />
    </>
  );
}
