/** The pages that someone sees before they are signed in. They need no script, and every value in them is escaped. */

import type { Context } from 'hono';
import { html } from 'hono/html';
import type { ContentfulStatusCode } from 'hono/utils/http-status';
import { randomId } from '../../lib/ids.ts';

export const SIGN_IN_STYLE = '/sign-in/door.css';

interface SignInPage {
  title: string;
  text: string;
  /** To be copied. */
  code?: { text: string; warning: string };
  /** A form that posts to the page's own address. Opening a link, as a chat's preview does, then uses nothing up. */
  form?: { submit: string; asksName?: boolean };
}

export async function renderSignInPage(
  c: Context,
  { title, text, code, form }: SignInPage,
  status: ContentfulStatusCode = 200,
) {
  const name = html`<label class="field">Your name<input name="name" required maxlength="80" autocomplete="name" autofocus></label>`;
  const page = html`<!doctype html>
<html lang="en">
  <head>
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <meta name="robots" content="noindex">
    <title>${title} · Countersign</title>
    <link rel="stylesheet" href="${SIGN_IN_STYLE}">
  </head>
  <body>
    <main class="door">
      <svg class="logo" viewBox="0 0 32 32" aria-hidden="true"><rect width="32" height="32" rx="8"/><path d="M9.5 14l4.5 4.5L23 8.5M9 24h14"/></svg>
      <h1>${title}</h1>
      <p>${text}</p>
      ${code && html`<code>${code.text}</code><p>${code.warning}</p>`}
      ${form && html`<form method="post"><input type="hidden" name="nonce" value="${randomId(32)}">${form.asksName && name}<button class="button primary">${form.submit}</button></form>`}
    </main>
  </body>
</html>`;
  return c.body(String(await page), status, { 'content-type': 'text/html; charset=utf-8' });
}

/** A second click comes sooner than this. */
export const REPEAT_MS = 60_000;

/** Its `nonce` is the same when one page's form is sent twice, as by a double click, and nobody else knows it. */
export async function readSignInForm(c: Context): Promise<{ name?: string; nonce?: string }> {
  const { name, nonce } = Object.fromEntries(new URLSearchParams(await c.req.text()));
  return { name, nonce: /^[0-9a-f]{64}$/.test(nonce ?? '') ? nonce : undefined };
}
