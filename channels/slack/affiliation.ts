import type { Sender } from '../../src/contracts/channel/adapter.ts';
import { ignoreRefusal } from '../../src/contracts/channel/errors.ts';
import type { Directory } from './directory.ts';
import type { Identity } from './preflight.ts';

/**
 * Whether someone is from another organisation. Where Slack doesn't say that they are of ours, they are not, unless
 * the channel is known to hold no outsiders. `isShared` is what the event says of its channel. It throws in an outage.
 */
export async function isOutsider(
  { directory, self }: { directory: Directory; self: Identity },
  { id, home }: Sender,
  channel: string,
  isShared?: boolean,
): Promise<boolean> {
  const isOurs = (team: string | undefined) => team !== undefined && [self.teamId, self.enterpriseId].includes(team);
  if (isOurs(home) && !isShared) return false;
  // Only an Enterprise organisation has colleagues in other workspaces.
  if (home !== undefined && !isOurs(home) && !self.enterpriseId) return true;
  if (isShared === false) return false;

  const user = await directory.user(id).catch((error) => (isOurs(home) ? undefined : ignoreRefusal(error)));
  if (user?.is_stranger) return true;
  const enterprise = user?.enterprise_user?.enterprise_id ?? user?.enterprise_id;
  if (isOurs(enterprise) || (home === undefined && isOurs(user?.team_id))) return false;
  // Their profile outranks the message, and a channel that was shared once still holds what its outsiders wrote.
  if (enterprise !== undefined || (user?.team_id && !isOurs(user.team_id))) return true;
  if (isShared) return !isOurs(home);
  const info = await directory.channel(channel).catch(ignoreRefusal);
  return !info || info.is_ext_shared === true;
}
