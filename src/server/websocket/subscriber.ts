import type { WebSocket } from 'ws';
import { z } from 'zod';
import { eventsAfter, isIn, lastCursor } from '../../core/events/read.ts';
import { parseJson } from '../../lib/json.ts';
import { KeyedMutex } from '../../lib/keyed-mutex.ts';
import type { Caller, Credentials } from '../http/auth.ts';
import type { Services } from '../http/route.ts';
import type { Changes } from './changes.ts';

const PING_EVERY_MS = 30_000;
const SEND_TIMEOUT_MS = 10_000;
const MAX_CHANNELS = 100;
const MAX_BUFFERED_BYTES = 4 * 2 ** 20;

const channelId = z.string().min(1).max(200);
const frameSchema = z.discriminatedUnion('type', [
  z.object({ type: z.literal('subscribe'), channelId, since: z.int().min(0).optional() }),
  z.object({ type: z.literal('unsubscribe'), channelId }),
  z.object({ type: z.literal('watch') }),
  z.object({ type: z.literal('ping') }),
]);

/**
 * One socket. It reads the stored events at its own pace, a page at a time, so replay and live delivery are one path,
 * and nothing piles up in memory for a reader that is slow.
 */
export class Subscriber {
  /** Each channel, with the cursor up to which it has been sent. */
  private readonly channels = new Map<string, number>();
  /** Once it has asked to hear of changes: the last one that it was told of. */
  private watched?: { version?: string };
  private readonly closed = new AbortController();
  private readonly mutex = new KeyedMutex();

  constructor(
    private readonly socket: WebSocket,
    private readonly credentials: Credentials,
    private readonly services: Services,
    private readonly changes: Changes,
  ) {}

  async serve(): Promise<void> {
    const { socket, closed } = this;
    let answered = true;
    const keepAlive = setInterval(() => {
      if (!answered) return socket.terminate();
      answered = false;
      socket.ping();
    }, PING_EVERY_MS);
    socket.on('pong', () => {
      answered = true;
    });
    socket.on('error', () => socket.terminate()).on('close', () => closed.abort());
    socket.on('message', (data) => {
      this.mutex.run('frames', () => this.onFrame(String(data))).catch(() => socket.terminate());
    });
    try {
      while (!closed.signal.aborted)
        await this.services.events.until(() => this.deliver(), PING_EVERY_MS, closed.signal);
    } catch {
      socket.terminate();
    } finally {
      clearInterval(keepAlive);
    }
  }

  private async onFrame(text: string): Promise<void> {
    const { store, events } = this.services;
    const frame = frameSchema.safeParse(parseJson(text)).data;
    const refuse = (message: string) => this.send({ type: 'error', error: { code: 'invalid_request', message } });
    if (!frame)
      return refuse(
        'Send JSON with the type subscribe or unsubscribe and a channelId, or with the type watch or ping.',
      );
    if (frame.type === 'ping') return this.send({ type: 'pong' });
    if (frame.type === 'watch') {
      this.watched = {};
      return events.notify();
    }
    if (frame.type === 'unsubscribe') {
      this.channels.delete(frame.channelId);
      return this.send({ type: 'unsubscribed', channelId: frame.channelId });
    }
    if (this.channels.size >= MAX_CHANNELS) return refuse(`A socket can follow ${MAX_CHANNELS} channels.`);
    const last = await lastCursor(store.db);
    const cursor = Math.min(frame.since ?? last, last);
    this.send({ type: 'subscribed', channelId: frame.channelId, cursor });
    this.channels.set(frame.channelId, cursor);
    events.notify();
  }

  /** True when there may be more. */
  private async deliver(): Promise<true | undefined> {
    const { store, authenticator } = this.services;
    const caller = await authenticator.identify(this.credentials);
    if (!caller) {
      this.socket.close(4401, 'the credential is no longer valid');
      return void this.closed.abort();
    }
    await this.tellOfChange(caller);
    const followed = [...this.channels];
    const page =
      followed.length > 0 ? await eventsAfter(store.db, caller, Math.min(...this.channels.values())) : undefined;
    if (!page) return undefined;
    for (const event of page.events) {
      const [channel] = followed.find(([name, cursor]) => event.cursor > cursor && isIn([name], event)) ?? [];
      if (channel) await this.sendInTime({ type: 'event', channelId: channel, event });
    }
    for (const [name, cursor] of followed)
      if (this.channels.get(name) === cursor) this.channels.set(name, Math.max(cursor, page.cursor));
    return true;
  }

  /** The frame says nothing of what changed. The first comes at once, for what changed before the socket was open. */
  private async tellOfChange({ role }: Caller): Promise<void> {
    const { watched } = this;
    if (!watched) return;
    // A role may also follow from a group that a platform keeps.
    const version = `${await this.changes.version()} ${role}`;
    if (version !== watched.version) this.send({ type: 'changed' });
    watched.version = version;
  }

  private send(frame: object): void {
    if (this.socket.bufferedAmount > MAX_BUFFERED_BYTES) this.socket.terminate();
    else this.socket.send(JSON.stringify(frame));
  }

  private sendInTime(frame: object): Promise<void> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(new Error('the subscriber is too slow')), SEND_TIMEOUT_MS);
      this.socket.send(JSON.stringify(frame), (error) => {
        clearTimeout(timer);
        if (error) reject(error);
        else resolve();
      });
    });
  }
}
