/** An album, and a text that an app has split, arrive as several messages. They are one request. */
import { z } from 'zod';
import type { InboundMessage, Receive } from '../../src/contracts/channel/adapter.ts';
import type { ChannelHost } from '../../src/contracts/channel/definition.ts';
import { messageOf } from '../../src/lib/errors.ts';
import { parseJson } from '../../src/lib/json.ts';
import { KeyedMutex } from '../../src/lib/keyed-mutex.ts';
import type { TelegramApi } from './api.ts';
import { toConversation, toSender } from './events.ts';
import { MAX_TEXT } from './styled.ts';
import type { Message } from './updates.ts';

const PREFIX = 'piece:';
/** Telegram Desktop cuts at the best break past half of the limit, and the ends are then trimmed. */
const MIN_CUT = 2000;
const MAX_SECONDS_APART = 5;
const MAX_PIECES = 100;
const MAX_SWEPT = 10_000;
const QUIET_MS = 1500;
const MAX_WAITS = 80;
const SWEEP_EVERY_MS = 60_000;

const pieceSchema = z.object({
  /** The chat, topic and sender. */
  source: z.string(),
  event: z.custom<InboundMessage>(),
  album: z.string().optional(),
  length: z.number(),
  forwarded: z.boolean(),
  /** In seconds, by Telegram's clock. */
  sentAt: z.number(),
  storedAt: z.number(),
});

type Piece = z.output<typeof pieceSchema>;

function sourceOf(message: Message): string {
  const { channel, thread = '' } = toConversation(message);
  return `${PREFIX}${channel}:${thread}:${toSender(message).id}:`;
}

const keyOf = ({ source, event }: Piece): string => source + event.id.padStart(16, '0');

const mayGoOn = ({ album, length }: Piece): boolean => album !== undefined || length >= MIN_CUT;

/** Nothing marks the parts of a text, so they are known by their length and time. */
const continues = (last: Piece, next: Piece): boolean =>
  last.album === undefined
    ? mayGoOn(last) &&
      next.length > 0 &&
      next.forwarded === last.forwarded &&
      Math.abs(next.sentAt - last.sentAt) <= MAX_SECONDS_APART
    : next.album === last.album;

/** A full message was cut in mid-word. Any other lost the break that it was cut at. */
function withBreak({ event }: Piece, before: Piece | undefined): InboundMessage {
  const isGlued = before?.length === MAX_TEXT && !before.event.text.endsWith('```');
  return event.text && !isGlued ? { ...event, text: `\n${event.text}` } : event;
}

/** Each piece is a row from before its ack until the whole is stored, so any process can finish the work. */
export class Pieces {
  private readonly mutex = new KeyedMutex();
  private readonly timers = new Map<string, NodeJS.Timeout>();
  private sweeps?: NodeJS.Timeout;

  constructor(private readonly deps: { api: TelegramApi; host: ChannelHost; receive: Receive }) {}

  /** The sweeps find what a crash has left, or a replica that is gone. */
  async start(): Promise<void> {
    const sweep = async () => {
      for (const { source } of await this.read(PREFIX, MAX_SWEPT)) if (!this.timers.has(source)) this.wait(source);
    };
    this.sweeps = setInterval(() => sweep().catch((error) => this.warn(error)), SWEEP_EVERY_MS).unref();
    await sweep();
  }

  async stop(): Promise<void> {
    clearInterval(this.sweeps);
    this.sweeps = undefined;
    for (const timer of this.timers.values()) clearTimeout(timer);
    await this.mutex.drained();
  }

  /** Resolves once the message is stored, as a piece or as a request. */
  take(message: Message, event: InboundMessage): Promise<void> {
    const { host, receive } = this.deps;
    const source = sourceOf(message);
    const piece: Piece = {
      source,
      event,
      album: message.media_group_id,
      length: message.text?.length ?? 0,
      forwarded: message.forward_origin !== undefined,
      sentAt: message.date,
      storedAt: Date.now(),
    };
    return this.mutex.run(source, async () => {
      const held = await this.read(source);
      if (held.some((other) => other.event.id === event.id)) return;
      const last = held.at(-1);
      const joins = last && held.length < MAX_PIECES && continues(last, piece) && !this.isCommand(event);
      if (!joins) await this.deliver(held);
      if (!mayGoOn(piece)) return joins ? this.deliver([...held, piece]) : void (await receive(event));
      await host.state.set(keyOf(piece), JSON.stringify(piece));
      this.wait(source);
    });
  }

  /** For anything else that the same sender does, which must not overtake what they wrote. */
  flush(message: Message): Promise<void> {
    const source = sourceOf(message);
    return this.mutex.run(source, async () => this.deliver(await this.read(source)));
  }

  private isCommand({ text }: InboundMessage): boolean {
    const [, word] = /^[/!](\w+)(?:\s|$)/.exec(text) ?? [];
    return this.deps.host.commands.some(({ name }) => name === word?.toLowerCase());
  }

  private wait(source: string, waits = 0): void {
    if (!this.sweeps) return;
    clearTimeout(this.timers.get(source));
    const timer = setTimeout(async () => {
      const isCurrent = () => this.sweeps && this.timers.get(source) === timer;
      const mayDeliver = waits >= MAX_WAITS || (await this.hasAllUpdates());
      await this.mutex.run(source, async () => {
        if (!isCurrent()) return;
        const isOver = mayDeliver && (await this.deliverIfQuiet(source).catch((error) => this.warn(error)));
        if (isOver) this.timers.delete(source);
        else this.wait(source, waits + 1);
      });
    }, QUIET_MS).unref();
    this.timers.set(source, timer);
  }

  /** After a restart or an outage, silence doesn't mean that the rest is not still with Telegram. */
  private hasAllUpdates(): Promise<boolean> {
    return this.deps.api
      .call('getWebhookInfo', (api) => api.getWebhookInfo())
      .then(
        ({ pending_update_count }) => !pending_update_count,
        () => false,
      );
  }

  /** Another replica may have stored a later piece. */
  private async deliverIfQuiet(source: string): Promise<boolean> {
    const held = await this.read(source);
    if (held.some(({ storedAt }) => Math.abs(Date.now() - storedAt) < QUIET_MS / 2)) return false;
    await this.deliver(held);
    return true;
  }

  private async deliver(pieces: Piece[]): Promise<void> {
    const [first, ...others] = pieces;
    if (!first) return;
    const rest = others.map((piece, index) => withBreak(piece, pieces[index]));
    await this.deps.receive({ ...first.event, rest });
    for (const piece of pieces) await this.deps.host.state.delete(keyOf(piece));
  }

  private async read(prefix: string, limit = MAX_PIECES): Promise<Piece[]> {
    const rows = await this.deps.host.state.last(prefix, limit);
    return rows.flatMap((row) => pieceSchema.safeParse(parseJson(row)).data ?? []);
  }

  private warn(error: unknown): void {
    this.deps.host.log.warn({ error: messageOf(error) }, 'A message in several pieces will be tried again');
  }
}
