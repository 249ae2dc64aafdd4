import type { Audience } from '../../contracts/channel/adapter.ts';
import type { Origin } from '../../store/shapes/run.ts';
import type { Account } from '../accounts/account.ts';
import { lookUpName } from './history.ts';

/** What could not be looked up is taken to be as private as it can be. */
const UNKNOWN: Audience = { reach: 'thread', hasOutsiders: true };

/** Adds what the platform knows of the sender, and if wanted of who can read the conversation. It never fails. */
export async function enrichOrigin(
  account: Account | undefined,
  origin: Origin,
  withAudience: boolean,
): Promise<Origin> {
  const { sender, conversation } = origin;
  const isChannel = conversation.kind !== 'direct';
  const [name, traits, audience] = await Promise.all([
    sender.name ?? lookUpName(account, sender.id),
    sender.isBot ? {} : account?.adapter.userTraits?.(sender.id).catch(() => ({ isGuest: true })),
    withAudience && isChannel ? account?.adapter.audienceOf?.(conversation).catch(() => UNKNOWN) : undefined,
  ]);
  return {
    ...origin,
    sender: { ...sender, name, ...traits },
    audience: withAudience ? (audience ?? { reach: 'channel' }) : undefined,
  };
}
