import type { Address } from '../../../contracts/channel/adapter.ts';
import { findChannelRefusal } from '../../../core/accounts/access.ts';
import type { Chat } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import type { Origin } from '../../../store/shapes/run.ts';

export const TARGET = /^(user|channel):([\w.-]{1,100})$/;

export interface MessageTarget {
  target?: string;
  threadId?: string;
}

/** Whether a call stays within the conversation that it came from. Another thread of the same channel does not. */
export function isHere({ target, threadId }: MessageTarget, { conversation }: Origin): boolean {
  if (target === undefined) return threadId === undefined || threadId === conversation.thread;
  return target === `channel:${conversation.channel}` && threadId === conversation.thread;
}

/** The conversation that a call means, if the requester may have to do with it. `onlyPosts` reveals nothing of it. */
export async function resolveTarget(
  wanted: MessageTarget,
  { account, origin, findRoom }: Chat,
  onlyPosts: boolean,
): Promise<Address> {
  const { conversation, sender } = origin;
  if (isHere(wanted, origin)) return { channel: conversation.channel, thread: conversation.thread };
  const [, kind = 'channel', id = conversation.channel] = TARGET.exec(wanted.target ?? '') ?? [];
  if (kind === 'user') {
    if (!onlyPosts && id !== sender.id)
      throw new UserError("That is someone else's DM, which the person who asked can't read.");
    return { ...(await account.adapter.openDirect(id)), thread: wanted.threadId };
  }

  const address = { channel: id, thread: wanted.threadId };
  const isOwnDm = id === conversation.channel && origin.room.isDirect;
  const closed = isOwnDm
    ? undefined
    : findChannelRefusal(account.config, await findRoom({ kind: 'channel', ...address, space: conversation.space }));
  if (closed) throw new UserError(`The bot is not open in ${id}: ${closed}.`);
  if (!isOwnDm && (sender.isAnonymous || !(await account.adapter.canRead?.(sender.id, address)))) {
    throw new UserError(`The person who asked can't read ${id}, so it can't be used for them.`);
  }
  return address;
}
