import {
  type APIChannel,
  type APIGuild,
  type APIGuildMember,
  type APIOverwrite,
  ChannelType,
  PermissionFlagsBits as Permission,
  PermissionsBitField,
  Routes,
} from 'discord.js';
import type { Address, Audience } from '../../src/contracts/channel/adapter.ts';
import type { DiscordApi } from './api.ts';
import type { Directory } from './directory.ts';
import type { Threads } from './threads.ts';

const TO_READ = Permission.ViewChannel | Permission.ReadMessageHistory;

/** Discord's order: the roles together, then the channel's overwrites for everyone, for the roles, and for the person. */
function computePermissions(guild: APIGuild, { user, roles }: APIGuildMember, overwrites: APIOverwrite[]): bigint {
  const union = (sets: string[]) => sets.reduce((all, set) => all | BigInt(set), 0n);
  const held = guild.roles.filter(({ id }) => id === guild.id || roles.includes(id));
  const base = union(held.map(({ permissions }) => permissions));
  if (guild.owner_id === user.id || base & Permission.Administrator) return PermissionsBitField.All;
  return [[guild.id], roles, [user.id]].reduce((permissions, ids) => {
    const layer = overwrites.filter(({ id }) => ids.includes(id));
    return (permissions & ~union(layer.map(({ deny }) => deny))) | union(layer.map(({ allow }) => allow));
  }, base);
}

/** Roles and overwrites are fetched each time, since stale ones would show a channel to someone who has lost it. */
export async function canRead(
  { api, directory, threads }: { api: DiscordApi; directory: Directory; threads: Threads },
  userId: string,
  address: Address,
): Promise<boolean> {
  const opened = await threads.existing(address);
  // A thread that is yet to be opened has a message to hang from. A deleted one may have been private.
  if (address.thread && !opened) await threads.starter(address.channel, address.thread);
  const place = opened ?? (await directory.find(address.channel));
  if (!place) return false;

  const channel = await api.get<APIChannel>(Routes.channel(place.parent ?? place.id));
  if (channel.type === ChannelType.DM || channel.type === ChannelType.GroupDM)
    return channel.recipients?.some(({ id }) => id === userId) ?? false;
  if (!channel.guild_id || !('permission_overwrites' in channel)) return false;
  const [guild, member] = await Promise.all([
    api.get<APIGuild>(Routes.guild(channel.guild_id)),
    api.get<APIGuildMember>(Routes.guildMember(channel.guild_id, userId)),
  ]);
  const permissions = computePermissions(guild, member, channel.permission_overwrites ?? []);
  const needed = channel.type === ChannelType.GuildVoice ? TO_READ | Permission.Connect : TO_READ;
  if ((permissions & needed) !== needed) return false;
  if (place.type !== ChannelType.PrivateThread || permissions & Permission.ManageThreads) return true;
  // This is refused for someone who is not in the thread.
  await api.get(Routes.threadMembers(place.id, userId));
  return true;
}

/** Public means that @everyone may read it, and that no role or person is kept out. */
export async function fetchAudience(
  { api, directory }: { api: DiscordApi; directory: Directory },
  address: Address,
): Promise<Audience> {
  // A thread that is yet to be opened hangs from a message, and so is as public as its channel.
  const thread = address.thread ? await directory.find(address.thread) : undefined;
  if (thread?.type === ChannelType.PrivateThread) return { reach: 'thread' };
  const channel = await api.get<APIChannel>(Routes.channel(address.channel));
  if (!('permission_overwrites' in channel) || !channel.guild_id) return { reach: 'channel' };
  const { id, roles } = await api.get<APIGuild>(Routes.guild(channel.guild_id));
  const everyone = BigInt(roles.find((role) => role.id === id)?.permissions ?? 0);
  const isHidden = channel.permission_overwrites?.some(({ deny }) => BigInt(deny) & TO_READ);
  return { reach: (everyone & TO_READ) === TO_READ && !isHidden ? 'everyone' : 'channel' };
}
