import { fetch } from 'undici';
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
};

function describeRefusal(status: number, text: string): string {
  const body = parseJson(text);
  const errors = isRecord(body) && Array.isArray(body.errors) ? body.errors : [];
  const said = [body, ...errors].flatMap((part) => (isRecord(part) && part.message ? String(part.message) : []));
  const advice =
    status >= 300 && status < 400 ? "It has moved. An admin should update the repo's url." : ADVICE[status];
  return `GitHub answered HTTP ${status}${said.length > 0 ? ` (${clip(oneLine(said.join(': ')), 400)})` : ''}. ${advice ?? ''}`.trim();
}

/** `route` is a method and a path, as in "GET /user". No redirect is followed, so the token goes nowhere else. */
export async function callGitHub<Shape extends z.ZodType>(
  { apiUrl, token, ca, signal }: GitHubAccess,
  route: string,
  shape: Shape,
  body?: object,
): Promise<z.output<Shape>> {
  const [method, path] = route.split(' ');
  const dispatcher = createAgent({}, ca ? await withUsualAuthorities([await readAuthority(ca)]) : undefined);
  try {
    const response = await fetch(`${apiUrl.replace(/\/$/, '')}${path}`, {
      ...{ method, dispatcher, redirect: 'manual' },
      signal: AbortSignal.any([AbortSignal.timeout(TIMEOUT_MS), ...(signal ? [signal] : [])]),
      body: body && JSON.stringify(body),
      headers: {
        accept: 'application/vnd.github+json',
        'user-agent': 'countersign',
        ...(token && { authorization: `Bearer ${token}` }),
        ...(body && { 'content-type': 'application/json' }),
      },
    });
    const text = await response.text();
    if (!response.ok) throw new GitHubError(describeRefusal(response.status, text), response.status);
    const parsed = shape.safeParse(parseJson(text));
    if (!parsed.success) throw new GitHubError(`${apiUrl} did not answer as GitHub's API does. Check apiUrl.`);
    return parsed.data;
  } catch (error) {
    if (error instanceof UserError) throw error;
    const cause = (error as Error).cause ?? error;
    throw new GitHubError(`${new URL(apiUrl).host} gave no answer (${codeOf(cause) ?? messageOf(cause)}).`);
  } finally {
    void dispatcher.destroy();
  }
}
