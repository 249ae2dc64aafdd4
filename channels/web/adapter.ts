import type {
  Adapter,
  Address,
  Audience,
  FileContent,
  InboundFile,
  ListedChannel,
  MessageHits,
  MessageRef,
  MessageSearch,
  Outgoing,
  PastMessage,
  Receive,
  SignedInRoutes,
  Tagged,
} from '../../src/contracts/channel/adapter.ts';
import type { ChannelHost } from '../../src/contracts/channel/definition.ts';
import { tooLarge } from '../../src/contracts/channel/download.ts';
import { Refused } from '../../src/contracts/channel/errors.ts';
import { type LiveChange, MAX_MESSAGES } from '../../src/contracts/wire/local-chat.ts';
import { randomId } from '../../src/lib/ids.ts';
import { markSelf } from '../names.ts';
import { Activities } from './activity.ts';
import { apiRoutes } from './api.ts';
import { assetRoutes } from './assets.ts';
import { BOT, extractText, toPast } from './events.ts';
import { Feed } from './feed.ts';
import { Files } from './files.ts';
import { Messages } from './messages.ts';
import { type Pointer, Relay } from './relay.ts';
import { directRoom, findRoom, isRoom, listRooms, SHARED_ROOMS } from './rooms.ts';
import { Uploads } from './uploads.ts';

const toMessageRef = ({ channel, thread, id }: MessageRef): MessageRef => ({ channel, thread, id });

const hasAll = (text: string, words: string[]): boolean => words.every((word) => text.toLowerCase().includes(word));

export class WebAdapter implements Adapter {
  // Nothing limits the rate of edits here, so they are frequent enough to serve as streaming.
  readonly limits = { text: 40_000, takesLongText: true, cardDetails: 200_000, editIntervalMs: 80 };
  readonly signs = true;
  readonly routes: SignedInRoutes;
  readonly uploadPath = '/api/files';
  readonly presence: Activities;
  private readonly own: ChannelHost['own'];
  private readonly feed = new Feed();
  private readonly messages: Messages;
  private readonly files: Files;
  private readonly relay?: Relay;
  private receive?: Receive;

  constructor({ state, own }: ChannelHost) {
    this.own = own;
    const replicas = own?.replicas;
    this.relay =
      replicas &&
      new Relay(replicas, { change: (pointer) => this.follow(pointer), missed: () => this.feed.publishMissed() });
    const publish = (change: LiveChange) => {
      this.feed.publish(change);
      this.relay?.tell(change);
    };
    this.presence = new Activities(state, publish);
    this.messages = new Messages(state, publish, replicas?.swap);
    this.files = new Files(state);
    const api = apiRoutes({
      messages: this.messages,
      files: this.files,
      uploads: new Uploads(state, this.files, replicas?.swap),
      activities: this.presence,
      feed: this.feed,
      fileLimits: () => own?.fileLimits() ?? { maxBytes: 0, maxFiles: 0 },
      receiver: () => this.receive,
    });
    this.routes = assetRoutes().route('/api', api);
  }

  /** Shows this replica's pages what another has changed. */
  private async follow({ type, place }: Pointer): Promise<void> {
    const { feed } = this;
    if (!feed.isWatched(place.channel)) return;
    if (type === 'activity') return this.presence.show(place, (activity) => feed.publish({ type, ...place, activity }));
    await this.messages.show(place, (message) =>
      feed.publish(
        message ? { type: type === 'added' ? type : 'changed', message } : { type: 'removed', message: place },
      ),
    );
  }

  async probe(): Promise<string> {
    return 'Local chat: on';
  }

  start(receive: Receive): Promise<string> {
    this.receive = receive;
    return this.probe();
  }

  async stop(): Promise<void> {
    this.receive = undefined;
    this.relay?.close();
    this.feed.close();
  }

  /** The page has no notifications, so no text can ping anyone. */
  defuse(markdown: string): string {
    return markdown;
  }

  /** What nobody can open must count as undelivered. */
  private async checkPlace(to: Address): Promise<void> {
    if (!isRoom(to.channel)) throw new Refused(`the local chat has no channel "${to.channel}"`);
    if (to.thread !== undefined && !(await this.messages.findRoot(to))) throw new Refused('there is no such thread');
  }

  async upload(to: Address, content: FileContent): Promise<void> {
    await this.checkPlace(to);
    const file = await this.files.add(to.channel, content);
    await this.messages.add(to, { tag: randomId(), content: { file }, voice: to.as });
  }

  async post(to: Address, content: Outgoing, { tag }: Tagged): Promise<MessageRef> {
    await this.checkPlace(to);
    return toMessageRef(await this.messages.add(to, { tag, content, voice: to.as }));
  }

  async edit(message: MessageRef, content: Outgoing): Promise<void> {
    if (!(await this.messages.update(message, () => ({ content })))) throw new Refused('there is no such message');
  }

  remove(message: MessageRef): Promise<void> {
    return this.messages.remove(message);
  }

  async find(to: Address, { tag }: Tagged): Promise<MessageRef | undefined> {
    const message = await this.messages.find(to, tag);
    return message && toMessageRef(message);
  }

  async react(message: MessageRef, emoji: string, present: boolean): Promise<void> {
    const found = await this.messages.update(message, ({ reactions }) => ({
      reactions: present ? [...new Set([...reactions, emoji])] : reactions.filter((shown) => shown !== emoji),
    }));
    if (!found) throw new Refused('there is no such message');
  }

  async history(before: Address & { id?: string }, limit: number): Promise<PastMessage[]> {
    const root = await this.messages.findRoot(before);
    const all = [...(root ? [root] : []), ...(await this.messages.last(before, MAX_MESSAGES))];
    const earlier = all.filter(({ id }) => before.id === undefined || id < before.id);
    return earlier.slice(Math.max(0, earlier.length - limit)).map(toPast);
  }

  async message(ref: MessageRef): Promise<PastMessage | undefined> {
    const message = await (ref.id === ref.thread ? this.messages.findRoot(ref) : this.messages.get(ref));
    return message && toPast(message);
  }

  async search({ query, reader, limit, cursor }: MessageSearch): Promise<MessageHits> {
    const words = query.toLowerCase().split(/\s+/);
    const all = await Promise.all(listRooms(reader).map(({ id }) => this.messages.lastAnywhereIn(id)));
    const found = all
      .flat()
      .filter((message) => (cursor === undefined || message.id < cursor) && hasAll(extractText(message), words))
      .sort((a, b) => Number(b.id) - Number(a.id));
    const hits = found.slice(0, limit).map((message) => ({ ...toPast(message), channel: message.channel }));
    return { hits, cursor: found.length > limit ? hits.at(-1)?.id : undefined };
  }

  async listChannels(): Promise<ListedChannel[]> {
    return SHARED_ROOMS.map(({ id, name }) => ({ id, name, isPublic: true }));
  }

  async channelDetails({ channel }: Address) {
    return { name: await this.channelName(channel) };
  }

  nameMentions(texts: string[]): Promise<string[]> {
    return markSelf(texts, BOT);
  }

  async download({ handle }: InboundFile, maxBytes: number): Promise<Uint8Array> {
    const [channel = '', id = ''] = handle.split('/');
    const file = await this.files.get(channel, id);
    if (!file) throw new Refused('there is no such file');
    if (file.bytes.length > maxBytes) throw tooLarge(maxBytes);
    return file.bytes;
  }

  async openDirect(userId: string): Promise<Address> {
    return { channel: directRoom(userId).id };
  }

  async userName(userId: string): Promise<string | undefined> {
    return this.own?.nameOf(userId);
  }

  async audienceOf({ channel }: Address): Promise<Audience> {
    return { reach: SHARED_ROOMS.some(({ id }) => id === channel) ? 'everyone' : 'channel' };
  }

  async canRead(userId: string, { channel }: Address): Promise<boolean> {
    return findRoom(userId, channel) !== undefined;
  }

  async channelName(channelId: string): Promise<string | undefined> {
    return SHARED_ROOMS.find(({ id }) => id === channelId)?.name;
  }
}
