import type { Room } from '../../src/contracts/wire/local-chat.ts';

export const SHARED_ROOMS: Room[] = ['general', 'ops', 'random'].map((name) => ({ id: name, kind: 'channel', name }));

export const directRoom = (user: string): Room => ({ id: `dm-${user}`, kind: 'direct', name: 'Countersign' });

export const roomsOf = (user: string): Room[] => [directRoom(user), ...SHARED_ROOMS];

export const findRoom = (user: string, id: string): Room | undefined => roomsOf(user).find((room) => room.id === id);

export const isRoom = (id: string): boolean => id.startsWith('dm-') || SHARED_ROOMS.some((room) => room.id === id);
