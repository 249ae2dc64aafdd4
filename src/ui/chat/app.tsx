import type { Address } from '../../contracts/channel/adapter.ts';
import type { ChatRoom, Profile } from '../../contracts/wire/local-chat.ts';
import { Icon } from '../console/shared/icons.tsx';
import { Shell } from '../console/shared/shell.tsx';
import { useSignInState } from '../console/shared/sign-in-state.ts';
import { Conversation } from './conversation.tsx';
import { RoomLinks } from './room-links.tsx';
import { type Connection, useConnection } from './use-connection.ts';
import { goTo, usePlace } from './use-place.ts';
import { useSendQueue } from './use-send-queue.ts';

export function App() {
  const signIn = useSignInState();
  const connection = useConnection();
  const place = usePlace();
  const { status, profile } = connection;
  const room = profile?.rooms.find(({ id }) => id === place.channel) ?? profile?.rooms[0];
  return (
    <Shell
      signIn={{ ...signIn, status }}
      offline="Offline. Reconnecting… What you write is sent when Countersign is back."
      rooms={profile && room && <RoomLinks connection={connection} profile={profile} open={room.id} />}
    >
      {profile && room && <Chat {...{ connection, profile, place, room }} />}
    </Shell>
  );
}

function Chat({
  connection,
  profile,
  place,
  room,
}: {
  connection: Connection;
  profile: Profile;
  place: Address;
  room: ChatRoom;
}) {
  const sender = useSendQueue();
  const thread = room.id === place.channel ? place.thread : undefined;
  const shared = { connection, sender, room, profile };
  const closeThread = () => goTo({ channel: room.id });
  return (
    <div class={thread ? 'chat with-thread' : 'chat'}>
      <main class="pane" tabIndex={-1}>
        <header>
          {room.kind === 'channel' && <Icon name="hash" />}
          <h1>{room.name}</h1>
          <p>{room.kind === 'direct' ? 'Direct message' : 'Mention the bot, and it answers in a thread'}</p>
        </header>
        <Conversation key={room.id} {...shared} focused={!thread} />
      </main>
      {thread && (
        <aside class="pane thread" aria-label="Thread" onKeyDown={({ key }) => key === 'Escape' && closeThread()}>
          <header>
            <h2>Thread</h2>
            <p>{room.kind === 'channel' ? `#${room.name}` : room.name}</p>
            <button type="button" class="icon-button" aria-label="Close thread" onClick={closeThread}>
              <Icon name="close" />
            </button>
          </header>
          <Conversation key={thread} {...shared} thread={thread} focused />
        </aside>
      )}
    </div>
  );
}
