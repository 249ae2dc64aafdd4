import { format } from 'node:util';
import { type Logger, LogLevel, WebAPIPlatformError, WebAPIRateLimitedError, WebClient } from '@slack/web-api';
import { Cooldowns, RateLimited, Refused } from '../../src/contracts/channel/errors.ts';
import type { Log } from '../../src/lib/log.ts';
import { leanFetch } from './lean-fetch.ts';

const TIMEOUT_MS = 15_000;

/** Errors after which the call may have taken effect, or may work next time. */
const UNCERTAIN = [
  'internal_error',
  'fatal_error',
  'service_unavailable',
  'request_timeout',
  'streaming_state_conflict',
];

export function sdkLogger(log: Log): Logger {
  return {
    // The SDK's debug output holds whole messages and tokens.
    debug: () => {},
    info: (...parts) => log.debug(format(...parts)),
    warn: (...parts) => log.warn(format(...parts)),
    error: (...parts) => log.warn(format(...parts)),
    getLevel: () => LogLevel.INFO,
    setLevel: () => {},
    setName: () => {},
  };
}

/** The Web API with the SDK's own retries off: they repeat posts, and let one 429 pause every method. */
export class SlackApi {
  private readonly client: WebClient;
  private readonly cooldowns = new Cooldowns();

  constructor(token: string, slackApiUrl: string, log: Log) {
    this.client = new WebClient(token, {
      slackApiUrl,
      fetch: leanFetch,
      logger: sdkLogger(log),
      timeout: TIMEOUT_MS,
      retryConfig: { retries: 0 },
      rejectRateLimitedCalls: true,
    });
  }

  /** `bucket` is what Slack counts the call against: its method, and for a post also its channel. */
  call<T>(bucket: string, request: (client: WebClient) => Promise<T>): Promise<T> {
    return this.cooldowns.run(bucket, () => request(this.client).catch((error) => Promise.reject(translate(error))));
  }
}

function translate(error: unknown): unknown {
  if (error instanceof WebAPIRateLimitedError) return new RateLimited(error.retryAfter * 1000);
  if (!(error instanceof WebAPIPlatformError) || UNCERTAIN.includes(error.data.error)) return error;
  return ['ratelimited', 'rate_limited'].includes(error.data.error)
    ? new RateLimited(1000)
    : new Refused(error.data.error);
}

/** Treats the given refusals as "there was nothing to do". */
export const unless =
  (...reasons: string[]) =>
  (error: unknown): undefined => {
    if (error instanceof Refused && reasons.includes(error.reason)) return undefined;
    throw error;
  };

const PAGE_SIZE = 200;
const MAX_PAGES = 50;

export async function allPages<Page>(
  fetchPage: (page: {
    cursor?: string;
    limit: number;
  }) => Promise<Page & { response_metadata?: { next_cursor?: string } }>,
): Promise<Page[]> {
  const pages: Page[] = [];
  let cursor: string | undefined;
  do {
    const page = await fetchPage({ cursor, limit: PAGE_SIZE });
    pages.push(page);
    cursor = page.response_metadata?.next_cursor;
  } while (cursor && pages.length < MAX_PAGES);
  return pages;
}
