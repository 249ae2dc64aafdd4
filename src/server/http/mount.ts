/** Serves one row of the route table: who is asking, whether they may, and whether what they sent is sound. */

import type { HttpBindings } from '@hono/node-server';
import type { Context } from 'hono';
import { getCookie } from 'hono/cookie';
import type { z } from 'zod';
import { ApiError, fail, STATUS_OF } from '../../contracts/wire/errors.ts';
import { UserError } from '../../lib/errors.ts';
import { isDeeperThan, isRecord, parseJson } from '../../lib/json.ts';
import { plainWords } from '../../lib/plain-words.ts';
import { clip } from '../../lib/text.ts';
import { bearerIn, type Caller, type Credentials, requireOwnSite } from './auth.ts';
import { cookieName } from './cookies.ts';
import { once } from './idempotency.ts';
import { endingWith, stillHolds } from './lasting-access.ts';
import type { Route, Services } from './route.ts';
import { renderSignInPage } from './sign-in-page.ts';

const MAX_BODY_DEPTH = 32;

const LOST = 'The credential was revoked, or its role lowered, while this request was under way.';

const wantsPage = (c: Context) => c.req.header('accept')?.includes('text/html');

const isStreamed = ({ headers }: Response) => headers.get('x-accel-buffering') === 'no';

export const peerOf = (c: Context): string => (c.env as HttpBindings).incoming.socket.remoteAddress ?? '';

export const credentialsOf = (c: Context): Credentials => ({
  peer: peerOf(c),
  bearer: bearerIn(c.req.header('authorization')),
  cookie: getCookie(c, cookieName(c.req.header('host'))),
});

export async function authenticate(c: Context, { config, authenticator }: Services): Promise<Caller> {
  const credentials = credentialsOf(c);
  const caller = await authenticator.identify(credentials);
  if (!caller)
    fail(
      'unauthenticated',
      wantsPage(c)
        ? 'For a sign-in link, send the bot /login in a DM, or run "npx countersign login" on the server.'
        : 'You are not signed in. Send "Authorization: Bearer TOKEN", or run "npx countersign login" on the server for a sign-in link.',
    );
  if (!credentials.bearer) requireOwnSite(config.current, c.req.header(), !['GET', 'HEAD'].includes(c.req.method));
  return caller;
}

export function answerError(c: Context, error: unknown, { log, masker }: Services): Response | Promise<Response> {
  const known = error instanceof UserError ? new ApiError('invalid_request', masker.mask(error.message)) : error;
  if (!(known instanceof ApiError)) log.error({ path: c.req.routePath, err: error }, 'A request failed');
  const { code, message, body } =
    known instanceof ApiError ? known : new ApiError('internal', 'Something went wrong. The server log says what.');
  if (code === 'unauthenticated') c.header('www-authenticate', 'Bearer');
  if (code === 'rate_limited') c.header('retry-after', '60');
  const title = code === 'unauthenticated' ? 'You are not signed in' : "That didn't work";
  return wantsPage(c) ? renderSignInPage(c, { title, text: message }, STATUS_OF[code]) : c.json(body, STATUS_OF[code]);
}

export function checked<T>(schema: z.ZodType<T> | undefined, value: unknown, what: string): T | undefined {
  const result = schema?.safeParse(value, { error: plainWords });
  if (!result || result.success) return result?.data;
  const problems = result.error.issues.slice(0, 5).map(({ path, message }) => `${path.join('.') || what}: ${message}`);
  return fail('invalid_request', clip(problems.join('; '), 1000));
}

function jsonIn(text: string): unknown {
  const value = text.trim() ? parseJson(text) : {};
  if (value === undefined) fail('invalid_request', 'The body is not valid JSON.');
  if (isDeeperThan(value, MAX_BODY_DEPTH))
    fail('invalid_request', `The body nests deeper than the limit of ${MAX_BODY_DEPTH} levels.`);
  return value;
}

export const serve = (row: Route, services: Services) =>
  async function handler(c: Context): Promise<Response> {
    c.header('cache-control', 'no-store');
    const caller = row.roles === 'public' ? undefined : await authenticate(c, services);
    if (caller && !row.roles.includes(caller.role))
      fail('forbidden', `The role ${caller.role} may not do this. It takes: ${[row.roles].flat().join(', ')}.`);
    const text = row.body ? await c.req.text() : '';
    // A body can be held back for minutes, until its sender is no longer an admin.
    if (caller?.role === 'admin' && row.body && !(await stillHolds(services.authenticator, credentialsOf(c), caller)))
      fail('unauthenticated', LOST);
    const request = {
      caller: caller as Caller,
      body: checked(row.body, jsonIn(text), 'The body'),
      query: checked(row.query, row.query && c.req.query(), 'The query'),
      param: (name: string) => c.req.param(name) ?? '',
      peer: peerOf(c),
      get signal() {
        return c.req.raw.signal;
      },
      c,
    };
    const holds = () => stillHolds(services.authenticator, credentialsOf(c), caller);
    const isLongPoll = [request.query, request.body].some((given) => isRecord(given) && given.wait);
    async function respond(): Promise<Response> {
      const answer = await row.handle(request, services);
      if (caller && answer instanceof Response && isStreamed(answer)) return endingWith(holds, c, answer);
      if (caller && (isLongPoll || row.waits) && !(await holds())) fail('unauthenticated', LOST);
      return answer instanceof Response ? answer : c.json(answer as object, row.status ?? 200);
    }
    const handle = () => respond().catch((error) => answerError(c, error, services));
    const key = row.method === 'GET' ? undefined : c.req.header('idempotency-key');
    // The retry that redeems a confirmation is another request, even with the same key.
    const confirmation = c.req.header('x-confirmation-id') ?? '';
    if (!key || !caller) return handle();
    const sent = row.body ? text : await c.req.raw.clone().text();
    return once(services, caller, key + confirmation, `${row.method} ${c.req.path} ${sent}`, handle);
  };
