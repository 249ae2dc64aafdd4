import {
  type APIMessage,
  MessageFlags,
  type RawFile,
  RESTJSONErrorCodes,
  type RESTPostAPIChannelMessageJSONBody,
  Routes,
  SnowflakeUtil,
} from 'discord.js';
import type { Address, FileContent, MessageRef, Outgoing, Tagged } from '../../src/contracts/channel/adapter.ts';
import { createCache } from '../../src/lib/cache.ts';
import { randomId, sha256 } from '../../src/lib/ids.ts';
import { type DiscordApi, isRefusal, unless } from './api.ts';
import type { SendAttempts } from './attempts.ts';
import { cardMessage, foldedMessage, usersToNotify } from './cards.ts';
import { byAge, componentTexts } from './content.ts';
import type { Directory } from './directory.ts';
import { NO_PINGS, textMessage } from './markdown.ts';
import type { Threads } from './threads.ts';

// Discord's clock and ours may disagree.
const CLOCK_SKEW_MS = 60_000;
const PAGE_SIZE = 100;
const MAX_PAGES = 10;

type Body = Pick<
  RESTPostAPIChannelMessageJSONBody,
  'content' | 'components' | 'flags' | 'attachments' | 'allowed_mentions'
>;

interface Rendered {
  body: Body;
  files?: RawFile[];
}

const FILE_REFUSALS = [
  RESTJSONErrorCodes.MissingPermissions,
  RESTJSONErrorCodes.InvalidFormBodyOrContentType,
  RESTJSONErrorCodes.RequestEntityTooLarge,
  RESTJSONErrorCodes.AccessToFileUploadsHasBeenLimitedForThisGuild,
];

const render = (message: Outgoing): Rendered =>
  'card' in message ? cardMessage(message.card) : { body: textMessage(message.markdown) };

/** Only letters and digits count, because Discord trims a message and drops some characters from it. */
const fingerprint = ({ content = '', components }: Body): string =>
  sha256([content, ...componentTexts(components)].join('').replace(/[^\p{L}\p{N}]/gu, '')).slice(0, 16);

/** Posts, changes and finds the bot's own messages. */
export class Writer {
  /** The gateway reports these deletions like anyone's. */
  readonly removed = createCache<true>({ max: 1000 });
  /** Channels that took a card only without its file. Discord bans an address that earns too many 403s. */
  private readonly withoutFiles = createCache<true>({ max: 2000, ttl: 3_600_000 });

  constructor(
    private readonly deps: { api: DiscordApi; directory: Directory; threads: Threads; attempts: SendAttempts },
  ) {}

  post(address: Address, message: Outgoing, { tag }: Tagged): Promise<MessageRef> {
    const { threads, attempts } = this.deps;
    const users = 'card' in message ? usersToNotify(message.card) : [];
    return threads.sendTo(address, (to) =>
      this.inBestForm(to, message, async ({ body, files }) => {
        const attempt = await attempts.begin(to, tag, fingerprint(body), users.length > 0);
        const allowed_mentions = attempt.notifies === 'now' ? { ...NO_PINGS, users } : NO_PINGS;
        const { id } = await this.create(to, { ...body, allowed_mentions }, attempt.nonce, files);
        // The nonce may have brought back an earlier try, which said something else.
        if (attempt.fingerprints.length > 1) await this.edit({ ...to, id }, message);
        return attempts.confirm(attempt, id);
      }),
    );
  }

  async upload(address: Address, { name, bytes }: FileContent): Promise<void> {
    const body = { attachments: [{ id: 0, filename: name }], flags: MessageFlags.SuppressEmbeds };
    await this.deps.threads.sendTo(address, (to) => this.create(to, body, randomId(12), [{ name, data: bytes }]));
  }

  async edit(message: MessageRef, replacement: Outgoing): Promise<void> {
    // A card can only replace a text that is cleared in the same request.
    const cleared = 'card' in replacement ? { content: null } : {};
    await this.inBestForm(message, replacement, ({ body, files }) => {
      const request = { body: { ...cleared, ...body, allowed_mentions: NO_PINGS }, files };
      return this.change(message, (place) =>
        this.deps.api.call('patch', Routes.channelMessage(place, message.id), request),
      );
    });
  }

  async remove(message: MessageRef): Promise<void> {
    this.removed.set(message.id, true);
    await this.change(message, (place) => this.deps.api.call('delete', Routes.channelMessage(place, message.id))).catch(
      unless(RESTJSONErrorCodes.UnknownMessage),
    );
  }

  async react(message: MessageRef, emoji: string, present: boolean): Promise<void> {
    await this.change(message, (place) =>
      this.deps.api.call(present ? 'put' : 'delete', Routes.channelMessageOwnReaction(place, message.id, emoji)),
    );
  }

  async pin(message: MessageRef, pinned: boolean): Promise<void> {
    await this.change(message, (place) =>
      this.deps.api.call(pinned ? 'put' : 'delete', Routes.channelMessagesPin(place, message.id)),
    );
  }

  async find({ channel }: Address, { tag, since }: Tagged & { since: number }): Promise<MessageRef | undefined> {
    const { api, directory, attempts } = this.deps;
    const attempt = await attempts.get(channel, tag);
    if (!attempt) return undefined;
    if (attempt.id) return attempts.confirm(attempt, attempt.id);
    const [self, claimed] = await Promise.all([directory.selfId(), attempts.claimed(channel)]);
    const isIt = (message: APIMessage) =>
      message.author.id === self && !claimed.has(message.id) && attempt.fingerprints.includes(fingerprint(message));
    const route = Routes.channelMessages(attempt.to.thread ?? channel);
    let after = String(SnowflakeUtil.generate({ timestamp: since - CLOCK_SKEW_MS }));
    for (let page = 0; page < MAX_PAGES; page++) {
      const messages = (await api.get<APIMessage[]>(route, { after, limit: String(PAGE_SIZE) })).sort(byAge);
      const found = messages.find(isIt);
      if (found) return attempts.confirm(attempt, found.id);
      const last = messages[PAGE_SIZE - 1];
      if (!last) break;
      after = last.id;
    }
    return undefined;
  }

  /** A folded card needs its file. Where that is refused, the card is shown whole. */
  private async inBestForm<T>(
    { channel }: Address,
    message: Outgoing,
    send: (form: Rendered) => Promise<T>,
  ): Promise<T> {
    const folded = 'card' in message ? foldedMessage(message.card) : undefined;
    if (folded?.files.length === 0) return send(folded);
    if (!folded || this.withoutFiles.has(channel)) return send(render(message));
    try {
      return await send(folded);
    } catch (error) {
      if (!isRefusal(error, ...FILE_REFUSALS)) throw error;
      const sent = await send(render(message));
      this.withoutFiles.set(channel, true);
      return sent;
    }
  }

  private create({ channel, thread, replyTo }: Address, content: Body, nonce: string, files?: RawFile[]) {
    // A reply can't reach from a thread to the message that it hangs from.
    const replies = replyTo !== undefined && replyTo !== thread;
    const body: RESTPostAPIChannelMessageJSONBody = {
      allowed_mentions: NO_PINGS,
      ...content,
      nonce,
      enforce_nonce: true,
      message_reference: replies ? { message_id: replyTo, fail_if_not_exists: false } : undefined,
    };
    return this.deps.api.call<APIMessage>('post', Routes.channelMessages(thread ?? channel), { body, files });
  }

  private async change(message: MessageRef, request: (place: string) => Promise<unknown>): Promise<void> {
    const place = await this.deps.threads.locate(message);
    await this.deps.threads.whileUnarchived(place, () => request(place));
  }
}
