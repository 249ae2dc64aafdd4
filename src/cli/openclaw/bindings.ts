/** Which agent answers where. An entry for a channel also puts it on the allowlist, so none is added that would open one. */
import { z } from 'zod';
import { isRecord } from '../../lib/json.ts';
import type { Section, Setting } from './setting.ts';

const bindingSchema = z.strictObject({
  type: z.literal('route').optional(),
  comment: z.string().optional(),
  agentId: z.string(),
  match: z.strictObject({
    channel: z.string(),
    accountId: z.string().optional(),
    guildId: z.coerce.string().optional(),
    peer: z.strictObject({ kind: z.enum(['group', 'channel', 'direct', 'dm']), id: z.coerce.string() }).optional(),
  }),
});

type Match = z.output<typeof bindingSchema>['match'];

const isDirect = ({ peer }: Pick<Match, 'peer'>): boolean => peer?.kind === 'direct' || peer?.kind === 'dm';

const isPlaceHere = (match: Match): boolean =>
  !isDirect(match) || (match.channel === 'telegram' && /^\d+$/.test(match.peer?.id ?? ''));

const sectionsIn = (map: unknown): Record<string, Section> => (isRecord(map) ? (map as Record<string, Section>) : {});

function accountsFor({ channel, accountId = 'default' }: Match, platforms: Section): Section[] {
  const platform = sectionsIn(platforms)[channel];
  const further = sectionsIn(platform?.accounts);
  const found =
    accountId === '*'
      ? [platform, ...Object.values(further)]
      : [further[accountId] ?? (accountId === 'default' ? platform : undefined)];
  return found.filter((account) => account !== undefined);
}

function entryIn(owner: Section, map: string, key: string): Section {
  const entries = sectionsIn(owner[map]);
  owner[map] = entries;
  entries[key] ??= {};
  return entries[key];
}

/** The entries that hold for what `match` names. `isWhole` is false where they leave out its DMs. */
function entriesFor(account: Section, { peer, guildId }: Match): { entries: Section[]; isWhole: boolean } {
  const [channels, guilds] = [sectionsIn(account.channels), sectionsIn(account.guilds)];
  const mayAdd = account.groupPolicy !== 'allowlist' || '*' in channels;
  const listed = (...entries: (Section | undefined)[]) => entries.filter((entry) => entry !== undefined);
  // A DM's id is the person's there, and is no group's.
  if (isDirect({ peer })) return { entries: [entryIn(account, 'channels', peer?.id ?? '')], isWhole: true };
  if (peer) {
    const there = listed(
      channels[peer.id],
      ...Object.values(guilds).map((guild) => sectionsIn(guild.channels)[peer.id]),
    );
    const guild = guildId === undefined ? undefined : guilds[guildId];
    const isHeard = mayAdd || (guild !== undefined && !guild.channels);
    return { entries: there.length > 0 || !isHeard ? there : [entryIn(account, 'channels', peer.id)], isWhole: true };
  }
  if (guildId)
    return { entries: mayAdd ? [entryIn(account, 'guilds', guildId)] : listed(guilds[guildId]), isWhole: true };
  const own = [...Object.values(channels), ...Object.values(guilds)];
  if (!mayAdd && own.length > 0) return { entries: own, isWhole: false };
  if (!mayAdd) account.groupPolicy = 'disabled';
  return { entries: [entryIn(account, 'channels', '*')], isWhole: true };
}

const breadthOf = ({ peer, guildId, accountId }: Match): number => (peer ? 0 : guildId ? 1 : accountId === '*' ? 3 : 2);

/** Changes `platforms`. `agents` are the names, with the default first. */
export function applyBindings(bindings: Setting, platforms: Section, agents: string[]): void {
  const read = bindings.items.flatMap((setting) => {
    const binding = bindingSchema.safeParse(setting.value).data;
    if (!binding || !isPlaceHere(binding.match))
      return setting.omit(`is for a place that can't have an agent here. ${agents[0]} answers there`) ?? [];
    return agents.includes(binding.agentId) ? { setting, ...binding } : (setting.omit('names no agent') ?? []);
  });
  for (const { setting, agentId, match } of read.toSorted((a, b) => breadthOf(a.match) - breadthOf(b.match))) {
    setting.pass();
    const accounts = accountsFor(match, platforms);
    if (accounts.length === 0) setting.omit('is for an account that was not carried');
    if (agents.length === 1) continue;
    for (const account of accounts) {
      const { entries, isWhole } = entriesFor(account, match);
      for (const entry of entries) Object.assign(entry, { agent: agentId, agents: [], ...entry });
      if (entries.length === 0) setting.omit('is for a channel that is not on the allowlist. List it, with "agent"');
      else if (!isWhole && agentId !== agents[0])
        setting.omit(`holds for the account's channels. Its DMs go to ${agents[0]}`);
    }
  }
  if (agents.length > 1) keepOthersOut(platforms, agents[0]);
}

/** There only a binding leads to an agent, and here its name would. */
function keepOthersOut(platforms: Section, usual: string | undefined): void {
  const accounts = Object.values(sectionsIn(platforms)).flatMap((platform) => [
    platform,
    ...Object.values(sectionsIn(platform.accounts)),
  ]);
  for (const account of accounts) {
    const channels = sectionsIn(account.channels);
    const entries = [...Object.values(channels), ...Object.values(sectionsIn(account.guilds))];
    const isOpen = account.groupPolicy === 'open' || '*' in channels;
    // Every other entry lies over that of `*`, and a topic's over its group's.
    const topics = Object.entries(channels).flatMap(([key, entry]) => (key.includes(':topic:') ? [entry] : []));
    for (const entry of isOpen ? [entryIn(account, 'channels', '*')] : entries)
      if (!entry.agent && !topics.includes(entry)) entry.agents = [usual];
  }
}
