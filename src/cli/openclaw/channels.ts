/** A platform's section. Where something can't be carried, fewer people are heard, and never more. */
import { z } from 'zod';
import { accountSchema } from '../../config/account-schema.ts';
import { identifier } from '../../config/fields.ts';
import type { ChannelDefinition } from '../../contracts/channel/definition.ts';
import { isRecord } from '../../lib/json.ts';
import { idOf, importPeople, NOT_AN_ID } from './people.ts';
import { literal, type Secrets } from './secrets.ts';
import { type Section, type Setting, tidy } from './setting.ts';
import { importToolFilter, type ServerIds } from './tools.ts';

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

/** `senders` are those who are heard where the channel lists nobody. */
function importChannel(channel: Setting, senders: string[] | undefined, context: ChannelContext): Section {
  const { definition, servers } = context;
  const switches = ['enabled', 'allow'].map((key) => channel.at(key).take(z.boolean()));
  if (channel.value === false || switches.includes(false) || channel.at('groupPolicy').value === 'disabled') {
    channel.pass();
    return { users: [], ...(definition.spacesKey && { roles: [] }) };
  }
  if (channel.value === true) channel.pass();
  const listed = channel.at('users').or(channel.at('allowFrom'));
  const isOpen = channel.at('groupPolicy').take(z.string()) === 'open';
  const users = listed.items.length > 0 ? importPeople(listed, definition.platform) : isOpen ? undefined : senders;
  const toolsBySender = channel.at('toolsBySender').items.flatMap((policy) => {
    const id = idOf(policy.key, definition.platform);
    return id ? [[id, importToolFilter(policy, servers)]] : (policy.omit(NOT_AN_ID) ?? []);
  });
  return tidy({
    requireMention: channel.at('requireMention').take(z.boolean()),
    allowBots: channel.at('allowBots').take(z.boolean()),
    users,
    roles:
      definition.spacesKey && channel.at('roles').items.length > 0
        ? importPeople(channel.at('roles'), 'role')
        : undefined,
    systemPrompt: channel.at('systemPrompt').take(z.string().transform(literal)),
    skills: channel.at('skills').take(z.array(z.string())),
    tools: importToolFilter(channel.at('tools'), servers),
    toolsBySender: Object.fromEntries(toolsBySender),
  });
}

function importChannels(channels: Setting, senders: string[] | undefined, context: ChannelContext): Section {
  const entries = channels.items.flatMap((channel) => {
    const written = channel.key.replace(/^channel:/, '');
    const isId = written === '*' || context.definition.channelIdPattern.test(written);
    const key = isId ? written : written.replace(/^#?/, '#');
    const topics = channel
      .at('topics')
      .items.map((topic) => [`${key}:topic:${topic.key}`, importChannel(topic, undefined, context)]);
    return [[key, importChannel(channel, senders, context)], ...topics];
  });
  return Object.fromEntries(entries);
}

function importSpaces(spaces: Setting, context: ChannelContext): Section {
  const entries = spaces.items.flatMap((space) => {
    if (space.key !== '*' && !context.definition.channelIdPattern.test(space.key))
      return space.omit('is not the id of a server, and a name is never trusted') ?? [];
    space.at('slug').pass();
    const channels = importChannels(space.at('channels'), undefined, context);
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
  const allowFrom = importPeople(inherited('allowFrom').or(inherited('dm', 'allowFrom')), platform);
  const dmPolicy = inherited('dmPolicy')
    .or(inherited('dm', 'policy'))
    .take(z.enum(['pairing', 'allowlist', 'open', 'disabled']));
  // In its `groups`, an allowlist is one of senders too.
  const groups = inherited('groups');
  const inGroups = inherited('groupAllowFrom');
  const hasSenders = groups.exists && groupPolicy === 'allowlist';
  const senders = hasSenders
    ? inGroups.items.length > 0
      ? importPeople(inGroups, platform)
      : (allowFrom ?? [])
    : undefined;
  const section = tidy(Object.fromEntries(copied));
  return tidy({
    ...section,
    // There the address alone turns the webhook on.
    mode: section.webhookUrl ? 'webhook' : section.mode,
    dmPolicy: dmPolicy === 'open' && !allowFrom?.includes('*') ? 'allowlist' : dmPolicy,
    allowFrom,
    groupPolicy,
    mentionPatterns: parent ? undefined : copy(shared.mentionPatterns, shape.mentionPatterns),
    channels: importChannels(groups.or(inherited('channels')), senders, context),
    ...(spacesKey && { [spacesKey]: importSpaces(inherited(spacesKey), context) }),
  });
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
