import { fetch, type RequestInit, type Response } from 'undici';
import type { z } from 'zod';
import { codeOf, messageOf, UserError } from '../../lib/errors.ts';
import { isRecord, parseJson } from '../../lib/json.ts';
import { createAgent } from '../../lib/proxy/agent.ts';
import { readAuthority, withUsualAuthorities } from '../../lib/proxy/trust.ts';
import { clip, oneLine } from '../../lib/text.ts';

const TIMEOUT_MS = 30_000;

export interface GitHubAccess {
  apiUrl: string;
  token: string | undefined;
  /** A PEM file with further authorities to trust. */
  ca?: string;
  signal?: AbortSignal;
}

/** Without a status, or with one of 500 and up, the request may have been carried out. */
export class GitHubError extends UserError {
  constructor(
    message: string,
    readonly status?: number,
  ) {
    super(message);
  }
}

const ADVICE: Record<number, string> = {
  401: 'An admin should check the credential.',
  403: 'The credential may lack a permission, or has reached its rate limit.',
  404: 'It does not exist, or the credential may not see it.',
  410: 'It has expired, or was deleted.',
};

function describeRefusal(status: number, text: string): string {
  const body = parseJson(text);
  const errors = isRecord(body) && Array.isArray(body.errors) ? body.errors : [];
  const said = [body, ...errors].flatMap((part) => (isRecord(part) && part.message ? String(part.message) : []));
  const advice =
    status >= 300 && status < 400 ? "It has moved. An admin should update the repo's url." : ADVICE[status];
  return `GitHub answered HTTP ${status}${said.length > 0 ? ` (${clip(oneLine(said.join(': ')), 400)})` : ''}. ${advice ?? ''}`.trim();
}

type Send = (url: string | URL, init?: RequestInit) => Promise<Response>;

/** No redirect is followed unasked, so the token goes nowhere else. */
async function withConnection<T>({ apiUrl, ca, signal }: GitHubAccess, use: (send: Send) => Promise<T>): Promise<T> {
  const dispatcher = createAgent({}, ca ? await withUsualAuthorities([await readAuthority(ca)]) : undefined);
  const deadline = AbortSignal.any([AbortSignal.timeout(TIMEOUT_MS), ...(signal ? [signal] : [])]);
  let { host } = new URL(apiUrl);
  try {
    return await use((url, init) => {
      ({ host } = new URL(url));
      return fetch(url, { ...init, dispatcher, redirect: 'manual', signal: deadline });
    });
  } catch (error) {
    if (error instanceof UserError) throw error;
    const cause = (error as Error).cause ?? error;
    throw new GitHubError(`${host} gave no answer (${codeOf(cause) ?? messageOf(cause)}).`);
  } finally {
    void dispatcher.destroy();
  }
}

function sendToApi(send: Send, { apiUrl, token }: GitHubAccess, route: string, body?: object): Promise<Response> {
  const [method, path] = route.split(' ');
  return send(`${apiUrl.replace(/\/$/, '')}${path}`, {
    method,
    body: body && JSON.stringify(body),
    headers: {
      accept: 'application/vnd.github+json',
      'user-agent': 'countersign',
      ...(token && { authorization: `Bearer ${token}` }),
      ...(body && { 'content-type': 'application/json' }),
    },
  });
}

async function refuseFailure(response: Response): Promise<void> {
  if (!response.ok) throw new GitHubError(describeRefusal(response.status, await response.text()), response.status);
}

/** `route` is a method and a path, as in "GET /user". */
export function callGitHub<Shape extends z.ZodType>(
  access: GitHubAccess,
  route: string,
  shape: Shape,
  body?: object,
): Promise<z.output<Shape>> {
  return withConnection(access, async (send) => {
    const response = await sendToApi(send, access, route, body);
    await refuseFailure(response);
    const parsed = shape.safeParse(parseJson(await response.text()));
    if (!parsed.success) throw new GitHubError(`${access.apiUrl} did not answer as GitHub's API does. Check apiUrl.`);
    return parsed.data;
  });
}

/** The last `keep` characters of a text that GitHub hands out by a signed address, which is asked without the token. */
export function downloadEnd(access: GitHubAccess, path: string, keep: number): Promise<string> {
  return withConnection(access, async (send) => {
    let response = await sendToApi(send, access, `GET ${path}`);
    const target = response.status === 302 && URL.parse(response.headers.get('location') ?? '', response.url);
    if (target && ['https:', new URL(access.apiUrl).protocol].includes(target.protocol)) response = await send(target);
    await refuseFailure(response);
    const decoder = new TextDecoder();
    let text = '';
    for await (const chunk of response.body ?? []) {
      text += decoder.decode(chunk, { stream: true });
      if (text.length > 2 * keep) text = text.slice(-keep);
    }
    return text.slice(-keep);
  });
}
