import {
  DefaultRestOptions,
  DiscordAPIError,
  type RateLimitData,
  RateLimitError,
  REST,
  RESTJSONErrorCodes,
  type RESTOptions,
  type RequestData,
  type RouteLike,
  Routes,
} from 'discord.js';
import { AccountDown, Cooldowns, RateLimited, Refused } from '../../src/contracts/channel/errors.ts';
import { networkCause } from '../../src/lib/errors.ts';
import { oneLine } from '../../src/lib/text.ts';
import { Quotas } from './quotas.ts';
import type { DiscordSettings } from './settings.ts';

const TIMEOUT_MS = 15_000;
const MIN_429_MS = 1000;
/** The SDK keeps to 50 requests a second by pausing for the rest of that second, and for a margin on top. */
const MAX_PACING_MS = 1000 + Number(DefaultRestOptions.offset);

const PERMISSIONS_FIX = "Give the bot's role the permissions in docs/start/discord.md, in this channel too.";
const FIXES: Record<string, string> = {
  [RESTJSONErrorCodes.MissingAccess]: PERMISSIONS_FIX,
  [RESTJSONErrorCodes.MissingPermissions]: PERMISSIONS_FIX,
  [RESTJSONErrorCodes.CannotSendMessagesToThisUser]: 'They must share a server with the bot, and allow DMs from it.',
  [RESTJSONErrorCodes.UnknownEmoji]: "Give the emoji itself, such as 👍, or the name of one of the server's own.",
};

export const TOKEN_FIX =
  'At https://discord.com/developers/applications, open the app, then "Bot", and copy the token that "Reset Token" shows.';

/** Errors about the account that pass by themselves, or that only Discord can end. */
const SUSPENSIONS: (number | string)[] = [
  RESTJSONErrorCodes.SendMessagesHasBeenTemporarilyDisabled,
  RESTJSONErrorCodes.CloudflareIsBlockingYourRequest,
];

class DiscordRefusal extends Refused {
  constructor(
    readonly code: number | string,
    readonly status: number,
    message: string,
  ) {
    super(`${oneLine(message)} (Discord error ${code || status}). ${FIXES[code] ?? ''}`.trim());
  }
}

export const isRefusal = (error: unknown, ...codes: RESTJSONErrorCodes[]): boolean =>
  error instanceof DiscordRefusal && codes.some((code) => code === error.code);

/** Treats the given refusals as "there is no such thing", or "there was nothing to do". */
export const unless =
  (...codes: RESTJSONErrorCodes[]) =>
  (error: unknown): undefined => {
    if (isRefusal(error, ...codes)) return undefined;
    throw error;
  };

/**
 * Reactions are paced at about four a second, so swapping one for another always meets a pause. Look-ups and reactions
 * sit out such a short one, and the SDK's own pacing. Sends never do.
 */
function rejectOnRateLimit({ method, route, retryAfter, global }: RateLimitData): boolean {
  const harmless = method.toUpperCase() === 'GET' || route === Routes.userChannels() || route.includes('/reactions/');
  const isShort = global ? retryAfter <= MAX_PACING_MS : retryAfter < MIN_429_MS;
  return !(harmless && retryAfter > 0 && isShort);
}

type Method = 'get' | 'post' | 'put' | 'patch' | 'delete';

/** The REST API with the SDK's own retries off, since they repeat posts. */
export class DiscordApi {
  readonly quotas = new Quotas();
  private readonly rest: REST;
  private readonly cooldowns = new Cooldowns();

  constructor(private readonly settings: DiscordSettings) {
    // The SDK's own transport hands its form to whichever version of undici was loaded first, which may not know it.
    const makeRequest: RESTOptions['makeRequest'] = async (url, init) => {
      const response = await (fetch as RESTOptions['makeRequest'])(url, init);
      this.quotas.learn(init.method ?? 'GET', url, response.headers);
      return response;
    };
    this.rest = new REST({ api: settings.apiUrl, makeRequest, retries: 0, timeout: TIMEOUT_MS, rejectOnRateLimit });
  }

  get<T>(route: RouteLike, query?: Record<string, string>): Promise<T> {
    return this.call('get', route, { query: new URLSearchParams(query) });
  }

  call<T = unknown>(method: Method, route: RouteLike, request?: RequestData): Promise<T> {
    // Ids can come from a model, and a URL would resolve these into another route.
    if (/\/(?:\.|%2e){0,2}(?:\/|$)/i.test(route)) return Promise.reject(new Refused('that is not a Discord id'));
    // Discord counts a route for each channel or server, whichever message it is about.
    const bucket = `${method} ${route.replace(/\/messages\/\d+/, '/messages/id').replace(/\/reactions\/.*/, '/reactions')}`;
    return this.cooldowns.run(bucket, async () => {
      try {
        // The SDK forgets its token after a 401, and would then fail without naming the cause.
        return (await this.rest.setToken(this.settings.botToken)[method](route, request)) as T;
      } catch (error) {
        throw translate(error);
      }
    });
  }
}

function translate(error: unknown): unknown {
  if (error instanceof RateLimitError)
    return new RateLimited(error.retryAfter > 0 ? Math.ceil(error.retryAfter) : MIN_429_MS);
  if (!(error instanceof DiscordAPIError)) return networkCause(error);
  // An interaction has a token of its own, which expires.
  if (error.status === 401 && error.code !== RESTJSONErrorCodes.InvalidWebhookToken)
    return new AccountDown(oneLine(error.message), `${TOKEN_FIX} Set it as the botToken, and restart.`);
  if (SUSPENSIONS.includes(error.code))
    return new AccountDown(`${oneLine(error.message)} (Discord error ${error.code})`);
  return new DiscordRefusal(error.code, error.status, error.message);
}
