import type { Address, Outgoing } from '../../contracts/channel/adapter.ts';
import { AccountDown, didNothing, ignoreRefusal } from '../../contracts/channel/errors.ts';
import { sha256 } from '../../lib/ids.ts';
import { code } from '../../lib/text.ts';
import { fromJson } from '../../store/json.ts';
import type { Destination, StoredPart } from '../../store/shapes/delivery.ts';
import type { Tx } from '../../store/store.ts';
import type { Account } from '../accounts/account.ts';
import { layOut } from './layout.ts';
import type { Outbox } from './outbox.ts';

/** 30,000 characters stay whole even where a message holds only 2,000. */
const MAX_MESSAGES = 20;
const MAX_CHARACTERS = 40_000;
const MAX_SEARCHED = 50;

/** Of a longer text, nothing after this could be posted, so it need not be split. */
export const SPLIT_AT_MOST = 4 * MAX_CHARACTERS;

/** How many of a text's messages are posted. A rest of one is, since a note and a file would take two. */
export function countToPost(messages: Outgoing[], stopAfter = MAX_MESSAGES): number {
  let count = 0;
  let characters = 0;
  for (const message of messages.slice(0, Math.min(stopAfter, MAX_MESSAGES))) {
    characters += 'markdown' in message ? message.markdown.length : 0;
    if (count > 0 && characters > MAX_CHARACTERS) break;
    count++;
  }
  return count + 1 === messages.length ? messages.length : count;
}

/** Ends the long texts that are still being posted, where they are. Returns how many there were. */
export async function cutShort(
  tx: Tx,
  outbox: Outbox,
  account: Account,
  isMeant: (lane: string, destination: Destination) => boolean,
): Promise<number> {
  const pending = tx.db.selectFrom('outbox').where('status', '=', 'pending').where('account', '=', account.config.id);
  let count = 0;
  for (const { id, lane, destination } of await pending.select(['id', 'lane', 'destination']).execute()) {
    if (!isMeant(lane, fromJson(destination))) continue;
    tx.db.requireLock(lane);
    const row = await pending.select(['content', 'parts']).where('id', '=', id).executeTakeFirstOrThrow();
    const [content, parts] = [fromJson(row.content), fromJson(row.parts)];
    if ('card' in content || content.stopAfter !== undefined) continue;
    const stopAfter = Math.max(1, parts.filter(({ attemptedAt }) => attemptedAt > 0).length);
    const messages = layOut({ markdown: content.markdown.slice(0, SPLIT_AT_MOST) }, account);
    if (countToPost(messages, stopAfter) >= countToPost(messages)) continue;
    await outbox.resend(tx, id, { ...content, stopAfter });
    count++;
  }
  return count;
}

/** A text that is posted only in part. */
export interface Overflow {
  name: string;
  text: string;
  /** Follows the part that is posted. */
  note: Outgoing;
}

export function overflowOf(key: string, text: string, wasStopped: boolean): Overflow {
  const name = `answer-${sha256(key).slice(0, 8)}.md`;
  const why = wasStopped ? 'Stopped here.' : 'The rest is too long for the chat.';
  const markdown = `${why} All ${text.length.toLocaleString('en')} characters are in the file ${code(name)}.`;
  return { name, text, note: { markdown } };
}

/** Uploads the whole text once. `note` is the stored part that says how far that has come. */
export async function attach(
  { adapter }: Account,
  to: Address,
  { name, text }: Pick<Overflow, 'name' | 'text'>,
  note: StoredPart,
  save: () => Promise<void>,
): Promise<void> {
  async function isThere(): Promise<boolean> {
    const recent = await adapter.history?.({ channel: to.channel, thread: to.thread }, MAX_SEARCHED).catch((error) => {
      // History may be read with another token, whose fault must not hold up the file.
      if (error instanceof AccountDown) return [];
      return ignoreRefusal(error);
    });
    return (
      recent?.some(
        (past) =>
          past.fromSelf && (past.files?.some((file) => file.name === name) ?? past.text.includes(`[file: ${name}]`)),
      ) ?? false
    );
  }

  if (note.file === 'sent') return;
  const earlier = note.file;
  if (!earlier || !(await isThere())) {
    note.file = 'tried';
    await save();
    try {
      await adapter.upload?.(to, { name, bytes: Buffer.from(text) });
    } catch (error) {
      if (didNothing(error)) note.file = earlier;
      await save();
      throw error;
    }
  }
  note.file = 'sent';
  await save();
}
