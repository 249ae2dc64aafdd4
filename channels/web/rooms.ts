import type { ChatRoom } from '../../src/contracts/wire/local-chat.ts';

export const SHARED_ROOMS: ChatRoom[] = ['general', 'ops', 'random'].map((name) => ({
  id: name,
  kind: 'channel',
  name,
}));

export const directRoom = (user: string): ChatRoom => ({ id: `dm-${user}`, kind: 'direct', name: 'Countersign' });

export const listRooms = (user: string): ChatRoom[] => [directRoom(user), ...SHARED_ROOMS];

export const findRoom = (user: string, id: string): ChatRoom | undefined =>
  listRooms(user).find((room) => room.id === id);

export const isRoom = (id: string): boolean => id.startsWith('dm-') || SHARED_ROOMS.some((room) => room.id === id);
