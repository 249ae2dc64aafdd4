import type { Context } from 'hono';
import { setCookie } from 'hono/cookie';
import type { Config } from '../../config/config.ts';
import { LIFETIMES_MS } from '../../core/people/sign-ins.ts';

/** Signs the browser in that made this request. */
export function setSignInCookie(c: Context, { publicUrl }: Config['http'], token: string): void {
  const options = {
    httpOnly: true,
    sameSite: 'Lax',
    maxAge: LIFETIMES_MS.cookie / 1000,
    secure: publicUrl?.startsWith('https:'),
  } as const;
  setCookie(c, cookieName(c.req.header('host')), token, options);
}

/** Browsers share cookies between the ports of a host, so two installations need two names. */
export const cookieName = (host: string | undefined): string => `countersign_${/:(\d+)$/.exec(host ?? '')?.[1] ?? ''}`;
