import { useEffect, useState } from 'preact/hooks';
import type { ChatRoom, LiveChange, Profile } from '../../contracts/wire/local-chat.ts';
import { Icon } from '../console/shared/icons.tsx';
import type { Connection } from './use-connection.ts';
import { linkTo } from './use-place.ts';

function useUnread(open: string, { listeners }: Connection): string[] {
  const [unread, setUnread] = useState<string[]>([]);
  useEffect(() => {
    const listener = (change: LiveChange) => {
      const channel = change.type === 'added' ? change.message.channel : open;
      if (channel !== open) setUnread((old) => [...new Set([...old, channel])]);
    };
    setUnread((old) => old.filter((channel) => channel !== open));
    listeners.add(listener);
    return () => void listeners.delete(listener);
  }, [open, listeners]);
  return unread;
}

export function RoomLinks({ connection, profile, open }: { connection: Connection; profile: Profile; open: string }) {
  const unread = useUnread(open, connection);
  const link = ({ id, kind, name }: ChatRoom) => (
    <a key={id} href={linkTo({ channel: id })} aria-current={id === open ? 'page' : undefined}>
      <Icon name={kind === 'direct' ? 'thread' : 'hash'} />
      {name}
      {unread.includes(id) && <span class="dot unread" role="img" aria-label="New messages" />}
    </a>
  );
  return <>{profile.rooms.map(link)}</>;
}
