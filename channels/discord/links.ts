import type { Address } from '../../src/contracts/channel/adapter.ts';
import { type Directory, isForum } from './directory.ts';
import { SNOWFLAKE } from './settings.ts';

/** Undefined for a DM, which nobody else could open. */
export function linkTo(directory: Directory, place: Address & { id?: string; space?: string }): string | undefined {
  const { channel, thread, id } = place;
  const parent = directory.known(channel);
  // The message that a thread hangs from is outside it, except in a forum.
  const isOutside = thread === undefined || (id === thread && !(parent && isForum(parent)));
  const path = [place.space ?? parent?.guild, isOutside ? channel : thread];
  if (!path.every((part) => part && SNOWFLAKE.test(part))) return undefined;
  return `https://discord.com/channels/${path.join('/')}${id && SNOWFLAKE.test(id) ? `/${id}` : ''}`;
}
