import { posix } from 'node:path';
import { unescape as percentDecode } from 'node:querystring';
import { isLoopback } from '../../../lib/hosts.ts';
import { randomId, sha256 } from '../../../lib/ids.ts';
import { SecretPatterns } from '../../../lib/secrets/stream-mask.ts';
import type { LentCredential } from '../../credentials/tokens.ts';
import { type Headers, normalName } from './headers.ts';
import { type Journal, Refusal } from './journal.ts';
import { covers, entryFor, methodRefusal } from './reach.ts';

const MAX_REDIRECTS = 10_000;
// No server looks for a credential in these, and many store them or send them back.
const NOT_FOR_CREDENTIALS =
  /^(user-agent|referer|origin|from|via|(accept|content|if|access-control|sec|x-forwarded)(-.*)?|.*(range|request-id|correlation-id|-meta-.*))$/;

const basicIn = (value: string): string | undefined => {
  const [, encoded] = /^basic\s+(\S+)$/i.exec(value) ?? [];
  return encoded && Buffer.from(encoded, 'base64').toString('latin1');
};

/** Clients spell one address in several ways, and some add to its query. */
const placeOf = (url: URL): string =>
  sha256(`${entryFor(url)} ${posix.normalize(percentDecode(url.pathname).replaceAll('\\', '/'))}`);

/** What a command holds in place of its credentials. Each is random, and means something only to this command's proxy. */
export class Placeholders {
  private readonly placeholders: Map<LentCredential, string>;
  /** Each value that a credential has had. */
  private readonly values: Map<LentCredential, Set<string>>;
  private readonly patterns = new Map<string, SecretPatterns>();
  private readonly redirects = new Set<string>();

  constructor(
    private readonly credentials: LentCredential[],
    private readonly journal: Journal,
  ) {
    this.placeholders = new Map(credentials.map((one) => [one, `placeholder_${randomId(16)}`]));
    this.values = new Map(credentials.map((one) => [one, new Set()]));
  }

  of(credential: LentCredential): string {
    return this.placeholders.get(credential) as string;
  }

  /** Call it before the client hears of the redirect. */
  noteRedirect(target: URL): void {
    if (this.redirects.size < MAX_REDIRECTS && this.credentials.some((one) => covers(one, target)))
      this.redirects.add(placeOf(target));
  }

  /** The headers to send, and the names of the credentials that they now hold. */
  async fill(url: URL, methods: string[], given: Headers): Promise<{ headers: Headers; used: string[] }> {
    let headers = given;
    const used: string[] = [];
    for (const credential of this.credentials) {
      const { name } = credential;
      const placeholder = this.of(credential);
      const carries = ([header, value]: Headers[number]) =>
        !NOT_FOR_CREDENTIALS.test(normalName(header)) && (basicIn(value) ?? value).includes(placeholder);
      if (url.href.includes(placeholder))
        this.journal.note(`Credential ${name} works only in a header, and not in a URL's path or query.`);
      if (!headers.some(carries)) continue;
      const obstacle = this.obstacleTo(credential, url);
      if (obstacle) {
        this.journal.note(`Credential ${name} was not sent to ${entryFor(url)}${obstacle}`);
        headers = headers.filter((header) => !carries(header));
        continue;
      }
      this.check(credential, url, methods);
      const secret = await this.valueOf(credential);
      const swap = (text: string) => text.replaceAll(placeholder, () => secret);
      headers = headers.map((header) => {
        if (!carries(header)) return header;
        const basic = basicIn(header[1]);
        return [header[0], basic ? `Basic ${Buffer.from(swap(basic), 'latin1').toString('base64')}` : swap(header[1])];
      });
      used.push(name);
    }
    return { headers, used };
  }

  /**
   * What to mask in an answer from `url`, which may repeat an earlier request. No other host knows the secret, and one
   * could guess it letter by letter from what the mask holds back.
   */
  async secretsAt(url: URL): Promise<SecretPatterns | undefined> {
    const own = this.credentials.filter((one) => covers(one, url));
    if (own.length === 0) return undefined;
    await Promise.all(own.map((one) => this.valueOf(one)));
    const secrets = own.flatMap((one) => [...(this.values.get(one) ?? [])]);
    const key = secrets.join('\n');
    const patterns = this.patterns.get(key) ?? new SecretPatterns(secrets);
    this.patterns.set(key, patterns);
    return patterns;
  }

  private async valueOf(credential: LentCredential): Promise<string> {
    const value = await credential.value();
    this.values.get(credential)?.add(value);
    return value;
  }

  /** Why the request goes on without the credential, if it does. */
  private obstacleTo(credential: LentCredential, url: URL): string | undefined {
    if (!covers(credential, url)) return `, which is not in credentials.${credential.name}.hosts.`;
    if (this.redirects.size >= MAX_REDIRECTS || this.redirects.has(placeOf(url)))
      return `${url.pathname}, since a redirect led there. To use it there, ask for that address in a new call.`;
    return undefined;
  }

  private check(credential: LentCredential, url: URL, methods: string[]): void {
    if (url.protocol === 'http:' && !isLoopback(url))
      throw new Refusal(`Credential ${credential.name} is not sent over plain HTTP. Use https://${entryFor(url)}.`);
    if (methods.includes('TRACE')) throw new Refusal('No credential is sent with TRACE, which would send it back.');
    const refusal = methodRefusal(credential, methods);
    if (refusal) throw refusal;
  }
}
