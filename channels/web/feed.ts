import type { ChatEvent, LiveChange } from '../../src/contracts/wire/local-chat.ts';
import { findRoom } from './rooms.ts';

interface Subscriber {
  user: string;
  controller: ReadableStreamDefaultController<Uint8Array>;
  keepAlive: NodeJS.Timeout;
}

const MAX_UNREAD_BYTES = 1024 * 1024;
// Proxies close a connection that has been silent for a minute or so.
const KEEP_ALIVE_MS = 25_000;
const frame = (event: ChatEvent) => Buffer.from(`data: ${JSON.stringify(event)}\n\n`);
const COMMENT = Buffer.from(':\n\n');

/** Server-sent events for the open pages. Nothing is replayed: a page that connects reads the history afresh. */
export class Feed {
  private readonly subscribers = new Set<Subscriber>();

  subscribe(user: string): ReadableStream<Uint8Array> {
    let subscriber: Subscriber;
    return new ReadableStream<Uint8Array>(
      {
        start: (controller) => {
          const keepAlive = setInterval(() => this.send(subscriber, COMMENT), KEEP_ALIVE_MS).unref();
          subscriber = { user, controller, keepAlive };
          this.subscribers.add(subscriber);
          this.send(subscriber, COMMENT);
        },
        cancel: () => this.forget(subscriber),
      },
      new ByteLengthQueuingStrategy({ highWaterMark: MAX_UNREAD_BYTES }),
    );
  }

  isWatched(channel: string): boolean {
    return [...this.subscribers].some(({ user }) => findRoom(user, channel));
  }

  /** Has every page read its history afresh. */
  publishMissed(): void {
    for (const subscriber of this.subscribers) this.send(subscriber, frame({ type: 'missed' }));
  }

  publish(change: LiveChange): void {
    const { channel } = change.type === 'activity' ? change : change.message;
    const event = frame(change);
    for (const subscriber of this.subscribers) {
      if (findRoom(subscriber.user, channel)) this.send(subscriber, event);
    }
  }

  close(): void {
    for (const subscriber of this.subscribers) this.drop(subscriber);
  }

  /** A page that can't keep up is dropped, so that it neither fills memory nor holds up a reply. */
  private send(subscriber: Subscriber, bytes: Uint8Array): void {
    if ((subscriber.controller.desiredSize ?? 0) > 0) subscriber.controller.enqueue(bytes);
    else this.drop(subscriber);
  }

  private drop(subscriber: Subscriber): void {
    this.forget(subscriber);
    subscriber.controller.close();
  }

  private forget(subscriber: Subscriber): void {
    clearInterval(subscriber.keepAlive);
    this.subscribers.delete(subscriber);
  }
}
