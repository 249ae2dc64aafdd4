import type {
  Adapter,
  Address,
  Conversation,
  FileContent,
  InboundFile,
  MessageRef,
  Outgoing,
  Presence,
  Previews,
  Receive,
  SendOptions,
  Tagged,
} from '../../src/contracts/channel/adapter.ts';
import type { ChannelHost } from '../../src/contracts/channel/definition.ts';
import { Refused } from '../../src/contracts/channel/errors.ts';
import { createCache } from '../../src/lib/cache.ts';
import { messageOf } from '../../src/lib/errors.ts';
import { markSelf } from '../names.ts';
import { isPrivate, TelegramApi, TelegramRefusal, toChatParams, toMessageParams, unless } from './api.ts';
import { CARD_DETAILS } from './card.ts';
import { Directory } from './directory.ts';
import { Dispatcher } from './dispatcher.ts';
import { DuplicateCards } from './duplicate-cards.ts';
import { mentionOf, toMove } from './events.ts';
import { download, upload } from './files.ts';
import { linkTo } from './links.ts';
import { Poller } from './poller.ts';
import { type Identity, preflight, publishMenu } from './preflight.ts';
import { quotaOf } from './quotas.ts';
import { asReaction, REACTIONS } from './reactions.ts';
import type { TelegramSettings } from './settings.ts';
import { MAX_TEXT } from './styled.ts';
import type { Message } from './updates.ts';
import { TelegramWebhook } from './webhook.ts';
import { Writer } from './writer.ts';

const GENERAL_TOPIC = '1';

export class TelegramAdapter implements Adapter {
  // A group takes about 20 edits a minute.
  readonly limits = { text: MAX_TEXT, cardDetails: CARD_DETAILS, editIntervalMs: 3000, oneReaction: true };
  readonly quotaOf = quotaOf;
  readonly linkTo = linkTo;
  readonly webhook?: TelegramWebhook;
  readonly exclusive?: 'listening';
  private readonly api: TelegramApi;
  private readonly writer: Writer;
  private readonly directory: Directory;
  private readonly duplicates: DuplicateCards;
  private readonly forums = createCache<true>({ max: 1000 });
  private self?: Identity;
  private receive?: Receive;
  private dispatcher?: Dispatcher;
  private poller?: Poller;

  constructor(
    private readonly settings: TelegramSettings,
    private readonly host: ChannelHost,
  ) {
    this.api = new TelegramApi(settings.botToken, settings.apiUrl);
    this.writer = new Writer(this.api);
    this.directory = new Directory(this.api);
    this.duplicates = new DuplicateCards(host.state);
    if (settings.mode === 'webhook') this.webhook = new TelegramWebhook(this.api, settings, host);
    else this.exclusive = 'listening';
  }

  readonly previews: Previews = {
    intervalMs: 1000,
    // A draft fades after 30 seconds.
    refreshMs: 20_000,
    worksIn: (to) => this.writer.canDraft(to),
    show: (to, markdown, { tag }) => this.writer.draft(to, markdown, tag),
  };

  readonly presence: Presence = {
    // "Typing" lasts 5 seconds, and can't be ended sooner.
    refreshMs: 4500,
    set: async ({ channel, thread }, state) => {
      if (state !== 'working') return;
      // The General topic has an id for typing, but none for sending.
      const place = toChatParams({ channel, thread: thread ?? (this.forums.has(channel) ? GENERAL_TOPIC : undefined) });
      await this.api.call(`typing ${channel}`, (api) => api.sendChatAction({ ...place, action: 'typing' }));
    },
  };

  async probe(): Promise<string> {
    return (await preflight(this.api, this.settings)).description;
  }

  async start(receive: Receive): Promise<string> {
    const { api, host, duplicates } = this;
    const self = await preflight(api, this.settings);
    const remove = (message: MessageRef) => this.remove(message);
    const observe = (message: Message) => {
      if (message.chat.is_forum) this.forums.set(String(message.chat.id), true);
      this.directory.observe(message);
    };
    const dispatcher = new Dispatcher({ api, host, self, duplicates, receive, remove, observe });
    const handle = (update: unknown) => dispatcher.handle(update);
    this.receive = receive;
    this.self = self;
    await this.dispatcher?.stop();
    this.dispatcher = dispatcher;

    await publishMenu(api, host);
    await dispatcher.start();
    if (this.webhook) {
      await this.webhook.start(handle);
    } else {
      // Telegram allows no polling while a webhook is set. What is waiting is kept.
      await api.call('deleteWebhook', (telegram) => telegram.deleteWebhook({ drop_pending_updates: false }));
      this.poller = new Poller(api, (problem) => host.reportHealth(problem), handle);
      this.poller.start();
    }
    return self.description;
  }

  async stop(): Promise<void> {
    this.webhook?.stop();
    await this.poller?.stop();
    await this.dispatcher?.stop();
  }

  /** Telegram has no mention that pings a group. */
  defuse(markdown: string): string {
    return markdown;
  }

  async post(to: Address, message: Outgoing, { tag, plain }: SendOptions): Promise<MessageRef> {
    const ref = await this.followingMove(to, (place) => this.writer.post(place, message, plain));
    // The message is there, so an error here must not have it sent again.
    await this.duplicates
      .notePosted(tag, message, ref)
      .catch((error) => this.host.log.warn({ error: messageOf(error) }, 'A card that was sent twice was not noted'));
    return ref;
  }

  edit(message: MessageRef, replacement: Outgoing, options?: SendOptions): Promise<void> {
    return this.writer.edit(message, replacement, options?.plain);
  }

  async remove(message: MessageRef): Promise<void> {
    await this.api
      .call(`delete ${message.channel}`, (api) => api.deleteMessage(toMessageParams(message)))
      .catch(unless(/message to delete not found/));
  }

  /** A bot can't read a chat's history. A message that may be there twice is better than one that may be missing. */
  async find(_to: Address, { tag }: Tagged): Promise<undefined> {
    this.duplicates.noteUnconfirmed(tag);
    return undefined;
  }

  async react(message: MessageRef, name: string, present: boolean): Promise<void> {
    const emoji = asReaction(name);
    if (!emoji && present) throw new Refused(`Telegram allows only these reactions: ${REACTIONS.join(' ')}`);
    if (!emoji) return;
    const reaction = present ? [{ type: 'emoji' as const, emoji }] : [];
    await this.api
      .call(`react ${message.channel}`, (api) => api.setMessageReaction({ ...toMessageParams(message), reaction }))
      .catch(unless(/REACTION_EMPTY|not modified/));
  }

  async pin(message: MessageRef, pinned: boolean): Promise<void> {
    const ids = toMessageParams(message);
    await this.api.call(`pin ${message.channel}`, (api) =>
      // Otherwise a pin notifies the whole group.
      pinned ? api.pinChatMessage({ ...ids, disable_notification: true }) : api.unpinChatMessage(ids),
    );
  }

  download(file: InboundFile, maxBytes: number): Promise<Uint8Array> {
    return download(this.api, file, maxBytes);
  }

  upload(to: Address, file: FileContent): Promise<void> {
    return this.followingMove(to, (place) => upload(this.api, place, file));
  }

  async openDirect(userId: string): Promise<Address> {
    if (!isPrivate(userId)) throw new Refused(`${userId} is not the numeric id of a Telegram user`);
    return { channel: userId };
  }

  userName(userId: string): Promise<string | undefined> {
    return this.directory.userName(userId);
  }

  channelName(channelId: string): Promise<string | undefined> {
    return this.directory.channelName(channelId);
  }

  channelDetails(address: Address) {
    return this.directory.details(address);
  }

  async nameMentions(texts: string[]): Promise<string[]> {
    return this.self ? markSelf(texts, mentionOf(this.self)) : texts;
  }

  /** A bot can look up a public group by its username, but not a person. */
  async resolveName(kind: 'channel' | 'user', name: string): Promise<string | undefined> {
    return kind === 'channel' ? this.directory.channelId(name) : undefined;
  }

  canRead(userId: string, { channel }: Address): Promise<boolean> {
    return this.directory.isMember(userId, channel);
  }

  memberInfo(userId: string, { channel }: Conversation): Promise<Record<string, string | undefined>> {
    return this.directory.profile(userId, channel);
  }

  emojiList({ channel }: Conversation): Promise<string[]> {
    return this.directory.reactions(channel);
  }

  /** A group that has become a supergroup refuses a send, and names its new id. */
  private async followingMove<T>(to: Address, send: (place: Address) => Promise<T>): Promise<T> {
    try {
      return await send(to);
    } catch (error) {
      if (!(error instanceof TelegramRefusal) || !error.movedTo) throw error;
      await this.receive?.(toMove(to.channel, error.movedTo));
      return send({ channel: String(error.movedTo) });
    }
  }
}
