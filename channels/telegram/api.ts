// The default build brings node-fetch, which knows an AbortSignal by its class name, and bundling changes that name.
import { Api, GrammyError, HttpError, type RawApi } from 'grammy/web';
import type { Address, MessageRef } from '../../src/contracts/channel/adapter.ts';
import { AccountDown, Cooldowns, RateLimited, Refused } from '../../src/contracts/channel/errors.ts';
import { codeOf, messageOf } from '../../src/lib/errors.ts';

const TIMEOUT_SECONDS = 15;

/** A send that is given up on can't be looked for, and is sent again. So its answer is worth a long wait. */
const SEND_TIMEOUT_SECONDS = 120;

/** The web build takes a standard signal, but its types are those of the default build's polyfill. */
export const sdkSignal = (signal: AbortSignal) => signal as unknown as Parameters<RawApi['getUpdates']>[1];

export const TOKEN_FIX = 'Send /token to @BotFather, and put it in channels.telegram.botToken or TELEGRAM_BOT_TOKEN.';

export class TelegramRefusal extends Refused {
  constructor(
    description: string,
    readonly status: number,
    /** The new id of a group that has become a supergroup. */
    readonly movedTo?: number,
  ) {
    super(description);
  }
}

/** The Bot API, with no retries. Its URLs hold the token, so no error of the SDK or of `fetch` leaves this class. */
export class TelegramApi {
  private readonly cooldowns = new Cooldowns();
  private readonly root: string;
  private readonly quick: RawApi;
  private readonly slow: RawApi;

  constructor(
    private readonly token: string,
    apiUrl: string,
  ) {
    this.root = apiUrl.replace(/\/+$/, '');
    const client = (timeoutSeconds: number) => new Api(token, { apiRoot: this.root, timeoutSeconds }).raw;
    this.quick = client(TIMEOUT_SECONDS);
    this.slow = client(SEND_TIMEOUT_SECONDS);
  }

  /** `bucket` is what Telegram counts the call against: its kind, and mostly its chat. */
  call<T>(bucket: string, request: (api: RawApi) => Promise<T>): Promise<T> {
    return this.cooldowns.run(bucket, () => this.guard(request(this.quick)));
  }

  /** As `call`, for a new message, an upload or a long poll. */
  slowCall<T>(bucket: string, request: (api: RawApi) => Promise<T>): Promise<T> {
    return this.cooldowns.run(bucket, () => this.guard(request(this.slow)));
  }

  fetchFile(path: string): Promise<Response> {
    const url = `${this.root}/file/bot${this.token}/${path.split('/').map(encodeURIComponent).join('/')}`;
    return this.guard(fetch(url, { redirect: 'error', signal: AbortSignal.timeout(SEND_TIMEOUT_SECONDS * 1000) }));
  }

  private async guard<T>(request: Promise<T>): Promise<T> {
    try {
      return await request;
    } catch (error) {
      const hide = (text: string) => text.replaceAll(this.token, '[token]');
      if (!(error instanceof GrammyError)) throw new Error(hide(describeCause(error)));
      const { error_code: status, parameters } = error;
      const description = hide(error.description ?? 'the answer was not from a Bot API server');
      if (status === 429) throw new RateLimited((parameters.retry_after ?? 1) * 1000);
      if (status === 401) throw new AccountDown(description, TOKEN_FIX);
      // After `logOut`, a server turns the bot away for ten minutes.
      if (description === 'Logged out') throw new AccountDown(description);
      if (status >= 400 && status < 500) throw new TelegramRefusal(description, status, parameters.migrate_to_chat_id);
      throw new Error(description);
    }
  }
}

function describeCause(error: unknown): string {
  const inner = error instanceof HttpError ? error.error : error;
  if (inner instanceof SyntaxError) return 'the answer was not JSON';
  const cause = inner instanceof Error && inner.cause ? inner.cause : inner;
  return messageOf(cause) || (codeOf(cause) ?? 'the request failed');
}

/** Treats the refusals that match as "there was nothing to do". */
export const unless =
  (reason: RegExp) =>
  (error: unknown): undefined => {
    if (error instanceof Refused && reason.test(error.reason)) return undefined;
    throw error;
  };

export const toChatParams = ({ channel, thread }: Address) => ({
  chat_id: channel,
  message_thread_id: thread ? Number(thread) : undefined,
});

export const toMessageParams = ({ channel, id }: MessageRef) => ({ chat_id: channel, message_id: Number(id) });

export const toReplyParams = ({ replyTo }: Address) => ({
  reply_parameters: replyTo ? { message_id: Number(replyTo), allow_sending_without_reply: true } : undefined,
});

/** A private chat has the id of its person. Those of groups are negative. */
export const isPrivate = (channel: string): boolean => /^\d+$/.test(channel);
