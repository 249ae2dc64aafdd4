/** A platform's section. Where something can't be carried, fewer people are heard, and never more. */
import { z } from 'zod';
import { accountSchema } from '../../config/account-schema.ts';
import { identifier } from '../../config/fields.ts';
import type { ChannelDefinition } from '../../contracts/channel/definition.ts';
import { isRecord } from '../../lib/json.ts';
import { idOf, importPeople } from './people.ts';
import { literal, type Secrets } from './secrets.ts';
import { type Section, type Setting, tidy } from './setting.ts';
import { FOR_ALL, importToolFilter, type ServerIds } from './tools.ts';

export interface ChannelContext {
  definition: ChannelDefinition;
  secrets: Secrets;
  servers: ServerIds;
  /** What holds where a platform's section says nothing. */
  shared: { groupPolicy: Setting; mentionPatterns: Setting };
}

/** Their names for keys of ours. */
const RENAMED: Record<string, string> = { botToken: 'token', apiUrl: 'apiRoot' };

/** These have the same name and meaning in both programs, besides a platform's own. */
const SHARED_KEYS =
  `enabled dm requireMention allowBots replyToMode replyToModeByChatType textChunkLimit chunkMode mediaMaxMb
  thread actions ackReaction typingReaction`.split(/\s+/);

const isSecret = (key: string): boolean => /token|secret/i.test(key);

/** As it is written, if `schema` takes it. A section is carried key by key. */
function copy(setting: Setting, schema: z.ZodType): unknown {
  const inner = schema instanceof z.ZodPrefault ? schema.unwrap() : schema;
  if (!(inner instanceof z.ZodObject && isRecord(setting.value)))
    return setting.take(schema) === undefined ? undefined : setting.value;
  return tidy(Object.fromEntries(Object.entries(inner.shape).map(([key, type]) => [key, copy(setting.at(key), type)])));
}

const isOff = (channel: Setting): boolean =>
  channel.value === false ||
  ['enabled', 'allow'].some((key) => channel.at(key).take(z.boolean()) === false) ||
  channel.at('groupPolicy').value === 'disabled';

/** `senders` are those who are heard where the channel lists nobody. */
function importChannel(channel: Setting, senders: string[] | undefined, context: ChannelContext): Section {
  const { definition, secrets, servers } = context;
  if (isOff(channel)) {
    channel.pass();
    return { users: [], ...(definition.spacesKey && { roles: [] }) };
  }
  if (channel.value === true) channel.pass();
  const listed = channel.at('users').or(channel.at('allowFrom'));
  const isOpen = channel.at('groupPolicy').take(z.string()) === 'open';
  const users =
    listed.items.length > 0 ? importPeople(listed, definition.platform, secrets) : isOpen ? undefined : senders;
  const byName: Setting[] = [];
  const toolsBySender = channel.at('toolsBySender').items.flatMap((policy) => {
    const id = idOf(policy.key, definition.platform);
    if (!id) byName.push(policy);
    return id ? [[id, importToolFilter([policy], servers)]] : [];
  });
  const tools = importToolFilter([channel.at('tools'), ...byName], servers);
  for (const policy of byName) policy.omit(FOR_ALL);
  channel.at('skills').omit("narrows an agent's skills there, and would add to them here");
  return tidy({
    requireMention: channel.at('requireMention').take(z.boolean()),
    allowBots: channel.at('allowBots').take(z.boolean()),
    users,
    roles:
      definition.spacesKey && channel.at('roles').items.length > 0
        ? importPeople(channel.at('roles'), 'role')
        : undefined,
    systemPrompt: channel.at('systemPrompt').take(z.string().transform(literal)),
    tools,
    toolsBySender: Object.fromEntries(toolsBySender),
  });
}

function importChannels(channels: Setting, senders: string[] | undefined, context: ChannelContext): Section {
  const entries = channels.items.flatMap((channel) => {
    const written = channel.key.replace(/^(?:team:[^:]+:)?channel:/, '');
    const isId = written === '*' || context.definition.channelIdPattern.test(written);
    const key = isId ? written : written.replace(/^#?/, '#');
    const own = importChannel(channel, senders, context);
    // An entry for a topic would open its part of a group that is closed.
    if (isOff(channel)) return [[key, own]];
    const anyTopic = channel.at('topics', '*');
    const topics = channel.at('topics').items.flatMap((topic) => {
      if (topic === anyTopic) return [];
      if (key === '*') return topic.omit('is a topic of no certain group. List it under each') ?? [];
      return [[`${key}:topic:${topic.key}`, importChannel(topic, undefined, context)]];
    });
    return [[key, { ...own, ...(anyTopic.exists && importChannel(anyTopic, undefined, context)) }], ...topics];
  });
  return Object.fromEntries(entries);
}

function importSpaces(spaces: Setting, context: ChannelContext): Section {
  const entries = spaces.items.flatMap((space) => {
    if (space.key !== '*' && !context.definition.channelIdPattern.test(space.key))
      return space.omit('is not the id of a server, and a name is never trusted') ?? [];
    space.at('slug').pass();
    const channels = isOff(space) ? {} : importChannels(space.at('channels'), undefined, context);
    return [[space.key, { ...importChannel(space, undefined, context), ...tidy({ channels }) }]];
  });
  return Object.fromEntries(entries);
}

/** `parent` is the platform's own section, for one of its further accounts. */
function importAccount(account: Setting, context: ChannelContext, parent?: Setting): Section {
  const { definition, secrets, shared } = context;
  const { platform, spacesKey, tokens, settings } = definition;
  const { shape } = accountSchema(definition) as z.ZodObject;
  const inherited = (...keys: string[]) => account.at(...keys).or((parent ?? account).at(...keys));
  const isFurther = parent !== undefined && account.key !== 'default';

  const copied = [...Object.keys(settings), ...SHARED_KEYS].map((key) => {
    const setting = account.at(key).or(account.at(RENAMED[key] ?? key));
    if (!isSecret(key)) return [key, copy(setting, shape[key])];
    const usual = tokens[key] ?? `${platform}_${key.replace(/[A-Z]/g, '_$&')}`.toUpperCase();
    const fromEnv = !parent && !setting.exists && key in tokens && secrets.has(usual);
    return [key, fromEnv ? secrets.need(usual) : secrets.take(setting, isFurther ? `${usual}_${account.key}` : usual)];
  });

  const groupPolicy =
    inherited('groupPolicy')
      .or(shared.groupPolicy)
      .take(z.enum(['open', 'allowlist', 'disabled'])) ?? 'allowlist';
  const allowFrom = importPeople(inherited('allowFrom').or(inherited('dm', 'allowFrom')), platform, secrets);
  const dmPolicy = inherited('dmPolicy')
    .or(inherited('dm', 'policy'))
    .take(z.enum(['pairing', 'allowlist', 'open', 'disabled']));
  // In its `groups`, an allowlist is one of senders too.
  const groups = inherited('groups');
  const inGroups = inherited('groupAllowFrom');
  const hasSenders = groups.exists && groupPolicy === 'allowlist';
  const senders = hasSenders
    ? inGroups.items.length > 0
      ? importPeople(inGroups, platform, secrets)
      : (allowFrom ?? [])
    : undefined;
  const section = tidy(Object.fromEntries(copied));
  // There the address alone turns the webhook on.
  if (section.webhookUrl) section.mode = 'webhook';
  if (!parent && account.at('accounts').items.length === 0)
    for (const key of definition.required?.(section) ?? Object.keys(tokens))
      if (tokens[key]) section[key] ??= secrets.need(tokens[key]);
  // A DM can be closed only by leaving its person off the list, which `*` would undo.
  const closed = inherited('direct').items.filter((chat) => isOff(chat) || chat.at('dmPolicy').value === 'disabled');
  for (const chat of closed) chat.omit('closes a DM. Here that takes them, and any "*", out of allowFrom');
  const inDms = allowFrom?.filter((id) => !closed.some(({ key }) => [key, id].includes('*') || key === id));
  // Whatever the policy, a list of groups or of servers shuts out the others there.
  const isListed = [groups, ...(spacesKey ? [inherited(spacesKey)] : [])].some(({ items }) => items.length > 0);
  const places = {
    channels: importChannels(groups.or(inherited('channels')), senders, context),
    ...(spacesKey && { [spacesKey]: importSpaces(inherited(spacesKey), context) }),
  };
  const access = tidy({
    ...section,
    dmPolicy: dmPolicy === 'open' && !inDms?.includes('*') ? 'allowlist' : dmPolicy,
    allowFrom: inDms,
    groupPolicy: groupPolicy === 'open' && isListed ? 'allowlist' : groupPolicy,
    mentionPatterns: parent ? undefined : copy(shared.mentionPatterns, shape.mentionPatterns),
  });
  // A further account that lists no place would take on its parent's.
  return { ...access, ...(parent ? places : tidy(places)) };
}

export function importPlatform(section: Setting, context: ChannelContext): Section {
  const accounts = section
    .at('accounts')
    .items.flatMap((account) =>
      identifier.safeParse(account.key).success
        ? [[account.key, importAccount(account, context, section)]]
        : (account.omit('has a name that is no id here') ?? []),
    );
  return { ...importAccount(section, context), ...tidy({ accounts: Object.fromEntries(accounts) }) };
}
