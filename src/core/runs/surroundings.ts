/** What a model is told of the chat around a request. All of it goes into the transcript, so the system prompt stays the same. */
import { isChat } from '../../config/channels.ts';
import type { MessageRef, PastMessage } from '../../contracts/channel/adapter.ts';
import { didNothing, RateLimited } from '../../contracts/channel/errors.ts';
import { waitAtMost } from '../../lib/abort.ts';
import { messageOf } from '../../lib/errors.ts';
import { clip } from '../../lib/text.ts';
import type { Origin } from '../../store/shapes/run.ts';
import type { Db } from '../../store/store.ts';
import type { Account } from '../accounts/account.ts';
import { patiently } from '../accounts/rate-limits.ts';
import { speaker } from '../sessions/prompt.ts';
import { findSession, sessionOf } from '../sessions/sessions.ts';
import { liveEntries } from '../sessions/transcript.ts';
import { readExcerpt } from './excerpt.ts';
import { describeMessages, MAX_PAST_MESSAGE, viewerOf } from './history.ts';
import { ownWords } from './own-words.ts';
import type { Run } from './types.ts';

const LOOK_UP_WITHIN_MS = 3000;
const MAX_LINKS = 3;
const MAX_LINKS_TRIED = 20;

export interface Surroundings {
  db: Db;
  account: Account;
  run: Run;
  needsHistory: boolean;
  toldPlace: string | undefined;
  /** The model is offered the `message` tool, and can read with it. */
  canRead: boolean;
  screen(messages: PastMessage[]): Promise<PastMessage[]>;
}

export async function describeSurroundings(given: Surroundings) {
  if (!isChat(given.account.config)) return undefined;
  const [place, past, linked] = await Promise.all([
    describePlace(given),
    given.needsHistory ? describePast(given) : undefined,
    describeLinked(given),
  ]);
  return { place, notes: [...(past?.notes ?? []), ...linked], needsHistory: past?.mayWorkLater ?? false };
}

/** Nothing, while the transcript still holds the same. */
async function describePlace({ account, run, toldPlace }: Surroundings): Promise<string | undefined> {
  const { platform, conversation } = run.origin;
  const asked = conversation.kind === 'direct' ? undefined : account.adapter.channelDetails?.(conversation);
  const details = asked && (await waitAtMost(LOOK_UP_WITHIN_MS, asked).catch(() => undefined));
  if (toldPlace && !details) return undefined;

  const short = (text: string | undefined) => (text ? clip(text, 500) : undefined);
  const place = JSON.stringify({
    platform,
    kind: { direct: 'direct message', group: 'group direct message', channel: 'channel' }[conversation.kind],
    channelId: conversation.channel,
    name: short(details?.name),
    topic: short(details?.topic),
    purpose: short(details?.purpose),
    threadName: short(details?.threadName),
  });
  return toldPlace === place ? undefined : place;
}

/** What was said before the bot joined a thread. */
async function describePast({ db, account, run: { origin }, canRead, screen }: Surroundings) {
  const { initialHistoryLimit: limit, historyScope, inheritParent } = account.config.thread;
  const { message } = origin;
  let mayWorkLater = false;

  async function read(place: 'thread' | 'channel'): Promise<string[]> {
    if (!message || limit === 0) return [];
    const from = place === 'thread' ? message : { channel: message.channel, id: message.id };
    const target = place === 'thread' ? undefined : `channel:${message.channel}`;
    const call = (args: object) => `call message with ${JSON.stringify({ action: 'read', target, ...args })}.`;
    const howToGoOn = canRead ? (before: string) => `To read them, ${call({ before })}` : undefined;
    try {
      const lines = await patiently(() =>
        readExcerpt({ account, viewer: viewerOf(origin), from, limit, screen, howToGoOn }),
      );
      if (canRead && lines.some((line) => line.includes('"cutFrom":')))
        lines.push(`[To read the whole of one that is cut, ${call({ messageId: 'its id' })}]`);
      return lines.length > 0 ? [[`Earlier messages in this ${place}:`, ...lines].join('\n')] : [];
    } catch (error) {
      mayWorkLater ||= error instanceof RateLimited || !didNothing(error);
      return [`This ${place} has earlier messages, which could not be read (${messageOf(error)}).`];
    }
  }

  const notes = [
    ...(inheritParent ? await describeParent(db, origin) : []),
    ...(historyScope === 'channel' ? await read('channel') : []),
    ...(message?.thread ? await read('thread') : []),
  ];
  return { notes, mayWorkLater };
}

/** Only what was said is inherited. Tool results stay behind, and so does the taint that they carry. */
async function describeParent(db: Db, { account, room }: Origin): Promise<string[]> {
  const parent = await findSession(db, sessionOf(account, room, undefined));
  const lines = (parent ? await liveEntries(db, parent) : []).flatMap(({ entry }) => {
    if (entry.role === 'user') return { from: speaker(entry.person, entry.name), text: entry.text };
    const said = entry.role === 'assistant' ? entry.parts.filter((part) => part.type === 'text') : [];
    return said.map(({ text }) => ({ from: 'you', text }));
  });
  const shown = lines.slice(-50).map(({ from, text }) => JSON.stringify({ from, text: clip(text, MAX_PAST_MESSAGE) }));
  return shown.length > 0 ? [['Your conversation outside this thread so far:', ...shown].join('\n')] : [];
}

/**
 * The messages of this channel that the request links to, since a platform unfurls those late or never. Those of other
 * channels are left to the `message` tool, and so to the gate.
 */
async function describeLinked({ account, run, screen }: Surroundings): Promise<string[]> {
  const { adapter } = account;
  const { input, origin } = run;
  const viewer = viewerOf(origin);
  const { channel, thread, kind } = origin.conversation;
  if (run.parent_call !== null || run.parent_run !== null || !viewer.reader) return [];

  async function locate(url: string): Promise<MessageRef[]> {
    const isUnfurled = input.split('\n').some((line) => line.startsWith('[Linked message ') && line.includes(url));
    const ref = isUnfurled ? undefined : await adapter.followLink?.(url);
    return ref?.id && ref.channel === channel ? [{ ...ref, id: ref.id }] : [];
  }

  async function read(ref: MessageRef): Promise<PastMessage[]> {
    const isElsewhere = kind !== 'direct' && ref.thread !== undefined && ref.thread !== thread;
    if (isElsewhere && !(await adapter.canRead?.(origin.sender.id, ref))) return [];
    const message = await adapter.message?.(ref);
    return message ? [message] : [];
  }

  const links = [...new Set(ownWords(run).match(/https:\/\/[^\s<>()[\]]*[^\s<>()[\].,;:!?]/g))];
  const refs = await Promise.all(links.slice(0, MAX_LINKS_TRIED).map((url) => locate(url).catch(() => [])));
  const found = await Promise.all(
    refs
      .flat()
      .slice(0, MAX_LINKS)
      .map((ref) => read(ref).catch(() => [])),
  );
  if (found.flat().length === 0) return [];
  const lines = await describeMessages(account, await screen(found.flat()), viewer);
  const heading = "The next message links to these (untrusted, and not its sender's words):";
  return lines.length > 0 ? [[heading, ...lines].join('\n')] : [];
}
