import {
  BOT_MENTION,
  type ChatRoom,
  namesBot,
  type Profile,
  personTag,
  placeKey,
} from '../../contracts/wire/local-chat.ts';
import { useUnsaved } from '../console/shared/unsaved.ts';
import { ActivityLine } from './activity.tsx';
import { Composer } from './composer.tsx';
import { MessageRow, UnsentRow } from './message.tsx';
import { useAttaching } from './use-attaching.ts';
import type { Connection } from './use-connection.ts';
import { type Draft, hasDraftedFiles, useDraft } from './use-draft.ts';
import { useMessages } from './use-messages.ts';
import { goTo, linkTo } from './use-place.ts';
import type { SendQueue, Unsent } from './use-send-queue.ts';
import { useStickyScroll } from './use-sticky-scroll.ts';
import { Welcome } from './welcome.tsx';

interface Props {
  connection: Connection;
  sender: SendQueue;
  profile: Profile;
  room: ChatRoom;
  thread?: string;
  focused: boolean;
}

export function Conversation({ connection, sender, profile, room, thread, focused }: Props) {
  const place = { channel: room.id, thread };
  const { person, fileLimits } = profile;
  const user = person.replace('web:', '');
  const draft = useDraft(`${user} ${placeKey(place)}`);
  // Only the text of a draft outlasts the page.
  useUnsaved(hasDraftedFiles());
  const attaching = useAttaching(draft, fileLimits);
  const { messages, activity, problem, showEarlier } = useMessages(place, connection);
  const { scroller, content, toEnd } = useStickyScroll();
  const isStored = (nonce: string) => messages?.some(({ tag }) => tag === personTag(person, nonce));
  const unsent = sender.unsent.filter(({ to, nonce }) => placeKey(to) === placeKey(place) && !isStored(nonce));
  const inChannel = room.kind === 'channel';
  const empty = messages?.length === 0 && unsent.length === 0;

  async function send({ text, files }: Draft) {
    toEnd();
    const sent = await sender.send(place, { text, files });
    // The answer comes in a thread, which would otherwise be easy to miss.
    const stillHere = location.hash.split('/')[0] === linkTo({ channel: room.id });
    if (sent && inChannel && !thread && namesBot(text) && stillHere) goTo({ channel: room.id, thread: sent.id });
  }

  function takeBack(refused: Unsent) {
    sender.forget(refused);
    draft.change({ text: [refused.text, draft.text].filter(Boolean).join('\n') });
    attaching.attach(refused.files);
  }

  return (
    <div class={attaching.isDropping ? 'conversation dropping' : 'conversation'} {...attaching.dropZone}>
      <div class="scroller" ref={scroller}>
        <div class="messages" ref={content} role="log" aria-label="Messages">
          {problem && <p class="problem">{problem}</p>}
          {empty && (
            <Welcome
              room={room}
              onPick={(text) => send({ text: inChannel ? `${BOT_MENTION} ${text}` : text, files: [] })}
            />
          )}
          {showEarlier && (
            <button type="button" class="button earlier" onClick={showEarlier}>
              Show earlier messages
            </button>
          )}
          {messages?.map((message) => (
            <MessageRow key={message.id} message={message} user={user} inThread={thread !== undefined} />
          ))}
          {unsent.map((one) => (
            <UnsentRow key={one.nonce} draft={one} author={user} onTakeBack={() => takeBack(one)} />
          ))}
        </div>
      </div>
      {activity !== 'idle' && <ActivityLine place={place} activity={activity} />}
      <Composer
        draft={draft}
        attaching={attaching}
        label={thread ? 'Reply in thread' : `Message ${inChannel ? '#' : ''}${room.name}`}
        offersMention={inChannel}
        focused={focused}
        onSend={send}
      />
    </div>
  );
}
