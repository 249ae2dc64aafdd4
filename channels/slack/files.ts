import type { InboundFile } from '../../src/contracts/channel/adapter.ts';
import { readCapped } from '../../src/contracts/channel/download.ts';
import { networkCause, UserError } from '../../src/lib/errors.ts';
import type { SlackSettings } from './settings.ts';

const MAX_REDIRECTS = 3;
const TIMEOUT_MS = 60_000;

const OWN_HOSTS = /(?:^|\.)slack(?:-gov)?\.com$/;
const CONTENT_HOSTS = /(?:^|\.)slack-(?:edge|files)\.com$/;

/** A file's address comes from an event, and may lead anywhere. Only Slack's hosts are asked, and only its own get the token. */
export async function downloadFile(
  { botToken, apiUrl }: SlackSettings,
  file: InboundFile,
  maxBytes: number,
): Promise<Uint8Array> {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  let url = URL.parse(file.handle);
  for (let hop = 0; url && hop <= MAX_REDIRECTS; hop++) {
    const isAt = (hosts: RegExp) => url?.protocol === 'https:' && hosts.test(url.host);
    const trusted = isAt(OWN_HOSTS) || url.origin === new URL(apiUrl).origin;
    if (!trusted && !isAt(CONTENT_HOSTS)) break;
    const response: Response = await fetch(url, {
      signal,
      redirect: 'manual',
      headers: trusted ? { authorization: `Bearer ${botToken}` } : {},
    }).catch((error) => Promise.reject(networkCause(error)));
    const location = response.headers.get('location');
    // Without the scope, Slack answers 200 with its sign-in page.
    const isSignIn =
      response.ok &&
      response.headers.get('content-type')?.startsWith('text/html') &&
      !/html/i.test(file.mediaType ?? file.name);
    if (!location && !isSignIn) return readCapped(response, maxBytes);
    await response.body?.cancel();
    if (!location) throw new UserError('Slack did not hand it over. The app needs the scope files:read');
    url = URL.parse(location, url.href);
  }
  throw new UserError('it is not kept by Slack');
}
