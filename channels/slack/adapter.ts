import type {
  Adapter,
  Address,
  FileContent,
  InboundFile,
  MessageRef,
  MessageSearch,
  Outgoing,
  Receive,
  SendOptions,
  Streaming,
  Tagged,
  Viewer,
  Webhook,
} from '../../src/contracts/channel/adapter.ts';
import type { ChannelHost } from '../../src/contracts/channel/definition.ts';
import { Refused } from '../../src/contracts/channel/errors.ts';
import { AgentView } from './agent-view.ts';
import { SlackApi, unless } from './api.ts';
import { Directory } from './directory.ts';
import { EnvelopeHandler } from './envelopes.ts';
import { isOwn } from './events.ts';
import { downloadFile } from './files.ts';
import { readMessages } from './history.ts';
import { parsePermalink, permalink } from './links.ts';
import { type Identity, preflight } from './preflight.ts';
import { quotaOf } from './quotas.ts';
import { Reader } from './reader.ts';
import { isForApprovers, isNotMember, isResponse, Responses } from './responses.ts';
import { Search } from './search.ts';
import { editMessage, nativeStreaming, postMessage, threaded, toMessageRef } from './sender.ts';
import type { SlackSettings } from './settings.ts';
import { SlackSocket } from './socket.ts';
import { defuse } from './text.ts';
import { createWebhook } from './webhook.ts';

// Slack's clock and ours may disagree.
const CLOCK_SKEW_MS = 60_000;

type Attempt = Parameters<Adapter['find']>[1];

export class SlackAdapter implements Adapter {
  readonly limits = { text: 11_000, cardDetails: 10_000, editIntervalMs: 1500 };
  readonly defuse = defuse;
  readonly quotaOf = quotaOf;
  readonly streaming: Streaming;
  readonly presence: AgentView;
  readonly webhook?: Webhook;
  private readonly api: SlackApi;
  private readonly reader: Reader;
  private readonly searches: Search;
  private readonly directory: Directory;
  private readonly responses: Responses;
  private socket?: SlackSocket;
  /** Known after a probe too, since sending and reading need no connection. */
  private identity?: Identity;
  private envelopes?: EnvelopeHandler;

  constructor(
    private readonly settings: SlackSettings,
    private readonly host: ChannelHost,
  ) {
    const { botToken = '', userToken, apiUrl, mode } = settings;
    this.api = new SlackApi(botToken, apiUrl, host.log);
    this.directory = new Directory(this.api);
    this.searches = new Search(this.api, host.state, botToken);
    // Nothing but history is ever asked of the user token.
    const api = userToken ? new SlackApi(userToken, apiUrl, host.log) : this.api;
    this.reader = new Reader({ api, directory: this.directory, search: this.searches, self: () => this.self });
    this.responses = new Responses(apiUrl, host.state);
    this.presence = new AgentView(this.api, settings);
    this.streaming = nativeStreaming(this.api, this.presence, () => this.self.teamId);
    if (mode === 'http') this.webhook = createWebhook(settings, () => this.envelopes);
  }

  private get self(): Identity {
    if (!this.identity) throw new Error('Slack is not connected yet');
    return this.identity;
  }

  get signs(): boolean {
    return this.identity?.signs ?? false;
  }

  async probe(): Promise<string> {
    this.identity = await preflight(this.settings, this.host);
    return this.identity.description;
  }

  async start(receive: Receive): Promise<string> {
    const { api, directory, presence: agentView, responses, settings, host } = this;
    const self = await preflight(settings, host);
    const envelopes = new EnvelopeHandler({
      api,
      directory,
      agentView,
      responses,
      search: this.searches,
      settings,
      log: host.log,
      self,
      receive,
    });
    this.identity = self;
    this.envelopes = envelopes;
    if (!this.webhook) {
      await this.socket?.close();
      this.socket = new SlackSocket(settings, host, (envelope) => envelopes.deliver(envelope));
      await this.socket.open();
    }
    return self.description;
  }

  async stop(): Promise<void> {
    this.directory.stop();
    await this.socket?.close();
  }

  /** Where the bot is no member, a slash command is answered through its `response_url`, and after that in a DM. */
  async post(to: Address, message: Outgoing, options: SendOptions): Promise<MessageRef> {
    try {
      return await postMessage(this.api, to, message, options);
    } catch (error) {
      const user = await this.askerOutside(error, to, options);
      const response = await this.responses.post(to, user, message, options);
      if (response) return { ...response, isDiverted: true };
      if (isForApprovers(message)) throw error;
      const direct = { ...(await this.openDirect(user)), as: to.as };
      return { ...(await postMessage(this.api, direct, message, options)), isDiverted: true };
    }
  }

  /** Who gave the slash command that this answers, if the error is that the bot is no member. Otherwise it throws that. */
  private async askerOutside(error: unknown, to: Address, { reader }: Tagged): Promise<string> {
    if (isNotMember(error) && reader && (await this.responses.gaveCommand(to, reader))) return reader;
    throw error;
  }

  edit(message: MessageRef, replacement: Outgoing, tagged: SendOptions): Promise<void> {
    if (isResponse(message)) return this.responses.edit(message, replacement);
    return editMessage(this.api, message, replacement, tagged);
  }

  async remove(message: MessageRef): Promise<void> {
    if (isResponse(message)) return;
    const { channel, id: ts } = message;
    await this.api.call('chat.delete', (api) => api.chat.delete({ channel, ts })).catch(unless('message_not_found'));
  }

  find(to: Address, attempt: Attempt): Promise<MessageRef | undefined> {
    return this.findIn(to, attempt).catch(async (error) =>
      this.findIn(await this.openDirect(await this.askerOutside(error, to, attempt)), attempt),
    );
  }

  private async findIn(address: Address, { tag, since, streamed }: Attempt) {
    const oldest = (since - CLOCK_SKEW_MS) / 1000;
    const read = (to: Address) => readMessages(this.api, to, { oldest: oldest.toFixed(6) });
    const inThread = await read(threaded(address)).catch(unless('thread_not_found', 'message_not_found'));
    // A reply to a message that is gone is put into the channel. A stream is refused.
    const to = inThread ? threaded(address) : { channel: address.channel };
    const own = (inThread ?? (await read(to))).filter(
      (message) => isOwn(message, this.self) && Number(message.ts) >= oldest && message.ts !== to.thread,
    );
    // A stream can't be tagged until it stops. All our other texts are, so an untagged one is that stream.
    const found =
      own.find(({ metadata }) => metadata?.event_payload?.tag === tag) ??
      own.findLast(({ metadata, files }) => inThread && streamed && !metadata && files.length === 0);
    return found && toMessageRef(to, found);
  }

  async react({ channel, id: timestamp }: MessageRef, name: string, present: boolean): Promise<void> {
    const verb = present ? 'add' : 'remove';
    await this.api
      .call(`reactions.${verb}`, (api) => api.reactions[verb]({ channel, timestamp, name }))
      .catch(unless('already_reacted', 'no_reaction'));
  }

  async pin({ channel, id: timestamp }: MessageRef, pinned: boolean): Promise<void> {
    const verb = pinned ? 'add' : 'remove';
    await this.api
      .call(`pins.${verb}`, (api) => api.pins[verb]({ channel, timestamp }))
      .catch(unless('already_pinned', 'no_pin'));
  }

  showsTasks(to: Address): boolean {
    return this.presence.getStatus(to) !== undefined;
  }

  history(before: Address & { id?: string }, limit: number) {
    return this.reader.history(before, limit);
  }

  message(ref: MessageRef) {
    return this.reader.message(ref);
  }

  search(request: MessageSearch) {
    return this.reader.search(request);
  }

  channelDetails(address: Address) {
    return this.reader.channelDetails(address);
  }

  listChannels(userId: string) {
    return this.reader.listChannels(userId);
  }

  nameMentions(texts: string[], { reader }: Viewer) {
    return this.reader.nameMentions(texts, reader);
  }

  async followLink(url: string) {
    return parsePermalink(url);
  }

  download(file: InboundFile, maxBytes: number): Promise<Uint8Array> {
    return downloadFile(this.settings, this.directory, file, maxBytes);
  }

  async upload(
    { channel: channel_id, thread: thread_ts }: Address,
    { name: filename, bytes }: FileContent,
  ): Promise<void> {
    const file = { channel_id, filename, file: Buffer.from(bytes) };
    await this.api.call('files.upload', (api) => api.filesUploadV2(thread_ts ? { ...file, thread_ts } : file));
  }

  linkTo(place: Address & { id?: string }): string | undefined {
    return permalink(this.identity?.url, place);
  }

  async openDirect(userId: string): Promise<Address> {
    const channel = await this.directory.directChannel(userId);
    if (!channel) throw new Refused('user_not_found');
    return { channel };
  }

  userName(userId: string): Promise<string | undefined> {
    return this.directory.userName(userId);
  }

  async channelName(channelId: string): Promise<string | undefined> {
    return (await this.directory.channel(channelId))?.name;
  }

  async userTraits(userId: string) {
    const user = await this.directory.user(userId);
    return { timeZone: user?.tz, isGuest: user?.is_restricted };
  }

  audienceOf(address: Address) {
    return this.reader.audienceOf(address);
  }

  groupMembers(idOrHandle: string): Promise<string[]> {
    return this.directory.groupMembers(idOrHandle);
  }

  resolveName(kind: 'channel' | 'user', name: string): Promise<string | undefined> {
    return this.directory.resolveName(kind, name);
  }

  canRead(userId: string, { channel }: Address): Promise<boolean> {
    return this.directory.canRead(userId, channel, this.self.teamId);
  }

  memberInfo(userId: string) {
    return this.reader.memberInfo(userId);
  }

  async emojiList(): Promise<string[]> {
    return Object.keys((await this.api.call('emoji.list', (api) => api.emoji.list({}))).emoji ?? {});
  }
}
