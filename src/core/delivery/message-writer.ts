import type { Adapter, Address, MessageRef, Outgoing, Sender, Streaming } from '../../contracts/channel/adapter.ts';
import { didNothing, ignoreRefusal, RateLimited, Refused } from '../../contracts/channel/errors.ts';
import { sha256 } from '../../lib/ids.ts';
import type { StoredPart } from '../../store/shapes/delivery.ts';
import { mended } from './interim-text.ts';

export interface MessageWriterOptions {
  adapter: Adapter;
  key: string;
  to: Address;
  reader: Sender | undefined;
  quotesOnce?: boolean;
  parts: StoredPart[];
  /** The text of each growing part, where this process knows it for certain. */
  shown: (string | undefined)[];
  /** Without it, only the parts that are there are changed. */
  mayPost: boolean;
  save(): Promise<void>;
  /** Whether what is being written has been replaced meanwhile. */
  isOutdated(): boolean;
  /** The platform has taken a new message, or a change to one. */
  onTaken(): void;
}

interface Manner {
  /** The text is unfinished. */
  growing?: boolean;
  plain?: boolean;
}

const hashOf = (message: Outgoing): string => sha256(JSON.stringify(message)).slice(0, 16);

const presentable = (message: Outgoing, growing: boolean): Outgoing =>
  growing && 'markdown' in message ? { markdown: mended(message.markdown) } : message;

/** Brings the platform messages of one outbox row in line with what they should say, from any starting state. */
export class MessageWriter {
  constructor(private readonly options: MessageWriterOptions) {}

  /** When `growing`, the last message is unfinished. A part that can't be changed now doesn't hold up the next. */
  async show(messages: Outgoing[], growing: boolean): Promise<undefined> {
    const { parts, isOutdated } = this.options;
    const postponed: unknown[] = [];
    for (const [index, message] of messages.entries()) {
      if (isOutdated()) return;
      await this.showPart(index, message, { growing: growing && index === messages.length - 1 }).catch((error) => {
        if (!parts[index]?.ref) throw error;
        postponed.push(error);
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
    const { adapter, parts, save } = this.options;
    await this.keepFirst(1);
    const { ref, deletions = 0 } = parts[0] ?? {};
    if (ref) await adapter.remove(ref).catch(ignoreRefusal);
    parts[0] = { attemptedAt: 0, streaming: false, deletions: deletions + 1 };
    await save();
    return deletions + 1;
  }

  /** After the clock was set back its age is unknown, so its time is up. */
  streamTimeLeft({ attemptedAt }: StoredPart): number {
    const age = Date.now() - attemptedAt;
    return age < 0 ? 0 : (this.options.adapter.streaming?.lifetimeMs ?? 0) - age;
  }

  /** Ends the streams that nobody is writing to any more. */
  async closeStreams(): Promise<void> {
    for (const index of this.options.parts.keys()) {
      const part = await this.confirm(index);
      if (part?.streaming) await this.closeStream(index, part, undefined);
    }
  }

  async showPart(index: number, message: Outgoing, { growing = false, plain }: Manner = {}): Promise<void> {
    const { adapter, parts, shown, save } = this.options;
    const part = await this.confirm(index);
    if (!part) return this.create(index, message, { growing, plain });

    const text = 'markdown' in message ? message.markdown : undefined;
    if (part.streaming) {
      if (growing && this.streamTimeLeft(part) > 0 && (await this.append(index, part.ref, text))) return;
      await this.closeStream(index, part, text);
    }
    if (part.hash === hashOf(message)) return;
    if (text === undefined || shown[index] !== text) {
      if (part.hash) {
        part.hash = undefined;
        await save();
      }
      shown[index] = undefined;
      try {
        await adapter.edit(part.ref, presentable(message, growing), { ...this.tag(index), plain });
        this.options.onTaken();
      } catch (error) {
        if (!(error instanceof Refused)) throw error;
        if (growing) return;
        // The message was deleted or can't be changed. What it should say must still be seen.
        await adapter.remove(part.ref).catch(ignoreRefusal);
        parts[index] = { ...part, ref: undefined, attemptedAt: Date.now(), streaming: false };
        return this.create(index, message, { plain });
      }
    }
    if (growing) return;
    part.hash = hashOf(message);
    await save();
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
    const { adapter, reader, shown, mayPost } = this.options;
    if (!mayPost) return;
    const { streaming, previews } = adapter;
    const to = this.addressOf(index);
    if (growing && 'markdown' in message && previews?.worksIn(to)) {
      if (
        await previews.show(to, mended(message.markdown), this.tag(index)).then(
          () => true,
          () => false,
        )
      )
        return;
    }
    if (growing && reader && 'markdown' in message && streaming?.worksIn(to)) {
      try {
        await this.attempt(index, { streaming: true }, () => streaming.start(to, message.markdown, reader));
        shown[index] = message.markdown;
        return;
      } catch (error) {
        if (!didNothing(error)) throw error;
      }
    }
    const outcome = { streaming: false, hash: growing ? undefined : hashOf(message) };
    const options = { ...this.tag(index), plain };
    await this.attempt(index, outcome, () => adapter.post(to, presentable(message, growing), options));
  }

  private async attempt(index: number, outcome: Omit<StoredPart, 'attemptedAt'>, send: () => Promise<MessageRef>) {
    const { parts, save, onTaken } = this.options;
    // An earlier attempt that was not found may yet turn up, so the search must reach back to it.
    const { attemptedAt: earlier = 0, deletions, file } = parts[index] ?? {};
    const attemptedAt = earlier || Date.now();
    parts[index] = { attemptedAt, streaming: outcome.streaming, deletions, file };
    await save();
    try {
      parts[index] = { attemptedAt, ...outcome, deletions, file, ref: await send() };
      onTaken();
    } catch (error) {
      if (didNothing(error)) parts[index] = { attemptedAt: earlier, streaming: false, deletions, file };
      throw error;
    } finally {
      await save();
    }
  }

  /** Whether the stream now shows `text`. */
  private append(index: number, ref: MessageRef, text: string | undefined): Promise<boolean> {
    const tail = this.missingTail(index, text);
    if (!tail) return Promise.resolve(tail === '');
    return this.extend(index, tail, (streaming) => streaming.append(ref, tail)).then(
      () => true,
      () => false,
    );
  }

  private async closeStream(index: number, part: StoredPart & { ref: MessageRef }, text: string | undefined) {
    const tail = this.missingTail(index, text) ?? '';
    try {
      await this.extend(index, tail, (streaming) => streaming.stop(part.ref, tail, this.tag(index)));
    } catch (error) {
      // The text need not wait for its turn to close the stream.
      if (error instanceof RateLimited) await this.append(index, part.ref, text);
      ignoreRefusal(error);
      this.options.shown[index] = undefined;
    }
    part.streaming = false;
    await this.options.save();
  }

  private missingTail(index: number, text: string | undefined): string | undefined {
    const shown = this.options.shown[index];
    return shown !== undefined && text?.startsWith(shown) ? text.slice(shown.length) : undefined;
  }

  private async extend(index: number, tail: string, send: (streaming: Streaming) => Promise<void>): Promise<void> {
    const { adapter, shown } = this.options;
    if (!adapter.streaming) throw new Refused('streaming is not available');
    try {
      await send(adapter.streaming);
      this.options.onTaken();
      if (shown[index] !== undefined) shown[index] += tail;
    } catch (error) {
      if (!didNothing(error)) shown[index] = undefined;
      throw error;
    }
  }

  private async removeLast(): Promise<void> {
    const { adapter, parts, save } = this.options;
    const index = parts.length - 1;
    const part = await this.confirm(index);
    if (part?.streaming) await this.closeStream(index, part, undefined);
    if (part) await adapter.remove(part.ref).catch(ignoreRefusal);
    parts.pop();
    await save();
  }

  private addressOf(index: number): Address {
    const { to, quotesOnce } = this.options;
    return index > 0 && quotesOnce ? { ...to, replyTo: undefined } : to;
  }

  private tag(index: number) {
    return { tag: `${this.options.key}#${index}` };
  }
}
