import type { Address, MessageRef, Outgoing, SendOptions } from '../../src/contracts/channel/adapter.ts';
import { answersQuestion } from '../../src/contracts/channel/card.ts';
import type { ChannelState } from '../../src/contracts/channel/definition.ts';
import { ignoreRefusal, RateLimited, Refused } from '../../src/contracts/channel/errors.ts';
import { createCache } from '../../src/lib/cache.ts';
import { DAY_MS } from '../../src/lib/duration.ts';
import { sha256 } from '../../src/lib/ids.ts';
import { cardMessage } from './blocks.ts';
import { RESPONSE_URL_LIFETIME_MS, respond } from './response-url.ts';
import { escapeText } from './text.ts';

/** For so long after a command, what can't be posted in its channel is taken for its answer. */
const ANSWERS_WITHIN_MS = 7 * DAY_MS;
const MAX_URLS_OF_A_PERSON = 10;
const WAIT_FOR_THE_END_MS = 1000;
/** Slack tells no id for a response. Ours has the target of its buttons, by which a click is matched with it. */
const RESPONSE_ID = 'response:';

export const isNotMember = (error: unknown): boolean =>
  error instanceof Refused && ['not_in_channel', 'channel_not_found'].includes(error.reason);

export const isResponse = ({ id }: MessageRef): boolean => id.startsWith(RESPONSE_ID);

/** A page of an approval is for its approvers, and would be lost on them in the requester's DM. */
export const isForApprovers = (message: Outgoing): boolean =>
  'card' in message &&
  !message.card.buttons.some(({ action }) => answersQuestion(action)) &&
  (message.card.details.length > 0 ||
    message.card.buttons.some(({ action }) => action === 'deny' || action === 'none'));

/** Only a shortcut is given in a thread. */
const commandKey = ({ channel, thread }: Address, user: string): string =>
  `command:${sha256(`${channel}:${user}${thread ? `:${thread}` : ''}`)}`;

/** The Markdown parser is loaded only once a command needs it. */
export const asRichText = async (markdown: string) => (await import('./rich-text.ts')).richTextMessage(markdown);

async function bodyOf(message: Outgoing, plain = false) {
  // A response takes only the older kinds of block, so its card is never folded.
  if ('card' in message) return cardMessage(message.card);
  return plain ? { text: escapeText(message.markdown) } : asRichText(message.markdown);
}

/**
 * Answers a slash command or a click in a conversation that the bot is not in, through its `response_url`. Those are
 * secrets, and are kept only in memory.
 */
export class Responses {
  private readonly commandUrls = createCache<string[]>({ max: 5000, ttl: RESPONSE_URL_LIFETIME_MS });
  private readonly clickUrls = createCache<string>({ max: 5000, ttl: RESPONSE_URL_LIFETIME_MS });

  constructor(
    private readonly apiUrl: string,
    private readonly state: ChannelState,
  ) {}

  async noteCommand(place: Address, user: string, url: string): Promise<void> {
    const key = commandKey(place, user);
    this.commandUrls.set(key, [...(this.commandUrls.get(key) ?? []), url].slice(-MAX_URLS_OF_A_PERSON));
    await this.state.set(key, String(Date.now()));
  }

  noteClick(channel: string, target: string, url: string): void {
    this.clickUrls.set(`${channel}:${RESPONSE_ID}${target}`, url);
  }

  /** It is known after a restart too, and on other replicas. */
  async gaveCommand(place: Address, user: string): Promise<boolean> {
    return Date.now() - Number(await this.state.get(commandKey(place, user))) < ANSWERS_WITHIN_MS;
  }

  /** Undefined when none of that person's addresses takes it any more. */
  async post(
    place: Address,
    user: string,
    message: Outgoing,
    { tag, plain, growing }: SendOptions,
  ): Promise<MessageRef | undefined> {
    const { channel, thread: thread_ts } = place;
    const urls = this.commandUrls.get(commandKey(place, user)) ?? [];
    // A response can't be edited, so only a finished text is sent.
    if (growing && urls.length > 0) throw new RateLimited(WAIT_FOR_THE_END_MS);
    // A DM counts as private to the sender, and this one is with somebody else.
    const isPublic = isForApprovers(message) && !channel.startsWith('D');
    // Slack shows no private message in a thread that has no replies yet.
    const where = isPublic ? { response_type: 'in_channel', thread_ts } : { response_type: 'ephemeral' };
    const body = { ...(await bodyOf(message, plain)), ...where };
    const target = 'card' in message ? message.card.buttons[0]?.target : undefined;
    for (const url of urls.toReversed()) {
      const isSent = await respond(this.apiUrl, url, body).then(() => true, ignoreRefusal);
      if (isSent) return { channel, id: RESPONSE_ID + (target ?? tag) };
    }
    this.commandUrls.delete(commandKey(place, user));
    return undefined;
  }

  /** Only a click on a response gives the means to change it. */
  async edit({ channel, id }: MessageRef, message: Outgoing): Promise<void> {
    const url = this.clickUrls.get(`${channel}:${id}`);
    if (!url) throw new Refused('cant_update_message');
    await respond(this.apiUrl, url, { ...(await bodyOf(message)), replace_original: true });
  }
}
