import { setTimeout as sleep } from 'node:timers/promises';
import {
  type APIGuildMember,
  type APIMessage,
  GatewayDispatchEvents as Dispatch,
  type GatewayDispatchPayload,
  type GatewayGuildCreateDispatchData,
  type GatewayMessageCreateDispatchData,
  RESTJSONErrorCodes,
  Routes,
} from 'discord.js';
import { RateLimited, Refused } from '../../src/contracts/channel/errors.ts';
import { backoffDelay } from '../../src/lib/backoff.ts';
import { DAY_MS } from '../../src/lib/duration.ts';
import { messageOf } from '../../src/lib/errors.ts';
import { KeyedMutex } from '../../src/lib/keyed-mutex.ts';
import type { Log } from '../../src/lib/log.ts';
import { type DiscordApi, unless } from './api.ts';
import type { Backlog } from './backlog.ts';
import { byAge, isUserMessage } from './content.ts';
import { isForum } from './directory.ts';
import { idBefore, latest, type Position } from './position.ts';

const MAX_AGE_MS = DAY_MS;
const MAX_CHANNELS = 200;
const MAX_MESSAGES = 500;
const PAGE_SIZE = 100;
const READS_AT_ONCE = 4;
/** Few, since new messages wait behind the missed ones. */
const MAX_RETRIES = 4;
const BACKOFF = { firstMs: 250, factor: 3 };
/** A server that is having an outage may not come for hours. */
const SERVER_WAIT_MS = 60_000;

type Store = (message: GatewayMessageCreateDispatchData) => Promise<void>;

/** A new session is told nothing of what came before it, so that is read from the channels' history. */
export class CatchUp {
  private readonly readers = new KeyedMutex();
  private readonly awaited = new Map<string, { after: bigint; arrived(): void }>();
  private reads = 0;
  private stopping = new AbortController();

  constructor(private readonly deps: { api: DiscordApi; backlog: Backlog; position: Position; log: Log }) {}

  /** To be called as the event arrives, so that what was missed is queued before anything newer. */
  observe(packet: GatewayDispatchPayload, store: Store): void {
    const { position } = this.deps;
    if (packet.t === Dispatch.Ready) {
      if (this.stopping.signal.aborted) this.stopping = new AbortController();
      const after = latest(position.lastHeard, idBefore(Date.now() - MAX_AGE_MS));
      for (const { id } of packet.d.guilds) this.expect(id, after);
      for (const channel of position.directChannels) this.queue([channel], after, undefined, store);
    } else if (packet.t === Dispatch.GuildCreate) {
      const server = this.awaited.get(packet.d.id);
      if (!server) return;
      this.awaited.delete(packet.d.id);
      const after = latest(server.after, idBefore(Date.parse(packet.d.joined_at) || Date.now() - MAX_AGE_MS));
      this.queue(this.activeChannels(packet.d, after), after, packet.d.id, store);
      server.arrived();
    }
  }

  stop(): void {
    this.stopping.abort();
  }

  private expect(server: string, after: bigint): void {
    const release = this.deps.position.hold();
    const arrival = new Promise<void>((arrived) => {
      this.awaited.set(server, { after, arrived });
      setTimeout(arrived, SERVER_WAIT_MS).unref();
    });
    void arrival.then(() => release());
  }

  private activeChannels({ id, channels = [], threads = [] }: GatewayGuildCreateDispatchData, after: bigint): string[] {
    const active = [...channels, ...threads]
      .filter(({ id, type }) => !isForum({ id, type }))
      .map((channel) => ({
        id: channel.id,
        last: BigInt(('last_message_id' in channel && channel.last_message_id) || 0),
      }))
      .filter(({ last }) => last > after)
      .sort((a, b) => Number(b.last - a.last));
    if (active.length > MAX_CHANNELS)
      this.deps.log.warn({ server: id }, `Missed messages are read only in the ${MAX_CHANNELS} latest channels`);
    return active.slice(0, MAX_CHANNELS).map((channel) => channel.id);
  }

  private queue(channels: string[], after: bigint, server: string | undefined, store: Store): void {
    const { backlog, position } = this.deps;
    const { signal } = this.stopping;
    const release = position.hold();
    const done = this.replay(channels, after, server, store).then((newest) => signal.aborted || release(newest));
    for (const channel of channels) void backlog.add(channel, () => done);
  }

  /** A server's messages go in one order, as a thread's may rest on its channel's. Returns the newest. */
  private async replay(channels: string[], after: bigint, server: string | undefined, store: Store) {
    const { api, backlog } = this.deps;
    const { signal } = this.stopping;
    const read = (channel: string) =>
      this.readers.run(String(this.reads++ % READS_AT_ONCE), () => this.read(channel, after, signal));
    const missed = (await Promise.all(channels.map(read))).flat().sort(byAge);
    const members = new Map<string, APIGuildMember | undefined>();
    for (const message of missed.filter(isUserMessage)) {
      const author = message.author.id;
      await backlog.add(`missed in ${server ?? message.channel_id}`, async () => {
        if (signal.aborted) return;
        if (!server || message.webhook_id) return store({ ...message, guild_id: server });
        // History has no roles, and access may rest on them. Whoever has left the server gets no answer.
        if (!members.has(author)) {
          const lookUp = api.get<APIGuildMember>(Routes.guildMember(server, author));
          members.set(author, await lookUp.catch(unless(RESTJSONErrorCodes.UnknownMember)));
        }
        const member = members.get(author);
        if (member) await store({ ...message, guild_id: server, member });
      });
    }
    return missed.at(-1)?.id;
  }

  /** From the newest back, so that a limit costs the oldest. */
  private async read(channel: string, after: bigint, signal: AbortSignal): Promise<APIMessage[]> {
    const { api, log } = this.deps;
    const missed: APIMessage[] = [];
    for (let retry = 0; !signal.aborted; ) {
      try {
        const before = missed.at(-1)?.id;
        const query = { limit: String(PAGE_SIZE), ...(before && { before }) };
        const page = await api.get<APIMessage[]>(Routes.channelMessages(channel), query);
        const fresh = page.filter(({ id }) => BigInt(id) > after);
        missed.push(...fresh);
        if (fresh.length < PAGE_SIZE) break;
        if (missed.length < MAX_MESSAGES) continue;
        log.warn({ channel }, `Only the last ${MAX_MESSAGES} missed messages of a channel are read`);
        break;
      } catch (error) {
        // A server lists the channels that the bot can't see, too.
        if (error instanceof Refused) break;
        if (retry === MAX_RETRIES) {
          log.error({ channel, error: messageOf(error) }, 'Missed messages could not be read, and get no answer');
          break;
        }
        const delay = Math.max(backoffDelay(retry++, BACKOFF), error instanceof RateLimited ? error.retryAfterMs : 0);
        await sleep(delay, undefined, { signal }).catch(() => {});
      }
    }
    return missed;
  }
}
