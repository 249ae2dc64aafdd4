import { isIP } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Dispatcher, Pool } from 'undici';
import { codeOf, messageOf } from '../../../lib/errors.ts';
import { nameOf, withoutBrackets } from '../../../lib/hosts.ts';
import { createAgent } from '../../../lib/proxy/agent.ts';
import { proxyFor } from '../../../lib/proxy/routes.ts';
import { readAuthority, withUsualAuthorities } from '../../../lib/proxy/trust.ts';
import { pinnedTo, resolveByDns } from '../web/addresses.ts';
import { Refusal } from './journal.ts';
import { entryFor, type Reach } from './reach.ts';

const MAX_ORIGINS = 200;
/** Behind a company's proxy, outside names often get no answer at all. */
const PROXIED_LOOKUP_MS = 2000;
/** The command's own timeout bounds a request, and a stream may be silent for long. */
const NO_TIMEOUTS = { headersTimeout: 0, bodyTimeout: 0 };

/** Why a request got no answer. */
export function describeFailure(url: URL, error: unknown): string {
  if (messageOf(error) === 'bad upgrade')
    return `${entryFor(url)} did not accept the upgrade. Check the path and the rights.`;
  const code = codeOf(error);
  const problem = `The request to ${entryFor(url)} failed (${code ?? messageOf(error)}).`;
  if (!/CERT|VERIFY|ISSUER/.test(code ?? '')) return problem;
  return `${problem} Its certificate is not trusted. An admin can give its authority as the credential's ca, or in the server's NODE_EXTRA_CA_CERTS.`;
}

/** One command's connections to the outside. */
export class Upstream {
  private readonly dispatchers = new Map<string, Promise<Dispatcher>>();
  private readonly origins = new Set<string>();

  constructor(
    private readonly reach: Reach,
    private readonly resolve = resolveByDns,
  ) {}

  /** Refuses a host that is not listed. A wildcard lists any number, and each costs a certificate and a look-up. */
  admit(url: URL): void {
    this.reach.checkHost(url);
    if (this.origins.size >= MAX_ORIGINS && !this.origins.has(entryFor(url)))
      throw new Refusal(`A command may reach ${MAX_ORIGINS} hosts. Split the work into several.`, 429);
    this.origins.add(entryFor(url));
  }

  /** A name is resolved once, and only the addresses that were checked are connected to. */
  dispatcherFor(url: URL): Promise<Dispatcher> {
    const known = this.dispatchers.get(url.origin);
    if (known) return known;
    const opening = this.open(url);
    this.dispatchers.set(url.origin, opening);
    opening.catch(() => this.dispatchers.delete(url.origin));
    return opening;
  }

  close(): void {
    for (const opening of this.dispatchers.values()) opening.then((dispatcher) => dispatcher.destroy()).catch(() => {});
  }

  private async open(url: URL): Promise<Dispatcher> {
    const host = withoutBrackets(nameOf(url));
    const isProxied = proxyFor(url) !== undefined;
    const found = isIP(host) ? [host] : this.resolve(host).catch((): string[] => []);
    const addresses = await (isProxied ? Promise.race([found, sleep(PROXIED_LOOKUP_MS, [], { ref: false })]) : found);
    for (const address of addresses) this.reach.checkAddress(url, address);
    const files = this.reach.credentialsFor(url).flatMap(({ ca }) => ca ?? []);
    const ca = files.length > 0 ? await withUsualAuthorities(await Promise.all(files.map(readAuthority))) : undefined;
    // That proxy goes by names, and looks them up itself.
    if (isProxied) return createAgent(NO_TIMEOUTS, ca);

    if (addresses.length === 0) throw new Refusal(`${host} was not found in DNS. Check its spelling.`, 502);
    return new Pool(url.origin, {
      ...NO_TIMEOUTS,
      connect: { lookup: pinnedTo(addresses), ca, rejectUnauthorized: true },
    });
  }
}
