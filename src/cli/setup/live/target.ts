import { type AccountConfig, isChat } from '../../../config/channels.ts';
import type { Address } from '../../../contracts/channel/adapter.ts';
import type { Account } from '../../../core/accounts/account.ts';
import { isChannelName } from '../../../core/accounts/names.ts';
import { UserError } from '../../../lib/errors.ts';

export interface Target {
  account: AccountConfig;
  kind: 'channel' | 'user';
  /** An id, or a channel's name. */
  place: string;
  thread?: string;
}

const TARGET = /^(?:([a-z][^:\s]*):)??(?:(channel|user):)?([^:\s]+)(?::(?:topic|thread):([^:\s]+))?$/;

/** Reads `C0123`, `#ops`, `slack:channel:C0123`, `slack.work:#ops`, `slack:user:U012` or `-100123:topic:9`. */
export function parseTarget(typed: string, configured: AccountConfig[]): Target {
  const accounts = configured.filter((account) => isChat(account) && !account.definition.operator);
  if (accounts.length === 0)
    throw new UserError('--live needs a chat platform, and the config has none. "npx countersign init" sets one up.');
  const [, prefix, kind, place, thread] = TARGET.exec(typed.trim()) ?? [];
  if (!place) throw new UserError("Give --live a channel's id, '#name', or a target such as slack:channel:C0123.");

  const isId = (account: AccountConfig) => !isChannelName(account, place);
  const exact = accounts.filter(({ id }) => id === prefix);
  const named = exact.length > 0 ? exact : accounts.filter(({ platform }) => platform === (prefix ?? platform));
  const [account, ...others] = named.some(isId) ? named.filter(isId) : named;
  if (!account)
    throw new UserError(`There is no account ${prefix}. The config has: ${accounts.map(({ id }) => id).join(', ')}.`);
  if (others.length > 0) {
    const rest = typed.trim().slice(prefix ? prefix.length + 1 : 0);
    const choices = [account, ...others].map(({ id }) => `--live '${id}:${rest}'`);
    throw new UserError(`${rest} could be on several accounts. Say which: ${choices.join(' or ')}.`);
  }
  return { account, kind: kind === 'user' ? 'user' : 'channel', place, thread };
}

export async function resolveTarget({ config, adapter }: Account, { kind, place, thread }: Target): Promise<Address> {
  if (kind === 'user') return { ...(await adapter.openDirect(place)), thread };
  const channel = isChannelName(config, place)
    ? await adapter.resolveName?.('channel', place.replace(/^[#@]/, ''))
    : place;
  if (!channel) {
    throw new UserError(
      `${config.id} has no single channel named "${place}" that the bot can see. Add the bot to it, or use its id.`,
    );
  }
  return { channel, thread };
}
