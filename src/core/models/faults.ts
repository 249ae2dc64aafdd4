/** Reads a provider's error, whichever of their many shapes it has, and whether it came as a status or in a stream. */
import { APICallError, UnsupportedFunctionalityError } from '@ai-sdk/provider';
import { parseDuration } from '../../lib/duration.ts';
import { messageOf } from '../../lib/errors.ts';
import { isRecord, parseJson } from '../../lib/json.ts';
import { clip, oneLine } from '../../lib/text.ts';

export type FaultKind =
  /** A rate limit or an overload, which waiting ends. */
  | 'limited'
  /** A quota for the day or the bill, which another model may not share. */
  | 'exhausted'
  /** An outage or a broken stream. */
  | 'passing'
  | 'too_long'
  /** Something in the request was refused, so a changed one may pass. */
  | 'refused'
  /** It is for a person to fix, such as a wrong key. */
  | 'final';

export interface Fault {
  kind: FaultKind;
  /** For people: the status, and the provider's own words. */
  cause: string;
  /** Zero unless the provider said how long to wait. */
  retryAfterMs: number;
}

/** Asking again would give the same. */
export class FinalError extends Error {}

const MAX_BODY = 20_000;
const MAX_MESSAGE = 2000;

const TOO_LONG =
  /context[ _](?:length|window|size)|(?:prompt|input) is too long|input token count|maximum (?:prompt|input) length|reduce the length of the messages|request[ _]too[ _]large/i;
const LIMIT_CODES = /rate_limit|overloaded|too_many_requests|capacity_exceeded|RESOURCE_EXHAUSTED|\bUNAVAILABLE\b/;
const QUOTA = /insufficient_quota|"quotaId":\s*"\w*PerDay/;
/** Some providers answer these with a 400. */
const ACCOUNT_PROBLEM = /api[ _]key|credit balance|billing|usage limits|location is not supported/i;

export function readFault(error: unknown): Fault {
  const isCall = APICallError.isInstance(error);
  const isPlain = isRecord(error) && !(error instanceof Error);
  const raw = ((isCall ? error.responseBody : isPlain ? JSON.stringify(error) : '') ?? '').slice(0, MAX_BODY);
  const body = innerError(parseJson(raw));
  const given = Number(isCall ? error.statusCode : (body.statusCode ?? body.code));
  const status = given >= 300 && given < 600 ? given : 0;
  if (status > 0 && status < 400) {
    const cause = `HTTP ${status}: redirects are not followed. Set baseUrl to the final address.`;
    return { kind: 'final', cause, retryAfterMs: 0 };
  }
  // A proxy's page of HTML says less than its status does.
  const isProse = status > 0 && !/^\s*[<{[]/.test(raw);
  const message = clip(wordsOf(body) || (isProse && oneLine(raw)) || messageOf(error), MAX_MESSAGE);
  const codes = [body.type, body.code, body.status].join(' ');
  return {
    kind: kindOf(error, status, { message, codes, raw }),
    cause: status ? `HTTP ${status}: ${message}` : message,
    retryAfterMs: Math.ceil(delayInHeaders(isCall ? error.responseHeaders : {}) || delayInText(`${raw} ${message}`)),
  };
}

function kindOf(error: unknown, status: number, said: Record<'message' | 'codes' | 'raw', string>): FaultKind {
  const { message, codes, raw } = said;
  if (error instanceof FinalError) return 'final';
  if (UnsupportedFunctionalityError.isInstance(error)) return 'refused';
  // A request that is larger than a whole minute's allowance never passes, however long it waits.
  if (status === 429 ? /request too large/i.test(message) : status === 413 || TOO_LONG.test(`${message} ${codes}`))
    return 'too_long';
  if (QUOTA.test(raw)) return 'exhausted';
  if (status === 429 || status === 529 || LIMIT_CODES.test(codes)) return 'limited';
  if ([400, 415, 422].includes(status) || (!status && codes.includes('invalid_request')))
    return ACCOUNT_PROBLEM.test(message) ? 'final' : 'refused';
  return status === 0 || status === 408 || status === 409 || status >= 500 ? 'passing' : 'final';
}

/** Most wrap it in `error`, OpenAI's streams in `response` too, and Gemini's compatible route in a list. */
function innerError(body: unknown): Record<string, unknown> {
  const [outer] = [body].flat();
  if (!isRecord(outer)) return {};
  const inner = [outer.error, outer.response].find(isRecord);
  return inner ? innerError(inner) : outer;
}

function wordsOf({ message, error, detail, metadata }: Record<string, unknown>): string {
  const own = textOf(message ?? error ?? detail);
  // OpenRouter says only "Provider returned error", and passes that provider's answer on here.
  const passedOn = isRecord(metadata) && typeof metadata.raw === 'string' ? metadata.raw : '';
  return passedOn ? `${own}: ${wordsOf(innerError(parseJson(passedOn))) || passedOn}` : own;
}

/** Mistral's message may be a list of the fields that it refuses. */
function textOf(value: unknown): string {
  if (Array.isArray(value)) return value.map(textOf).join('; ');
  if (!isRecord(value)) return typeof value === 'string' ? value : '';
  return Array.isArray(value.loc) ? `${value.loc.join('.')}: ${textOf(value.msg)}` : textOf(value.detail);
}

/** `retry-after` holds either seconds or a date. */
function delayInHeaders({ 'retry-after-ms': ms, 'retry-after': after = '0' }: Record<string, string> = {}): number {
  const delay = Number(ms) || (Number.isNaN(Number(after)) ? Date.parse(after) - Date.now() : Number(after) * 1000);
  return Math.max(delay, 0);
}

/** Gemini's `retryDelay`, or "try again in 1m23.4s", which is all that an error in a stream has. */
function delayInText(text: string): number {
  const [, span = ''] =
    /"retryDelay":\s*"([\d.]+s)"/.exec(text) ?? /(?:try again|retry) in ((?:[\d.]+(?:ms|[hms]))+)/i.exec(text) ?? [];
  return (span.match(/[\d.]+(?:ms|[hms])/g) ?? []).reduce((sum, part) => sum + (parseDuration(part) || 0), 0);
}
