import { type AccountConfig, channelSections } from '../../config/channels.ts';
import { ignoreRefusal } from '../../contracts/channel/errors.ts';
import type { Account } from './account.ts';

/** Ids have no lower-case letters on any platform that has names too. */
const isUserName = (entry: string): boolean => !entry.includes(':') && /^@|[a-z]/.test(entry);

export const isChannelName = ({ definition }: AccountConfig, key: string): boolean =>
  key !== '*' && !key.includes(':') && !definition.channelIdPattern.test(key);

/**
 * Replaces the names in an account's config with ids, once, so that renaming a channel or oneself later gains nothing.
 * Returns a warning for each name that stays as it was.
 */
export async function resolveNames({ config, adapter }: Account): Promise<string[]> {
  const warnings: string[] = [];

  async function resolve(kind: 'channel' | 'user', entry: string): Promise<string> {
    if (!adapter.resolveName || !(kind === 'user' ? isUserName(entry) : isChannelName(config, entry))) return entry;
    // A wrong token is named better by the start that follows. An outage must not leave a limit without its person.
    const id = await adapter.resolveName(kind, entry.replace(/^[@#]/, '')).catch(ignoreRefusal);
    if (!id)
      warnings.push(`Warning: ${config.id} has no single ${kind} named "${entry}" that the bot can see. Use its id.`);
    return id ?? entry;
  }
  const inList = (entries: string[]) => Promise.all(entries.map((entry) => resolve('user', entry)));
  async function inKeys<T>(kind: 'channel' | 'user', map: Record<string, T>): Promise<Record<string, T>> {
    const resolved: Record<string, T> = {};
    for (const [key, value] of Object.entries(map)) {
      const id = await resolve(kind, key);
      // Where the id has settings of its own, the name keeps its place beneath them.
      resolved[id in map ? key : id] = value;
    }
    return resolved;
  }

  // Accounts share what they inherit, and a name means something else in each.
  Object.assign(config, structuredClone({ channels: config.channels, spaces: config.spaces }));
  config.allowFrom = await inList(config.allowFrom);
  config.channels = await inKeys('channel', config.channels);
  for (const [, section] of channelSections(config)) {
    if (section.users) section.users = await inList(section.users);
    if (section.toolsBySender) section.toolsBySender = await inKeys('user', section.toolsBySender);
  }
  return warnings;
}
