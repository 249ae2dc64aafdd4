import { z } from 'zod';
import type { InboundMessage, MessageSearch } from '../../src/contracts/channel/adapter.ts';
import { type ChannelState, NOT_RESTORED } from '../../src/contracts/channel/definition.ts';
import { AccountDown, Refused } from '../../src/contracts/channel/errors.ts';
import { createCache } from '../../src/lib/cache.ts';
import { UserError } from '../../src/lib/errors.ts';
import { sha256 } from '../../src/lib/ids.ts';
import { Sealer } from '../../src/lib/secrets/sealer.ts';
import type { SlackApi } from './api.ts';
import { messageSchema } from './events.ts';
import { parsePermalink } from './links.ts';

const MAX_HITS = 20;
const ASK_AGAIN =
  'Slack lets the bot search only for a short while after a person mentions it or writes to it in a DM. Ask them to mention you again.';

/** It has been seen in both places. */
const carrier = z.object({ action_token: z.string().optional() });
const tokenSchema = z.object({ event: carrier.extend({ assistant_thread: carrier.optional() }) });

const hitSchema = z.object({
  channel_id: z.string(),
  message_ts: z.string(),
  author_user_id: z.string().optional(),
  author_name: z.string().optional(),
  is_author_bot: z.boolean().optional(),
  content: z.string().default(''),
  permalink: z.string().default(''),
  reply_count: z.number().optional(),
});

const keyOf = (channel: string, user: string): string => `${NOT_RESTORED}search:${sha256(`${channel}:${user}`)}`;

/**
 * Slack searches as the person whose message brought the `action_token`. The token never leaves this class but for
 * Slack. It is stored, sealed, since the run may go on after a restart or on another replica.
 */
export class Search {
  private readonly sealer: Sealer;
  /** The message whose token each key has. A mention is delivered twice, and either token will do. */
  private readonly keptFor = createCache<string>({ max: 1000 });

  constructor(
    private readonly api: SlackApi,
    private readonly state: ChannelState,
    botToken: string,
  ) {
    this.sealer = new Sealer(sha256(botToken));
  }

  /** It is stored in the message's own commit, so don't wait for it before that. */
  async keepToken({ id, conversation, sender }: InboundMessage, body: unknown): Promise<void> {
    const event = tokenSchema.safeParse(body).data?.event;
    const token = event?.action_token ?? event?.assistant_thread?.action_token;
    if (!token) return;
    const key = keyOf(conversation.channel, sender.id);
    if (this.keptFor.get(key) === id) return;
    this.keptFor.set(key, id);
    await this.state.set(key, this.sealer.seal(token, key), { canWait: true }).catch((error) => {
      this.keptFor.delete(key);
      throw error;
    });
  }

  async find({ query, reader, from, limit, cursor }: MessageSearch) {
    const action_token = await this.tokenOf(keyOf(from.channel, reader));
    // With a bot's token, Slack searches only the messages of public channels.
    const request = { query, action_token, cursor, limit: Math.min(limit, MAX_HITS), include_bots: true };
    const { results, response_metadata } = await this.api
      .call('assistant.search.context', (api) => api.assistant.search.context(request))
      .catch((error) => {
        const isAboutToken = error instanceof Refused || error instanceof AccountDown;
        throw isAboutToken && /action_token|token_expired/.test(error.reason) ? new UserError(ASK_AGAIN) : error;
      });
    const hits = (results?.messages ?? []).flatMap((hit) => hitSchema.safeParse(hit).data ?? []);
    const found = hits.map(({ channel_id: channel, message_ts: ts, content: text, is_author_bot: isBot, ...hit }) => ({
      channel,
      message: messageSchema.parse({
        ts,
        text,
        user: hit.author_user_id,
        bot_id: isBot ? (hit.author_user_id ?? 'unknown') : undefined,
        username: hit.author_name,
        thread_ts: parsePermalink(hit.permalink)?.thread,
        reply_count: hit.reply_count,
      }),
    }));
    return { found, cursor: response_metadata?.next_cursor || undefined };
  }

  private async tokenOf(key: string): Promise<string> {
    const sealed = await this.state.get(key);
    try {
      return this.sealer.open(sealed ?? '', key);
    } catch {
      // There is none, or the bot has another token by now.
      throw new UserError(ASK_AGAIN);
    }
  }
}
