import type { Address, MessageRef, Outgoing, Sender } from '../../contracts/channel/adapter.ts';
import { didNothing, ignoreRefusal, RateLimited, Refused } from '../../contracts/channel/errors.ts';
import type { StoredPart } from '../../store/shapes/delivery.ts';
import { PATIENCE_MS } from '../scheduler/queue.ts';
import { Postponed, takesLong } from '../scheduler/scheduler.ts';
import { cleanCut, cutAt, hashOf, openingOf } from './continuation.ts';
import type { Shown } from './drafts.ts';
import { mended } from './interim-text.ts';
import { StreamWriter, type StreamWriterOptions } from './stream-writer.ts';

export interface MessageWriterOptions extends StreamWriterOptions {
  key: string;
  to: Address;
  reader: Sender | undefined;
  quotesOnce?: boolean;
  parts: StoredPart[];
  /** Without it, only the parts that are there are changed. */
  mayPost: boolean;
  /** Throws `Postponed` unless a post could be made now. */
  checkTurnToPost(growing: boolean): void;
  /** Whether what is being written has been replaced meanwhile. */
  isOutdated(): Promise<boolean>;
}

interface Manner {
  /** The text is unfinished. */
  growing?: boolean;
  plain?: boolean;
}

const STREAM_PATIENCE_MS = 1000;
const OPENING_RECHECK_MS = 1000;

const shownAs = (message: Outgoing, sent: Outgoing): Shown | undefined =>
  'markdown' in message && 'markdown' in sent
    ? { text: message.markdown, isMended: sent.markdown !== message.markdown }
    : undefined;

const presentable = (message: Outgoing, growing: boolean): Outgoing =>
  growing && 'markdown' in message ? { markdown: mended(message.markdown) } : message;

/** Brings the platform messages of one outbox row in line with what they should say, from any starting state. */
export class MessageWriter {
  readonly streams: StreamWriter;

  constructor(private readonly options: MessageWriterOptions) {
    this.streams = new StreamWriter(options);
  }

  /** When `growing`, the last message is unfinished. A part that can't be changed now doesn't hold up the next. */
  async show(laidOut: Outgoing[], growing: boolean): Promise<undefined> {
    const { parts, isOutdated } = this.options;
    const messages = [...laidOut];
    const postponed: unknown[] = [];
    for (const [index, message] of messages.entries()) {
      if (await isOutdated()) return;
      const manner = { growing: growing && index === messages.length - 1 };
      await this.showPart(index, message, manner).catch(async (error) => {
        if (!parts[index]?.ref) throw error;
        const pieces = !manner.growing && takesLong(error) && (await this.cut(index, message));
        if (pieces) messages.splice(index, 1, ...pieces);
        else postponed.push(error);
      });
    }
    if (!growing) await this.keepFirst(messages.length);
    if (postponed.length > 0) throw postponed[0];
  }

  /** Removes the other parts, from the last one back. */
  async keepFirst(count: number): Promise<void> {
    while (this.options.parts.length > count) await this.removeLast();
  }

  /** Removes every part after a deletion, and returns how many deletions there have been. */
  async startAfresh(): Promise<number> {
    const { parts, save } = this.options;
    await this.keepFirst(1);
    const { ref, deletions = 0 } = parts[0] ?? {};
    if (ref) await this.remove(ref);
    parts[0] = { attemptedAt: 0, streaming: false, deletions: deletions + 1 };
    await save();
    return deletions + 1;
  }

  /** Ends the streams that nobody is writing to any more. */
  async closeStreams(): Promise<void> {
    for (const index of this.options.parts.keys()) {
      const part = await this.confirm(index);
      if (part?.streaming) await this.streams.close(index, part, this.tag(index));
    }
  }

  async showPart(index: number, message: Outgoing, { growing = false, plain }: Manner = {}): Promise<void> {
    const { parts, shown, onChanged, reserveEdit, checkTurnToPost } = this.options;
    // A search has a quota too, and would be repeated for as long as the post after it has to wait.
    if (parts[index]?.attemptedAt && !parts[index].ref && !parts[index].streaming) checkTurnToPost(growing);
    const part = await this.confirm(index);
    if (!part) return this.create(index, message, { growing, plain });

    const text = 'markdown' in message ? message.markdown : undefined;
    if (part.streaming) {
      if (growing && this.streams.timeLeft(part) > 0 && (await this.streams.goOn(index, part.ref, text))) return;
      await this.streams.close(index, part, this.tag(index), text);
    }
    if (part.hash === hashOf(message)) return;
    const isShown = text !== undefined && shown[index]?.text === text && (growing || !shown[index].isMended);
    if (!isShown) {
      // Without an edit for its end, it had better stay at the place where it can be cut.
      if (growing && !reserveEdit()) throw new RateLimited(PATIENCE_MS);
      try {
        await this.edit(index, part, message, { growing, plain });
      } catch (error) {
        if (!(error instanceof Refused)) throw error;
        if (growing) return;
        // The message was deleted or can't be changed. What it should say must still be seen.
        await this.remove(part.ref);
        parts[index] = { ...part, ref: undefined, attemptedAt: Date.now(), streaming: false };
        return this.create(index, message, { plain });
      }
    }
    if (growing) return;
    part.hash = hashOf(message);
    onChanged();
  }

  private edit(
    index: number,
    part: StoredPart & { ref: MessageRef },
    message: Outgoing,
    { growing = false, plain }: Manner,
  ) {
    const { adapter, shown, schedule, save, onTaken } = this.options;
    return schedule('edit', growing, async () => {
      if (part.hash) {
        part.hash = undefined;
        await save();
      }
      const sent = presentable(message, growing);
      await adapter.edit(part.ref, sent, { ...this.tag(index), plain }).catch((error) => {
        if (!(error instanceof RateLimited)) shown[index] = undefined;
        throw error;
      });
      shown[index] = shownAs(message, sent);
      onTaken();
    });
  }

  /** Leaves the last part as it is shown. Returns what it then counts as, and the rest, if the text allows that. */
  private async cut(index: number, message: Outgoing): Promise<Outgoing[] | undefined> {
    const { parts, shown, mayPost, save } = this.options;
    const [part, text] = [parts[index], shown[index]?.text];
    if (!mayPost || !part || part.streaming || index < parts.length - 1 || !('markdown' in message)) return undefined;
    const at = text !== undefined && message.markdown.startsWith(text) && cleanCut(message.markdown, text.length);
    if (!at) return undefined;
    const pieces = cutAt(message.markdown, at);
    Object.assign(part, { endsAt: at, hash: hashOf(pieces[0]) });
    await save();
    return pieces;
  }

  /** The part, if it is on the platform. One that was sent without an answer is looked for. */
  private async confirm(index: number): Promise<(StoredPart & { ref: MessageRef }) | undefined> {
    const { adapter, parts, save } = this.options;
    const part = parts[index];
    if (part && !part.ref && part.attemptedAt > 0) {
      const attempt = { ...this.tag(index), since: part.attemptedAt, streamed: part.streaming };
      part.ref = await adapter.find(this.addressOf(index), attempt).catch(ignoreRefusal);
      if (part.ref) await save();
    }
    return part?.ref ? (part as StoredPart & { ref: MessageRef }) : undefined;
  }

  private async create(index: number, message: Outgoing, { growing = false, plain }: Manner): Promise<void> {
    const { adapter, parts, shown, mayPost, reserveEdit } = this.options;
    if (!mayPost) return;
    const to = this.addressOf(index);
    let first = message;
    if (growing && 'markdown' in message) {
      if ((await this.preview(index, message.markdown)) || (await this.startStream(index, message.markdown))) return;
      const markdown = reserveEdit() ? message.markdown : openingOf(message.markdown);
      if (markdown === undefined) throw new RateLimited(OPENING_RECHECK_MS);
      first = { markdown };
    }
    // It keeps later messages behind this one while it waits.
    parts[index] ??= { attemptedAt: 0, streaming: false };
    const sent = presentable(first, growing);
    const outcome = { streaming: false, hash: growing ? undefined : hashOf(message) };
    await this.send(index, outcome, growing, () => adapter.post(to, sent, { ...this.tag(index), plain, growing }));
    shown[index] = shownAs(first, sent);
  }

  /** Whether the text is shown as a preview. */
  private async preview(index: number, markdown: string): Promise<boolean> {
    const [{ previews }, to] = [this.options.adapter, this.addressOf(index)];
    if (!previews?.worksIn(to)) return false;
    return previews.show(to, mended(markdown), this.tag(index)).then(
      () => true,
      () => false,
    );
  }

  /** Whether the text is shown as a stream. */
  private async startStream(index: number, text: string): Promise<boolean> {
    const { adapter, reader, shown } = this.options;
    const [{ streaming }, to] = [adapter, this.addressOf(index)];
    if (!reader || !streaming?.worksIn(to)) return false;
    try {
      await this.send(index, { streaming: true }, true, () => streaming.start(to, text, reader));
      shown[index] = { text };
      return true;
    } catch (error) {
      const isWorthTheWait = error instanceof Postponed && !takesLong(error, STREAM_PATIENCE_MS);
      if (isWorthTheWait || !didNothing(error)) throw error;
      return false;
    }
  }

  private async send(
    index: number,
    outcome: Omit<StoredPart, 'attemptedAt'>,
    growing: boolean,
    request: () => Promise<MessageRef>,
  ): Promise<void> {
    const { parts, schedule, save, onChanged, onTaken } = this.options;
    // An earlier attempt that was not found may yet turn up, so the search must reach back to it.
    const { attemptedAt: earlier = 0, deletions, file } = parts[index] ?? {};
    const attemptedAt = earlier || Date.now();
    let isTried = false;
    try {
      const ref = await schedule(outcome.streaming ? 'startStream' : 'post', growing, async () => {
        isTried = true;
        parts[index] = { attemptedAt, streaming: outcome.streaming, deletions, file };
        await save();
        return request();
      });
      parts[index] = { attemptedAt, ...outcome, deletions, file, ref };
      onTaken();
    } catch (error) {
      if (isTried && didNothing(error)) parts[index] = { attemptedAt: earlier, streaming: false, deletions, file };
      throw error;
    } finally {
      if (isTried) onChanged();
    }
  }

  private async removeLast(): Promise<void> {
    const { parts, save } = this.options;
    const index = parts.length - 1;
    const part = await this.confirm(index);
    if (part?.streaming) await this.streams.close(index, part, this.tag(index));
    if (part) await this.remove(part.ref);
    parts.pop();
    this.options.shown[index] = undefined;
    await save();
  }

  private remove(ref: MessageRef): Promise<void> {
    const { adapter, schedule } = this.options;
    return schedule('remove', false, () => adapter.remove(ref)).catch(ignoreRefusal);
  }

  private addressOf(index: number): Address {
    const { to, quotesOnce } = this.options;
    return index > 0 && quotesOnce ? { ...to, replyTo: undefined } : to;
  }

  private tag(index: number) {
    return { tag: `${this.options.key}#${index}`, reader: this.options.reader?.id };
  }
}
