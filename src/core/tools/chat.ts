import type { MessageRef } from '../../contracts/channel/adapter.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import type { Accounts } from '../accounts/account.ts';
import { claim, lookUp, messageKey } from '../accounts/dedupe.ts';
import { findRoom, type RoomDependencies } from '../accounts/rooms.ts';
import { loadRoster } from '../people/load-roster.ts';
import { withoutOutsiders } from '../runs/history.ts';
import type { Run } from '../runs/types.ts';
import { sessionKey } from '../sessions/sessions.ts';
import type { Chat } from './tool.ts';

/** The chat that a run came from, as the message tool needs it. */
export function openChat(
  deps: RoomDependencies & { accounts: Accounts; masker: Masker },
  { origin }: Run,
): Chat | undefined {
  const { db } = deps.store;
  const account = deps.accounts.get(origin.account);
  if (!account?.started) return undefined;
  const keyOf = ({ channel, id }: MessageRef) => messageKey(origin.account, channel, id);
  return {
    account,
    origin,
    mask: (text) => deps.masker.maskOwn(text),
    findRoom: (conversation) => findRoom(deps, account, conversation),
    async screen(from, messages) {
      const { kind, channel, space } = origin.conversation;
      const room = await findRoom(deps, account, { ...from, kind: from.channel === channel ? kind : 'channel', space });
      const roster = await loadRoster(db, deps.config.current);
      return withoutOutsiders({ account: account.config, room, roster }, messages);
    },
    remember: async (sent) =>
      void (await claim(db, {
        key: keyOf(sent),
        sender: '',
        disposition: 'sent by tool',
        session: sessionKey(origin.account, sent),
      })),
    wasSentByTool: async (message) => (await lookUp(db, keyOf(message)))?.disposition === 'sent by tool',
  };
}
