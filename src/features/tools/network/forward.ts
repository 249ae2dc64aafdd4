/** One request's way out and back. */
import type { IncomingMessage, ServerResponse } from 'node:http';
import { type Duplex, PassThrough, type Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { Dispatcher } from 'undici';
import { codeOf, UserError } from '../../../lib/errors.ts';
import type { SecretPatterns } from '../../../lib/secrets/stream-mask.ts';
import { maskHeaders, masking, screenAnswer } from './answer.ts';
import {
  askForPlainAnswer,
  endToEnd,
  type Headers,
  overridingMethods,
  pairsOf,
  requestHeaders,
  valuesOf,
  without,
} from './headers.ts';
import { type Attempt, type Journal, Refusal } from './journal.ts';
import type { Placeholders } from './placeholders.ts';
import { entryFor, type Reach, UPGRADE } from './reach.ts';
import { describeFailure, type Upstream } from './upstream.ts';

export interface ForwardDeps {
  reach: Reach;
  journal: Journal;
  placeholders: Placeholders;
  upstream: Upstream;
}

export interface Target {
  url: URL;
  /** With the query, as the client wrote them. */
  path: string;
}

export const attemptOf = ({ method }: IncomingMessage, target?: Target): Attempt => ({
  method,
  host: target && entryFor(target.url),
  path: target?.path.replace(/[?#].*/s, ''),
});

/** Checks and audits a request, and gives what is to be sent. `show` gives the answer's headers as the client may see them. */
async function prepare(deps: ForwardDeps, request: IncomingMessage, target: Target, isUpgrade: boolean) {
  const { reach, journal, placeholders, upstream } = deps;
  const { url, path } = target;
  const { method = 'GET' } = request;
  const given = requestHeaders(request.rawHeaders);
  const methods = [method, ...overridingMethods(given, url.searchParams), ...(isUpgrade ? [UPGRADE] : [])];
  upstream.admit(url);
  reach.checkMethods(url, methods);
  const dispatcher = await upstream.dispatcherFor(url);
  const { headers, used } = await placeholders.fill(url, methods, given);
  const secrets = await placeholders.secretsAt(url);
  await journal.request(attemptOf(request, target), used, isUpgrade);
  const sent = (secrets ? askForPlainAnswer(headers) : headers).flat();
  // A session cookie that a credential earns is a credential too.
  const withheld = used.length > 0 ? /^(alt-svc|set-cookie)$/ : /^alt-svc$/;
  const show = (raw: unknown): Headers => {
    const received = without(pairsOf(raw as string[]), withheld);
    return secrets ? maskHeaders(secrets, received) : received;
  };
  return { dispatcher, secrets, show, options: { origin: url.origin, path, method, headers: sent } };
}

/** Tells the model, and gives the refusal to answer with. The request has its audit row already. */
function failureOf({ journal }: ForwardDeps, url: URL, error: unknown, secrets?: SecretPatterns): Refusal {
  const text = error instanceof UserError ? error.message : describeFailure(url, error);
  const failure = new Refusal(secrets?.maskText(text) ?? text, 502);
  journal.note(failure.message);
  return failure;
}

export function answerWith(response: ServerResponse, { status, message }: Refusal): void {
  if (response.headersSent) return void response.destroy();
  response.writeHead(status, { 'content-type': 'text/plain; charset=utf-8' }).end(`${message}\n`);
}

export const headOf = (status: string, headers: Headers): Buffer =>
  Buffer.from([`HTTP/1.1 ${status}`, ...headers.map((header) => header.join(': ')), '', ''].join('\r\n'), 'latin1');

/** For a connection that is no longer the HTTP server's. */
export function endWith(socket: Duplex, { status, message }: Refusal): void {
  const headers: Headers = [
    ['content-length', String(Buffer.byteLength(message) + 1)],
    ['connection', 'close'],
  ];
  socket.end(Buffer.concat([headOf(`${status} Refused`, headers), Buffer.from(`${message}\n`)]));
  socket.resume();
}

/** undici destroys a body that it fails to send, which would take the client's connection and our answer along. */
function bodyOf(request: IncomingMessage): Readable | undefined {
  const hasBody = request.headers['transfer-encoding'] || Number(request.headers['content-length']) > 0;
  return hasBody ? request.pipe(new PassThrough()).on('close', () => request.resume()) : undefined;
}

/** Throws if the request is not sent. */
export async function forward(deps: ForwardDeps, request: IncomingMessage, target: Target, response: ServerResponse) {
  const gone = new AbortController();
  response.on('close', () => gone.abort());
  const { dispatcher, secrets, show, options } = await prepare(deps, request, target, false);
  let answer: Dispatcher.ResponseData | undefined;
  try {
    answer = await dispatcher.request({
      ...options,
      body: bodyOf(request),
      signal: gone.signal,
      responseHeaders: 'raw',
    });
    const { statusCode, body } = answer;
    const shown = show(answer.headers);
    for (const location of statusCode >= 300 && statusCode < 400 ? valuesOf(shown, 'location') : []) {
      const next = URL.parse(Buffer.from(location, 'latin1').toString(), target.url.href);
      if (next) deps.placeholders.noteRedirect(next);
    }
    const hasBody = options.method !== 'HEAD' && ![204, 304].includes(statusCode);
    const { headers, steps } =
      secrets && hasBody
        ? screenAnswer(secrets, shown, request.headers['accept-encoding'] ?? '')
        : { headers: shown, steps: [] };
    response.writeHead(statusCode, endToEnd(headers).flat()).flushHeaders();
    await pipeline([body, ...steps, response]);
  } catch (error) {
    answer?.body.on('error', () => {}).destroy();
    const hasLeft = ['ERR_STREAM_PREMATURE_CLOSE', 'UND_ERR_DESTROYED'].includes(codeOf(error) ?? '');
    if (hasLeft || (error instanceof Error && error.name === 'AbortError')) response.destroy();
    else answerWith(response, failureOf(deps, target.url, error, secrets));
  }
}

/** For a WebSocket or the like. Throws if the request is not sent. */
export async function forwardUpgrade(deps: ForwardDeps, request: IncomingMessage, target: Target, client: Duplex) {
  const { dispatcher, secrets, show, options } = await prepare(deps, request, target, true);
  const protocol = request.headers.upgrade;
  const answer = await dispatcher
    .upgrade({ ...options, protocol, responseHeaders: 'raw' })
    .catch((error) => endWith(client, failureOf(deps, target.url, error, secrets)));
  if (!answer) return;
  client.write(headOf('101 Switching Protocols', show(answer.headers)));
  const { socket } = answer;
  client.on('close', () => socket.destroy());
  await Promise.all([
    pipeline(client, socket),
    pipeline([socket, ...(secrets ? [masking(secrets)] : []), client]),
  ]).catch(() => client.destroy());
}
