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

/** Whether a rule or a setting goes by the name of some channel of this account. */
export function needsChannelNames({ config, policy }: RoomDependencies, account: Account): boolean {
  const { channels, spaces, platform } = account.config;
  const maps = [channels, config.current.modelByChannel[platform], ...Object.values(spaces).map((one) => one.channels)];
  const keys = [...maps.flatMap((map) => Object.keys(map ?? {})), ...policy.current.rules.channelNames];
  return keys.some((key) => isChannelName(account.config, key));
}

/**
 * The channel's name is looked up only where the config names some channel that way. A failed lookup throws, so the
 * event is delivered again rather than handled without that channel's limits.
 */
export async function findRoom(
  deps: RoomDependencies,
  account: Account,
  { channel, kind, space, thread }: Conversation,
  known?: Pick<Room, 'formerId'>,
): Promise<Room> {
  const isDirect = kind === 'direct';
  const name = !isDirect && needsChannelNames(deps, account) ? await account.adapter.channelName(channel) : undefined;
  const formerId = known ? known.formerId : await findFormerId(deps.store.db, account.config.id, channel);
  return { id: channel, name, formerId, space, thread, isDirect };
}
