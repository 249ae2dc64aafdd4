import type { ChannelDefinition } from '../contracts/channel/definition.ts';
import { accountSchema, type ChannelConfig, type CommonSettings, type SpaceConfig } from './account-schema.ts';
import { NO_SECRET, type ParseContext, type Problem } from './conform.ts';
import type { KeyPath } from './source.ts';

export interface AccountConfig extends CommonSettings {
  /** The platform's name for its default account, and `platform.name` for the others. */
  id: string;
  platform: string;
  /** Where it stands in the config. */
  path: KeyPath;
  definition: ChannelDefinition;
  spaces: Record<string, SpaceConfig>;
  /** The keys of `definition.settings`. */
  settings: Record<string, unknown>;
  /** What it lacks to connect. It is then never started, and the other accounts run without it. */
  incomplete?: string;
}

type Section = CommonSettings & { accounts?: Record<string, object> } & Record<string, unknown>;
type EnvContext = Pick<ParseContext, 'env'>;

export const isChat = ({ definition }: AccountConfig): boolean => !definition.serves;

export const isHttpApi = ({ definition }: AccountConfig): boolean => definition.serves === 'http';

/** Whether a message's id also names the thread under it. So it does in the chat that we serve ourselves. */
export const hasThreadsUnderMessages = ({ definition }: AccountConfig): boolean =>
  definition.diagnosis?.threadsUnderMessages ?? definition.operator !== undefined;

/** The accounts to run: those in the file, those whose tokens are in the environment, or else the local page. */
export function resolveAccounts(
  definitions: ChannelDefinition[],
  sections: Record<string, unknown>,
  parseContext: EnvContext,
  problems: Problem[],
): AccountConfig[] {
  const hasTokens = ({ tokens }: ChannelDefinition, section?: Section) =>
    Object.entries(tokens).some(([key, variable]) => section?.[key] ?? parseContext.env[variable]);
  const wanted = definitions.filter((definition) => sections[definition.platform] || hasTokens(definition));
  const chosen = wanted.length > 0 ? wanted : definitions.filter((definition) => definition.operator);
  const accounts = [...chosen, ...definitions.filter(({ serves }) => serves)].flatMap((definition) => {
    const base = (sections[definition.platform] ?? accountSchema(definition).parse({})) as Section;
    const named = base.accounts ?? {};
    const entries = Object.keys(named).length === 0 || hasTokens(definition, base) ? { default: {}, ...named } : named;
    // Two accounts with one token would both answer, so tokens are the one thing that is not inherited.
    const noTokens = Object.fromEntries(Object.keys(definition.tokens).map((key) => [key, undefined]));
    return Object.entries(entries).flatMap(([name, own]) => {
      const section = { ...base, ...(name === 'default' ? {} : noTokens), ...own } as Section;
      const path = ['channels', definition.platform, ...(name in named ? ['accounts', name] : [])];
      return base.enabled && section.enabled ? buildAccount(definition, name, path, section, parseContext) : [];
    });
  });
  for (const account of accounts) problems.push(...accountProblems(account));
  return accounts;
}

function buildAccount(
  definition: ChannelDefinition,
  name: string,
  path: KeyPath,
  section: Section,
  { env }: EnvContext,
): AccountConfig {
  const { platform, spacesKey } = definition;
  const settings = Object.fromEntries(Object.keys(definition.settings).map((key) => [key, section[key]]));
  if (name === 'default')
    for (const [key, variable] of Object.entries(definition.tokens)) settings[key] ??= env[variable]?.trim();
  const { reactions, ackReaction = reactions.queued, typingReaction = reactions.thinking } = section;
  return {
    ...section,
    id: name === 'default' ? platform : `${platform}.${name}`,
    platform,
    path,
    definition,
    settings,
    spaces: (spacesKey ? section[spacesKey] : {}) as AccountConfig['spaces'],
    dmPolicy: section.dm.enabled ? section.dmPolicy : 'disabled',
    reactions: { ...reactions, queued: ackReaction, thinking: typingReaction },
  };
}

/** What an account needs to connect and does not have. `unsetTokens` are those of all accounts. */
export function* missingSettings(account: AccountConfig, unsetTokens: Problem[]): Iterable<Problem> {
  const { id, platform, path, definition, settings } = account;
  for (const unset of unsetTokens) {
    const isOwnOrInherited = unset.path.slice(0, -1).every((step, index) => step === path[index]);
    if (isOwnOrInherited && settings[String(unset.path.at(-1))] === NO_SECRET) yield unset;
  }
  for (const key of definition.required?.(settings) ?? Object.keys(definition.tokens)) {
    const variable = id === platform && definition.tokens[key];
    if (!settings[key])
      yield { path: [...path, key], message: `is missing. Add it${variable ? `, or set ${variable}` : ''}.` };
  }
}

function* accountProblems({ path, dmPolicy, allowFrom }: AccountConfig): Iterable<Problem> {
  if (dmPolicy === 'open' && allowFrom.length > 0 && !allowFrom.includes('*')) {
    const message = 'lists people, but dmPolicy "open" lets everyone in. Use dmPolicy "allowlist", or allowFrom ["*"].';
    yield { path: [...path, 'allowFrom'], message };
  }
}

/** A channel, with everything that the config might know it by. */
export interface Room {
  id: string;
  name?: string;
  /** Its first id, if the platform has changed that. */
  formerId?: string;
  space?: string;
  /** The thread or topic that was written in, which may have settings of its own. */
  thread?: string;
  isDirect: boolean;
}

export const idsOf = ({ id, formerId }: Room): string[] => (formerId ? [id, formerId] : [id]);

export const threadKeys = (room: Room, thread: string | undefined): string[] =>
  thread ? idsOf(room).flatMap((id) => [`${id}:thread:${thread}`, `${id}:topic:${thread}`]) : [];

/** The keys that can name a channel in a config map, most specific first. */
export const channelKeys = (room: Room): string[] => [
  ...idsOf(room),
  ...(room.name ? [`#${room.name}`, room.name] : []),
  '*',
];

/** The entries of `map` for these keys, in the order of the keys. Letter case is ignored. */
export function entriesFor<T>(map: Record<string, T>, keys: string[]): [key: string, value: T][] {
  const entries = Object.entries(map);
  return keys.flatMap((wanted) => entries.filter(([key]) => key.toLowerCase() === wanted.toLowerCase()));
}

/** A channel's own settings, laid over those of its space and of `*`. `listed` says whether an allowlist admits it. */
export function channelConfig(account: AccountConfig, room: Room): ChannelConfig & { listed: boolean } {
  const allKeys = [...threadKeys(room, room.thread), ...channelKeys(room)];
  const layersIn = (map: Record<string, ChannelConfig> = {}, keys = allKeys) =>
    entriesFor(map, keys).map(([, layer]) => layer);
  const spaces = room.space ? entriesFor(account.spaces, [room.space, '*']).map(([, space]) => space) : [];
  const own = [...layersIn(account.channels, allKeys.slice(0, -1)), ...layersIn(spaces[0]?.channels)];
  const anyChannel = layersIn(account.channels, ['*']);
  const listed = own.length + anyChannel.length > 0 || (spaces[0] !== undefined && !spaces[0].channels);
  return Object.assign({}, ...[...own, ...spaces, ...anyChannel].reverse(), { listed });
}

/** Every set of channel settings in an account, and where it stands. */
export function* channelSections({
  path,
  definition,
  channels,
  spaces,
}: AccountConfig): Iterable<[KeyPath, ChannelConfig]> {
  for (const [key, channel] of Object.entries(channels)) yield [[...path, 'channels', key], channel];
  for (const [id, space] of Object.entries(spaces)) {
    const at = [...path, definition.spacesKey ?? '', id];
    yield [at, space];
    for (const [key, channel] of Object.entries(space.channels ?? {})) yield [[...at, 'channels', key], channel];
  }
}
