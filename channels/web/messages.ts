import type { Address, MessageRef } from '../../src/contracts/channel/adapter.ts';
import type { ChannelState, Swap } from '../../src/contracts/channel/definition.ts';
import { type ChatChange, type ChatMessage, MAX_MESSAGES, placeKey } from '../../src/contracts/wire/local-chat.ts';
import { KeyedMutex } from '../../src/lib/keyed-mutex.ts';
import { Cells } from './cells.ts';

// Ids are padded so that the order of their keys is the order of the messages.
const ID_DIGITS = 12;

const keyPrefix = (place: Address): string => `message/${placeKey(place)}/`;
const messageKey = (ref: MessageRef): string => keyPrefix(ref) + ref.id;
const tagKey = (place: Address, tag: string): string => `tag/${placeKey(place)}/${tag}`;

const hasButtons = ({ content }: ChatMessage): boolean => 'card' in content && content.card.buttons.length > 0;

const WRITES = 'writes';

/** The chat's history. No write undoes another, as an edit and a reaction to one message could, on any replica. */
export class Messages {
  private readonly mutex = new KeyedMutex();
  private readonly cells: Cells;

  constructor(
    private readonly state: ChannelState,
    private readonly onChange: (change: ChatChange) => void,
    swap?: Swap,
  ) {
    this.cells = new Cells(state, swap);
  }

  async get(ref: MessageRef): Promise<ChatMessage | undefined> {
    const stored = await this.state.get(messageKey(ref));
    return stored === undefined ? undefined : JSON.parse(stored);
  }

  /** The message that a thread hangs under. */
  async findRoot({ channel, thread }: Address): Promise<ChatMessage | undefined> {
    return thread === undefined ? undefined : this.get({ channel, id: thread });
  }

  async last(place: Address, limit: number): Promise<ChatMessage[]> {
    return (await this.state.last(keyPrefix(place), limit)).map((stored) => JSON.parse(stored));
  }

  /** In the channel and in its threads. */
  async lastAnywhereIn(channel: string): Promise<ChatMessage[]> {
    const stored = await this.state.last(keyPrefix({ channel }).slice(0, -1), MAX_MESSAGES);
    return stored.map((message) => JSON.parse(message));
  }

  find(place: Address, tag: string): Promise<ChatMessage | undefined> {
    return this.mutex.run(WRITES, () => this.resume(place, tag));
  }

  /** Returns the earlier message instead, if one with this tag is there. */
  add(
    { channel, thread }: Address,
    draft: Pick<ChatMessage, 'tag' | 'content' | 'author' | 'voice'>,
  ): Promise<ChatMessage> {
    const place = { channel, thread };
    return this.mutex.run(WRITES, async () => {
      const earlier = await this.resume(place, draft.tag);
      if (earlier) return earlier;
      // In this order, a crash leaves at worst a tag that points at nothing. Whoever comes with that tag fills it in.
      const fresh = await this.cells.change('last-id', (last) =>
        String(Number(last ?? 0) + 1).padStart(ID_DIGITS, '0'),
      );
      const id = await this.cells.change(tagKey(place, draft.tag), (taken) => taken ?? fresh);
      const made = JSON.stringify({ ...place, ...draft, id, sentAt: Date.now(), reactions: [] });
      const message = JSON.parse(await this.cells.change(messageKey({ ...place, id }), (stored) => stored ?? made));
      this.onChange({ type: 'added', message });
      await this.summarise(place);
      return message;
    });
  }

  /** False when the message is not there. `change` may be called more than once. */
  update(ref: MessageRef, change: (message: ChatMessage) => Partial<ChatMessage>): Promise<boolean> {
    return this.mutex.run(WRITES, async () => {
      const changed = await this.revise(ref, change);
      if (changed && 'card' in changed.content) await this.summarise(ref);
      return changed !== undefined;
    });
  }

  /** Shows a message as it is stored now. In turn with the writes, so that no page sees it go back. */
  show(ref: MessageRef, show: (message: ChatMessage | undefined) => void): Promise<void> {
    return this.mutex.run(WRITES, async () => show(await this.get(ref)));
  }

  remove(ref: MessageRef): Promise<void> {
    return this.mutex.run(WRITES, async () => {
      const message = await this.get(ref);
      if (message) {
        await this.state.delete(messageKey(ref));
        await this.state.delete(tagKey(ref, message.tag));
        this.onChange({ type: 'removed', message });
      }
      await this.summarise(ref);
    });
  }

  /** Finds a message by its tag, and finishes what a crash may have cut short after it was stored. */
  private async resume({ channel, thread }: Address, tag: string): Promise<ChatMessage | undefined> {
    const id = await this.state.get(tagKey({ channel, thread }, tag));
    const message = id === undefined ? undefined : await this.get({ channel, thread, id });
    if (!message) return undefined;
    this.onChange({ type: 'added', message });
    await this.summarise(message);
    return message;
  }

  private async summarise(place: Address): Promise<void> {
    if (place.thread === undefined) return;
    await this.revise({ channel: place.channel, id: place.thread }, async () => {
      const replies = await this.last(place, MAX_MESSAGES);
      return { replies: { count: replies.length, waiting: replies.some(hasButtons) } };
    });
  }

  private async revise(
    ref: MessageRef,
    change: (message: ChatMessage) => Partial<ChatMessage> | Promise<Partial<ChatMessage>>,
  ): Promise<ChatMessage | undefined> {
    const saved = await this.cells.change(messageKey(ref), async (stored) => {
      if (stored === undefined) return undefined;
      const message: ChatMessage = JSON.parse(stored);
      const changed = { ...message, ...(await change(message)) };
      // After a restart, a message may be told to say what it says already.
      return JSON.stringify(changed) === stored
        ? stored
        : JSON.stringify({ ...changed, revision: (message.revision ?? 0) + 1 });
    });
    if (saved === undefined) return undefined;
    const message = JSON.parse(saved);
    this.onChange({ type: 'changed', message });
    return message;
  }
}
