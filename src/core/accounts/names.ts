import { type AccountConfig, channelSections } from '../../config/channels.ts';
import type { LiveConfig } from '../../config/live.ts';
import type { Adapter } from '../../contracts/channel/adapter.ts';
import { ignoreRefusal } from '../../contracts/channel/errors.ts';
import type { Account } from './account.ts';

/** Ids have no lower-case letters on any platform that has names too. */
const isUserName = (entry: string): boolean => !entry.includes(':') && /^@|[a-z]/.test(entry);

export const isChannelName = ({ definition }: AccountConfig, key: string): boolean =>
  key !== '*' && !key.includes(':') && !definition.channelIdPattern.test(key);

/**
 * An account's config with ids in place of its names, and a warning for each name that stays as it was. Names are looked
 * up once, so that renaming a channel or oneself later gains nothing.
 */
export async function resolveNames(
  config: AccountConfig,
  adapter: Adapter,
): Promise<{ resolved: AccountConfig; warnings: string[] }> {
  const warnings: string[] = [];

  async function resolve(kind: 'channel' | 'user', entry: string): Promise<string> {
    if (!adapter.resolveName || !(kind === 'user' ? isUserName(entry) : isChannelName(config, entry))) return entry;
    // An outage must not leave a limit without its person.
    const id = await adapter.resolveName(kind, entry.replace(/^[@#]/, '')).catch(ignoreRefusal);
    if (!id)
      warnings.push(`Warning: ${config.id} has no single ${kind} named "${entry}" that the bot can see. Use its id.`);
    return id ?? entry;
  }
  const inList = (entries: string[]) => Promise.all(entries.map((entry) => resolve('user', entry)));
  async function inKeys<T>(kind: 'channel' | 'user', map: Record<string, T>): Promise<Record<string, T>> {
    const entries = Object.entries(map).map(async ([key, value]) => {
      const id = await resolve(kind, key);
      // Where the id has settings of its own, the name keeps its place beneath them.
      return [id in map ? key : id, value] as const;
    });
    return Object.fromEntries(await Promise.all(entries));
  }

  const copy = { ...config, ...structuredClone({ channels: config.channels, spaces: config.spaces }) };
  // All at once, so that they share one listing, which takes minutes in a large workspace.
  const [allowFrom, channels] = await Promise.all([
    inList(config.allowFrom),
    inKeys('channel', copy.channels),
    Promise.all(
      [...channelSections(copy)].flatMap(([, section]) => [
        section.users && inList(section.users).then((users) => Object.assign(section, { users })),
        section.toolsBySender &&
          inKeys('user', section.toolsBySender).then((toolsBySender) => Object.assign(section, { toolsBySender })),
      ]),
    ),
  ]);
  const resolved = { ...copy, allowFrom, channels };
  return { resolved, warnings };
}

/** Puts the resolved config in force, and returns the warnings. */
export async function applyNames(config: LiveConfig, account: Account): Promise<string[]> {
  const written = account.config;
  const { resolved, warnings } = await resolveNames(written, account.adapter);
  // Storing it would undo a reload that came in between.
  if (account.config !== written) return applyNames(config, account);
  config.replaceAccount(resolved);
  return warnings;
}
