import type { Address } from '../../../contracts/channel/adapter.ts';
import { findChannelRefusal } from '../../../core/accounts/access.ts';
import { automationOf } from '../../../core/runs/types.ts';
import type { Chat } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import { sameName } from '../../../lib/text.ts';
import type { Origin } from '../../../store/shapes/run.ts';

const BY_ID = /^(user|channel):([\w.-]{1,100})$/;
const BY_NAME = /^#[^\s#]{1,100}$/;
const BY_LINK = /^https:\/\/\S+$/;

export interface MessageTarget {
  account?: string;
  target?: string;
  threadId?: string;
}

/** A conversation, and the message in it that a link leads to. */
export type Place = Address & { linked?: string };

export const isTarget = (target: string): boolean => [BY_ID, BY_NAME, BY_LINK].some((form) => form.test(target));

/** A name or a link, which the gate's rules can't know for the channel that it stands for. */
export const isIndirect = (target: string | undefined): boolean => target !== undefined && !BY_ID.test(target);

/** Rewrites the other ways to give an id, so that rules and cards see only one. */
export function normalise<Args extends MessageTarget>(args: Args): Args {
  if (args.target === undefined) return args;
  const [, account, plain = args.target] = /^([\w.-]+):((?:user|channel):.+)$/.exec(args.target) ?? [];
  const target = plain
    .replace(/^<#(\w+)>$/, 'channel:$1')
    .replace(/^<@!?(\w+)>$/, 'user:$1')
    .replace(/^channel:#/, '#');
  return { ...args, target, ...(account && { account }) };
}

/** Whether a call stays within the conversation that it came from. Another thread of the same channel does not. */
export function isHere({ target, threadId }: MessageTarget, { conversation }: Origin): boolean {
  if (target === undefined) return threadId === undefined || threadId === conversation.thread;
  return target === `channel:${conversation.channel}` && threadId === conversation.thread;
}

/** The run was not started in this chat, but over HTTP. */
export const isFromOutside = ({ account, origin }: Chat): boolean => account.config.id !== origin.account;

export function requireReader(chat: Chat): string {
  if (chat.reader !== undefined) return chat.reader;
  const { platform } = chat.account.config;
  const fix = isFromOutside(chat) ? ' An admin can give its token a `person`, or link it to one under `people`.' : '';
  throw new UserError(`No person of ${platform} is behind this request, so it can't read there.${fix}`);
}

/** A private thread has readers of its own. */
const isOpenToChannel = async ({ account }: Chat, address: Address): Promise<boolean> =>
  (await account.adapter.audienceOf?.({ ...address, kind: 'channel' }))?.reach !== 'thread';

/** Why a channel can't be used for the requester, if it can't. */
export async function findObstacle(chat: Chat, address: Address, mustRead: boolean): Promise<string | undefined> {
  const { account, reader, origin } = chat;
  const room = await chat.roomOf(address);
  if (room.isDirect) return undefined;
  const closed = findChannelRefusal(account.config, room);
  if (closed) return `The bot is not open in ${address.channel}: ${closed}.`;
  // A program or a trigger belongs to no channel. It may post, which asks, and learns nothing by that.
  if (!mustRead && reader === undefined && (isFromOutside(chat) || automationOf(origin))) return undefined;
  if (automationOf(origin)) {
    const isOwn = address.channel === origin.conversation.channel && (await isOpenToChannel(chat, address));
    return isOwn
      ? undefined
      : `A ${origin.plugin ? 'plugin' : 'trigger'} can read only the channel that it posts in, and ${address.channel} is not that.`;
  }
  if (reader !== undefined && (await account.adapter.canRead?.(reader, address))) return undefined;
  return `The person who asked can't read ${address.channel}, so it can't be used for them.`;
}

async function findByName(chat: Chat, name: string): Promise<string> {
  const { account, reader, origin } = chat;
  const { adapter } = account;
  if (!adapter.listChannels || reader === undefined) {
    const id = await adapter.resolveName?.('channel', name);
    if (id) return id;
    throw new UserError(`No one channel is called #${name}. Give it as channel:ID.`);
  }
  const all = await adapter.listChannels(reader, origin.conversation.space);
  const [found, ...others] = all.filter((channel) => sameName(channel.name, name));
  // The same words for one that is hidden from them, whose name may be a secret.
  if (!found)
    throw new UserError(`The person who asked can't read a channel #${name}. channel_list shows those they can.`);
  if (others.length > 0) throw new UserError(`Several channels are called #${name}. Take the id from channel_list.`);
  return found.id;
}

async function locate({ target, threadId: thread }: MessageTarget, chat: Chat): Promise<Place> {
  if (target?.startsWith('#')) return { channel: await findByName(chat, target.slice(1)), thread };
  if (!target || !isIndirect(target))
    return { channel: target?.slice('channel:'.length) ?? chat.origin.conversation.channel, thread };
  const place = await chat.account.adapter.followLink?.(target);
  if (!place) throw new UserError(`That is no link to a channel or a message of ${chat.account.config.platform}.`);
  return { channel: place.channel, thread: place.thread ?? thread, linked: place.id };
}

/** The conversation that a call means, if the requester may have to do with it. `onlyPosts` reveals nothing of it. */
export async function resolveTarget(
  wanted: MessageTarget,
  chat: Chat,
  { onlyPosts, reads }: Record<'onlyPosts' | 'reads', boolean>,
): Promise<Place> {
  const { account, origin, reader } = chat;
  const { target, threadId } = wanted;
  if (isFromOutside(chat) && (target === undefined || isHere(wanted, origin)))
    throw new UserError('This run was not started in a chat, so give a target, such as channel:ID.');
  if (isHere(wanted, origin)) return { channel: origin.conversation.channel, thread: origin.conversation.thread };
  if (reads && isFromOutside(chat)) requireReader(chat);
  if (target?.startsWith('user:')) {
    const id = target.slice('user:'.length);
    if (!onlyPosts && id !== reader)
      throw new UserError("That is someone else's DM, which the person who asked can't read.");
    return { ...(await account.adapter.openDirect(id)), thread: threadId };
  }

  const { linked, ...address } = await locate(wanted, chat);
  const obstacle = await findObstacle(chat, address, reads);
  if (obstacle) throw new UserError(obstacle);
  if (reads) return { ...address, linked };
  if (!isIndirect(target)) return address;
  // A name may be another channel's by the time that a card is answered.
  const exact = { target: `channel:${address.channel}`, threadId: address.thread, messageId: linked };
  throw new UserError(`Only "read" takes a name or a link. Repeat the call with ${JSON.stringify(exact)}.`);
}
