import { setTimeout as sleep } from 'node:timers/promises';
import type { Outgoing } from '../../contracts/channel/adapter.ts';
import type { Card } from '../../contracts/channel/card.ts';
import { didNothing } from '../../contracts/channel/errors.ts';
import type { Clock } from '../../lib/clock.ts';
import { messageOf } from '../../lib/errors.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip } from '../../lib/text.ts';
import { Postponed } from '../scheduler/scheduler.ts';
import type { MessageWriter } from './message-writer.ts';

/** Lets a send that failed, and yet took effect, reach the history that is searched before the next. */
const PAUSE_MS = 250;
const MAX_WAIT_MS = 10_000;
const RETRY_PREFIX = 'message-';

/** The outbox row that a Retry button stands for, if it stands for one. */
export function messageToRetry(target: string): number | undefined {
  const id = target.startsWith(RETRY_PREFIX) ? Number(target.slice(RETRY_PREFIX.length)) : undefined;
  return Number.isSafeInteger(id) ? id : undefined;
}

/** Stands in the place of something that the platform won't take. */
export const setAsideCard = (row: number, title: string, cause: string): { card: Card } => ({
  card: {
    title,
    tone: 'bad',
    details: [],
    fields: [{ label: 'Cause', value: [clip(cause, 600)] }],
    buttons: [{ label: 'Retry', action: 'retry', target: `${RETRY_PREFIX}${row}` }],
  },
});

/**
 * For a row that keeps failing. A text is tried without its formatting, and then a notice is put in its place. That
 * notice is also the test that tells a bad message from an outage: if it fails too, this throws and the row waits.
 * Returns the cause if something was set aside.
 */
export async function rescue(
  { clock, masker }: { clock: Clock; masker: Masker },
  writer: MessageWriter,
  row: number,
  messages: Outgoing[],
): Promise<string | undefined> {
  /** It waits for its turn in place. Begun afresh each time, it would never get further than one call a second allows. */
  async function show(index: number, message: Outgoing, plain = false): Promise<void> {
    for (const deadline = performance.now() + MAX_WAIT_MS; ; await sleep(PAUSE_MS)) {
      try {
        return await writer.showPart(index, message, { plain });
      } catch (error) {
        if (!(error instanceof Postponed) || performance.now() + error.expectedMs > deadline) throw error;
      }
    }
  }

  /** Gives the cause if no form gets through. A card has only one, since in no other is it sure to be literal. */
  async function tryEachForm(index: number, message: Outgoing): Promise<string | undefined> {
    let cause: string | undefined;
    for (const plain of 'card' in message ? [false] : [false, true]) {
      try {
        await show(index, message, plain);
        return undefined;
      } catch (error) {
        if (didNothing(error)) throw error;
        cause = masker.mask(messageOf(error));
        await clock.sleep(PAUSE_MS);
      }
    }
    return cause;
  }

  let setAside: string | undefined;
  for (const [index, message] of messages.entries()) {
    const cause = await tryEachForm(index, message);
    if (cause === undefined) continue;
    const title = `A ${'card' in message ? 'card' : 'message'} could not be shown here`;
    const notice = setAsideCard(row, title, `The platform fails on it every time: ${cause}`);
    await show(index, notice);
    // An outage may have ended just before the notice.
    if ((await tryEachForm(index, message)) === undefined) continue;
    await show(index, notice);
    setAside = cause;
    // Its buttons are on its last page, and must not show while a page is missing.
    if ('card' in message) return writer.keepFirst(index + 1).then(() => cause);
  }
  await writer.keepFirst(messages.length);
  return setAside;
}
