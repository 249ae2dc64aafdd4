import { isIP } from 'node:net';
import { Agent, fetch, type Response } from 'undici';
import { codeOf, messageOf, UserError } from '../../../lib/errors.ts';
import { withoutBrackets } from '../../../lib/hosts.ts';
import { detectEncoding } from '../../../lib/text.ts';
import { isPublicAddress, pinnedTo, resolveByDns } from './addresses.ts';
import { htmlToText } from './html.ts';

export interface Network {
  resolve(host: string): Promise<string[]>;
  allows(address: string): boolean;
  timeoutMs: number;
}

const INTERNET: Network = {
  resolve: resolveByDns,
  allows: isPublicAddress,
  timeoutMs: 30_000,
};

const MAX_REDIRECTS = 5;
const MAX_BYTES = 2 * 2 ** 20;
const REDIRECTS = [301, 302, 303, 307, 308];

/** A client that connects only to addresses checked here. Asking DNS again could get another answer, and so could a proxy. */
async function clientFor(url: URL, network: Network): Promise<Agent> {
  if (!['http:', 'https:'].includes(url.protocol) || url.username || url.password) {
    throw new UserError('Only http:// and https:// addresses with no user name or password can be fetched.');
  }
  const host = withoutBrackets(url.hostname);
  const addresses = isIP(host) ? [host] : await network.resolve(host).catch(() => []);
  if (addresses.length === 0) throw new UserError(`${host} was not found in DNS. Check its spelling.`);
  if (!addresses.every((address) => network.allows(address))) {
    throw new UserError(`${host} is a private, loopback or link-local address. Only public sites can be fetched.`);
  }
  return new Agent({ connect: { lookup: pinnedTo(addresses) } });
}

function decode(bytes: Buffer, type: string): string {
  try {
    return new TextDecoder(/charset="?([\w-]+)/.exec(type)?.[1] ?? detectEncoding(bytes)).decode(bytes);
  } catch {
    // The page names a character set that does not exist.
    return bytes.toString();
  }
}

async function readText(response: Response): Promise<string> {
  const type = response.headers.get('content-type')?.toLowerCase() ?? 'text/plain';
  if (!/^text\/|^application\/([\w.-]+\+)?(json|xml|javascript|yaml)\b/.test(type)) {
    throw new UserError(`That address serves ${type}, which is not text. Look for a text or HTML version.`);
  }
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body ?? []) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > MAX_BYTES) break;
  }
  const text = decode(Buffer.concat(chunks).subarray(0, MAX_BYTES), type);
  return (type.includes('html') ? await htmlToText(text) : text) + (size > MAX_BYTES ? '\n[Cut off at 2 MB.]' : '');
}

export async function download(address: string, stop: AbortSignal, overrides?: Partial<Network>): Promise<string> {
  const network = { ...INTERNET, ...overrides };
  const deadline = AbortSignal.timeout(network.timeoutMs);
  const signal = AbortSignal.any([stop, deadline]);
  let url = new URL(address);
  for (let hop = 0; hop <= MAX_REDIRECTS; hop++) {
    const dispatcher = await clientFor(url, network);
    try {
      const headers = { 'user-agent': 'Countersign' };
      const response = await fetch(url, { dispatcher, signal, headers, redirect: 'manual' });
      const location = REDIRECTS.includes(response.status) && response.headers.get('location');
      if (response.ok) return await readText(response);
      if (!location) throw new UserError(`${url.host} answered with HTTP ${response.status}. Check the address.`);
      url = new URL(location, url);
    } catch (error) {
      if (error instanceof UserError) throw error;
      const cause = (error instanceof Error && error.cause) || error;
      const reason = deadline.aborted ? 'it took too long' : (!stop.aborted && codeOf(cause)) || messageOf(cause);
      throw new UserError(`${url.host} could not be fetched (${reason}). Check the address, or try again later.`);
    } finally {
      await dispatcher.destroy();
    }
  }
  throw new UserError(`That address redirects more than ${MAX_REDIRECTS} times. Give the final address.`);
}
