/** From a channel as someone types it to the channel as the gate sees it, with both its id and its name. */
import { type AccountConfig, channelSections, isChat, type Room } from '../../config/channels.ts';
import { type Account, type Accounts, problemOf } from '../../core/accounts/account.ts';
import { findFormerId, findMove } from '../../core/accounts/moves.ts';
import { isChannelName } from '../../core/accounts/names.ts';
import { findRoom, type RoomDependencies } from '../../core/accounts/rooms.ts';
import { findIds, findNames } from '../../core/people/names.ts';
import type { CallRecord } from '../../core/policy/call-record.ts';
import { waitAtMost } from '../../lib/abort.ts';
import { UserError } from '../../lib/errors.ts';
import { didYouMean } from '../../lib/suggest.ts';
import { clip, sameName } from '../../lib/text.ts';

/** Listing a large workspace's channels takes minutes. */
const LOOK_UP_MS = 10_000;

/** `accounts` may lack some, such as those whose tokens a command does not have. */
export type PlaceDependencies = RoomDependencies & { accounts: Accounts };

export interface FoundChannel {
  account: AccountConfig;
  room: Room;
  label: string;
  /** It was given by a name for which no id was found. */
  lacksId: boolean;
  /** How to name each, where several accounts have such a channel. */
  namesakes?: string[];
  /** What could not be found out. */
  notes: string[];
}

/** A platform that is down must not keep an admin from the policy, so what was remembered stands in for it. */
async function askPlatform<Answer>(question: Promise<Answer> | undefined): Promise<Answer | undefined> {
  return question && waitAtMost(LOOK_UP_MS, question).catch(() => undefined);
}

function reachable(accounts: Accounts, id: string): Account | undefined {
  const account = accounts.get(id);
  return account && !problemOf(account) ? account : undefined;
}

export function accountsNamed(all: AccountConfig[], wanted: string | undefined): AccountConfig[] {
  const named = all.filter(({ id }) => id === (wanted ?? id));
  if (named.length > 0) return named;
  const [typed, ids] = [clip(wanted ?? '', 80), all.map(({ id }) => id)];
  throw new UserError(`There is no account "${typed}".${didYouMean(typed, ids) || ` There are: ${ids.join(', ')}.`}`);
}

async function nameOfChannel({ accounts, store }: PlaceDependencies, account: string, id: string) {
  const key = `${account}:${id}`;
  const asked = await askPlatform(reachable(accounts, account)?.adapter.channelName(id));
  return asked ?? (await findNames(store.db, 'channel', [key])).get(key);
}

async function idOfChannel(deps: PlaceDependencies, { id: account }: AccountConfig, name: string) {
  const adapter = reachable(deps.accounts, account)?.adapter;
  // Without a directory, a channel's id may be its name.
  const asked = adapter?.resolveName
    ? await askPlatform(adapter.resolveName('channel', name))
    : (await askPlatform(adapter?.channelName(name.toLowerCase()))) && name.toLowerCase();
  if (asked) return asked;
  const all = await findIds(deps.store.db, 'channel', name);
  const [only, other] = new Set(all.filter((key) => key.startsWith(`${account}:`)));
  return other ? undefined : only?.slice(account.length + 1);
}

async function spaceOf({ accounts }: PlaceDependencies, account: AccountConfig, keys: string[]) {
  if (!account.definition.spacesKey) return undefined;
  const details = await askPlatform(
    reachable(accounts, account.id)?.adapter.channelDetails?.({ channel: keys[0] ?? '' }),
  );
  const lists = (channels = {}) => Object.keys(channels).some((key) => keys.some((one) => sameName(key, one)));
  return details?.space ?? Object.entries(account.spaces).find(([, { channels }]) => lists(channels))?.[0];
}

/** A channel whose id is known, at the id that it has now. */
export async function roomAt(deps: PlaceDependencies, account: AccountConfig, given: string, thread?: string) {
  const { db } = deps.store;
  const id = (await findMove(db, account.id, given))?.current ?? given;
  const name = await nameOfChannel(deps, account.id, id);
  const space = await spaceOf(deps, account, name ? [id, name, `#${name}`] : [id]);
  const running = reachable(deps.accounts, account.id);
  const real = running && (await askPlatform(findRoom(deps, running, { kind: 'channel', channel: id, space, thread })));
  const room = real ?? { id, name, formerId: await findFormerId(db, account.id, id), space, thread, isDirect: false };
  return { room, name };
}

/** For a replay. A call's row has its channel's name only if a rule needed that then, and never its server or new id. */
export function recordedRooms(deps: PlaceDependencies): (record: CallRecord) => Promise<Room | undefined> {
  const found = new Map<string, ReturnType<typeof roomAt>>();
  return async ({ account: id, channel, channelName, direct }) => {
    const account = deps.config.current.accounts.find((one) => one.id === id);
    if (!account || direct) return account && { id: channel, isDirect: true };
    const key = `${id}:${channel}`;
    const place = found.get(key) ?? roomAt(deps, account, channel);
    found.set(key, place);
    const { room, name } = await place;
    return { ...room, name: channelName ?? name };
  };
}

/** `typed` is an id or a name, and may start with its account or platform. The first account that knows it has it. */
export async function findChannel(
  deps: PlaceDependencies,
  candidates: AccountConfig[],
  typed: string,
  thread?: string,
): Promise<FoundChannel> {
  const [, prefix, rest = typed] = /^([a-z][\w.-]*):(?:channel:)?(.+)$/s.exec(typed) ?? [];
  const exact = candidates.filter(({ id }) => id === prefix);
  const chats = (exact.length > 0 ? exact : candidates).filter(
    (one) => isChat(one) && (!prefix || [one.id, one.platform].includes(prefix)),
  );
  const name = rest.replace(/^#/, '');
  const known: FoundChannel[] = [];
  const guesses: FoundChannel[] = [];
  // The local chat takes any word for an id, so it is asked last.
  for (const account of chats.toSorted((a, b) => Number(!!a.definition.operator) - Number(!!b.definition.operator))) {
    const isName = rest.startsWith('#') || isChannelName(account, rest);
    const id = isName ? await idOfChannel(deps, account, name) : rest;
    if (id === undefined) {
      const space = await spaceOf(deps, account, [name, `#${name}`]);
      const room = { id: `#${name}`, name, space, thread, isDirect: false };
      const notes = [`No single channel named #${name} is known, so what is set for its id is left out. Give its id.`];
      guesses.push({ account, room, label: `#${name} on ${account.id}`, lacksId: true, notes });
      continue;
    }
    const { room, name: found } = await roomAt(deps, account, id, thread);
    const label = `${found ? `#${found} (${room.id})` : room.id} on ${account.id}`;
    const notes =
      room.space || Object.keys(account.spaces).length === 0
        ? []
        : ["Its server is not known, so the server's settings are left out."];
    if (!found && !isName)
      notes.push(`The name of ${id} is not known, so what is set for its name is left out, or asks.`);
    (found || isName ? known : guesses).push({ account, room, label, lacksId: false, notes });
  }
  const [first, second] = known;
  if (first && !second) return first;
  if (first) {
    const namesakes = known.map(({ account }) => `${account.id}:${rest}`);
    return { ...first, namesakes, notes: [...first.notes, `Several channels go by that: ${namesakes.join(', ')}.`] };
  }
  const isInConfig = ({ account }: FoundChannel) =>
    [...channelSections(account)].some(([path]) => sameName(String(path.at(-1)).replace(/^#/, ''), name));
  const hasItsForm = ({ account, lacksId }: FoundChannel) => !lacksId && !account.definition.operator;
  const best = guesses.find(isInConfig) ?? guesses.find(hasItsForm) ?? guesses[0];
  if (best) return best;
  throw new UserError(
    `No chat account here can have the channel "${clip(typed, 80)}". Check the channel, and the sender's platform.`,
  );
}
