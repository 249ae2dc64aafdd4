import type { Room } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import type { Conversation } from '../../contracts/channel/adapter.ts';
import type { Policy } from '../../gate/policy.ts';
import type { Current } from '../../lib/current.ts';
import type { Store } from '../../store/store.ts';
import type { Account } from './account.ts';
import { findFormerId } from './moves.ts';
import { isChannelName } from './names.ts';

export interface RoomDependencies {
  config: Current<Config>;
  store: Store;
  policy: Current<Policy>;
}

/**
 * The channel's name is looked up only where the config names some channel that way. A failed lookup throws, so the
 * event is delivered again rather than handled without that channel's limits.
 */
export async function findRoom(
  { config, store, policy }: RoomDependencies,
  account: Account,
  { channel, kind, space, thread }: Conversation,
): Promise<Room> {
  const { id, channels, spaces, platform } = account.config;
  const maps = [channels, config.current.modelByChannel[platform], ...Object.values(spaces).map((one) => one.channels)];
  const keys = [...maps.flatMap((map) => Object.keys(map ?? {})), ...policy.current.rules.channelNames];
  const isDirect = kind === 'direct';
  const name =
    !isDirect && keys.some((key) => isChannelName(account.config, key))
      ? await account.adapter.channelName(channel)
      : undefined;
  return { id: channel, name, formerId: await findFormerId(store.db, id, channel), space, thread, isDirect };
}
