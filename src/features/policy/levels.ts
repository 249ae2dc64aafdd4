/** The levels above the agents, and where each comes from. */
import { type AccountConfig, channelConfig, channelSections, isChat, type Room } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import type { Levels } from '../../config/presets.ts';
import { CAPABILITIES, type Level } from '../../contracts/levels.ts';
import { splitPerson } from '../../contracts/people.ts';
import type { WireLevels } from '../../contracts/wire/policy.ts';
import { isChannelName } from '../../core/accounts/names.ts';
import { explainLevel } from '../../gate/access.ts';
import { organisationScopes, placeScopes } from '../../gate/scopes.ts';
import type { Scope, ToolTraits } from '../../gate/types.ts';
import { findChannel, type PlaceDependencies, roomAt } from './places.ts';

type Applied = { level: Level | null; from: string | null };

const NONE: Applied = { level: null, from: null };

/** Of the keys `level` alone. Presets and capabilities are listed beside it. */
const generalLevel = (scopes: Scope[]): Applied =>
  explainLevel(
    { name: '', capability: '' },
    scopes.map((scope) => ({ ...scope, preset: undefined, capabilities: undefined })),
  ) ?? NONE;

const scopesAt = (config: Config, account: AccountConfig, room: Room) => [
  ...organisationScopes(config),
  ...placeScopes(config, account, room),
];

/** What the config file alone leaves a channel. */
export const configuredLevel = (config: Config, account: AccountConfig, room: Room): Applied =>
  generalLevel(scopesAt({ ...config, overlay: undefined }, account, room));

const exceptionsIn = ({ preset, capabilities = {} }: Levels): string[] => [
  ...(preset ? [`preset ${preset}`] : []),
  ...Object.entries(capabilities).map(([key, level]) => `${key}: ${level}`),
];

export function capabilityLevels(config: Config, tools: ToolTraits[]): WireLevels['capabilities'] {
  const limits = config.overlay?.defaults ?? {};
  const keys = new Set([
    ...CAPABILITIES,
    ...Object.keys(config.connections),
    ...tools.map(({ capability }) => capability),
    ...Object.keys(config.gate.capabilities ?? {}),
    ...Object.keys(limits),
  ]);
  return [...keys].sort().map((key) => {
    const named = tools.find(({ name }) => name === key) ?? { name: key, capability: key };
    const within = (one: Config) => explainLevel(named, organisationScopes(one)) ?? NONE;
    const own = Object.hasOwn(limits, key) ? limits[key] : undefined;
    return { key, ...within(config), configured: within({ ...config, overlay: undefined }).level, own: own ?? null };
  });
}

const FRESH_MS = 60_000;
const listed = new WeakMap<Config, { at: number; places: Promise<WireLevels['places']> }>();

/**
 * Each account, and each channel for which the config or an admin sets a level. An open page asks after every event, and
 * the platforms must not be asked as often. Any change to a level makes a new snapshot of the config.
 */
export function placeLevels(deps: PlaceDependencies): Promise<WireLevels['places']> {
  const [config, at] = [deps.config.current, deps.store.db.now()];
  const last = listed.get(config);
  if (last && Math.abs(at - last.at) < FRESH_MS) return last.places;
  const places = listPlaces(deps);
  listed.set(config, { at, places });
  places.catch(() => listed.delete(config));
  return places;
}

async function listPlaces(deps: PlaceDependencies): Promise<WireLevels['places']> {
  const config = deps.config.current;
  const stored = config.overlay?.channels ?? {};
  const places = new Map<string, WireLevels['places'][number]>();
  function add(account: AccountConfig, room: Room, label: string, isChannel = false) {
    const key = `${account.id}:${room.formerId ?? room.id}`;
    const exceptions = [...exceptionsIn(account), ...exceptionsIn(channelConfig(account, room))];
    const applied = generalLevel(scopesAt(config, account, room));
    const own = stored[key] ?? null;
    places.set(`${key} ${room.thread} ${isChannel || room.space}`, {
      account: account.id,
      channel: isChannel ? key : null,
      label,
      ...applied,
      own,
      exceptions,
    });
  }
  async function addChannel(account: AccountConfig, id: string, thread?: string) {
    const { room, name } = await roomAt(deps, account, id, thread);
    const label = name ? `#${name}` : room.id;
    add(account, room, thread ? `Thread ${thread} of ${label}` : label, !thread);
  }

  for (const account of config.accounts) {
    if (isChat(account) || account.level || exceptionsIn(account).length > 0)
      add(account, { id: '*', isDirect: false }, 'Every other channel, and DMs');
    for (const [path, section] of channelSections(account)) {
      if (!section.level && exceptionsIn(section).length === 0) continue;
      const [kind, key = '', , inner] = path.slice(account.path.length).map(String);
      const space = kind === 'channels' ? undefined : key;
      const [channel = '*', thread] = (space === undefined ? key : inner)?.split(/:(?:thread|topic):/) ?? [];
      if (channel === '*') {
        if (space)
          add(account, { id: '*', space, isDirect: false }, space === '*' ? 'Every server' : `Server ${space}`);
      } else if (channel.startsWith('#') || isChannelName(account, channel)) {
        const { room, lacksId } = await findChannel(deps, [account], channel);
        if (lacksId) add(account, room, room.id);
        else await addChannel(account, room.id, thread);
      } else await addChannel(account, channel, thread);
    }
  }
  for (const [channel, own] of Object.entries(stored)) {
    const { platform: id, id: room } = splitPerson(channel);
    const account = config.accounts.find((one) => one.id === id);
    if (account) await addChannel(account, room);
    else
      places.set(channel, {
        account: id,
        channel,
        label: `${room}, whose account is gone`,
        ...NONE,
        own,
        exceptions: [],
      });
  }
  return [...places.values()].sort(
    (a, b) => a.account.localeCompare(b.account) || Number(!a.channel) - Number(!b.channel),
  );
}
