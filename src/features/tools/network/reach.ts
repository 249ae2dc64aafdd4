import ipaddr from 'ipaddr.js';
import type { Credential } from '../../../config/credentials.ts';
import { hostsCovering, isRange, nameOf, withoutBrackets } from '../../../lib/hosts.ts';
import { portOf } from '../../../lib/proxy/routes.ts';
import { isPublicAddress } from '../web/addresses.ts';
import { Refusal } from './journal.ts';

/** What a listed range can cover. Loopback and link-local addresses must be listed one by one. */
const INTERNAL = ['private', 'uniqueLocal', 'carrierGradeNat'];

/** Stands for a change of protocol among a request's methods. What follows one can't be told from a write. */
export const UPGRADE = 'Upgrade';

/** The entry that would list `url`. */
export const entryFor = (url: URL): string =>
  ['80', '443'].includes(portOf(url)) ? nameOf(url) : `${nameOf(url)}:${portOf(url)}`;

export const covers = ({ hosts }: Credential, url: URL): boolean => hostsCovering(hosts, url).length > 0;

/** The refusal for a request that acts as one of `methods`, if the credential lacks any. */
export function methodRefusal({ name, methods: allowed }: Credential, methods: string[]): Refusal | undefined {
  const lacking = allowed && methods.find((method) => !allowed.some((one) => one === method));
  if (!allowed || lacking === undefined) return undefined;
  const fix =
    lacking === UPGRADE ? 'That takes one with no methods set' : `An admin can change credentials.${name}.methods`;
  return new Refusal(`Credential ${name} allows only ${allowed.join(', ')}, so ${lacking} was refused. ${fix}.`);
}

/** Where one command may go. */
export class Reach {
  readonly entries: string[];

  constructor(
    private readonly allowedHosts: string[],
    private readonly credentials: Credential[],
  ) {
    this.entries = [...allowedHosts, ...credentials.flatMap(({ hosts }) => hosts)];
  }

  lists(url: URL): boolean {
    return hostsCovering(this.entries, url).length > 0;
  }

  credentialsFor(url: URL): Credential[] {
    return this.credentials.filter((credential) => covers(credential, url));
  }

  checkHost(url: URL): void {
    if (this.lists(url)) return;
    const host = entryFor(url);
    throw new Refusal(
      `${host} is not an allowed host. An admin can add "${host}" to the agent's sandbox.allowedHosts. If it is a credential's host, name that credential in the call.`,
    );
  }

  /** A host that is open only for the sake of a credential takes only that credential's methods. */
  checkMethods(url: URL, methods: string[]): void {
    if (hostsCovering(this.allowedHosts, url).length > 0) return;
    const refusals = this.credentialsFor(url).map((credential) => methodRefusal(credential, methods));
    if (refusals.every(Boolean)) throw refusals[0];
  }

  checkAddress(url: URL, address: string): void {
    if (isPublicAddress(address)) return;
    const ip = ipaddr.parse(address);
    const literal = new URL(url);
    literal.hostname = ip.kind() === 'ipv6' ? `[${address.replace(/%.*/, '')}]` : address;
    const isExact = hostsCovering(this.entries, url).some(({ isWildcard }) => !isWildcard);
    const isLocalhost = nameOf(url) === 'localhost' && ip.range() === 'loopback';
    if (isExact && (isLocalhost || this.listsLiterally(literal) || this.hasRangeFor(ip))) return;
    const missing = [...(isExact ? [] : [url]), literal].map((one) => `"${entryFor(one)}"`).join(' and ');
    const names = this.credentialsFor(url).map(({ name }) => `credentials.${name}.hosts`);
    throw new Refusal(
      `${nameOf(url)} leads to ${address}, which is not a public address. An admin can add ${missing} to ${names[0] ?? "the agent's sandbox.allowedHosts"}.`,
    );
  }

  private listsLiterally(url: URL): boolean {
    return ipaddr.isValid(withoutBrackets(url.hostname)) && this.lists(url);
  }

  private hasRangeFor(ip: ipaddr.IPv4 | ipaddr.IPv6): boolean {
    return (
      INTERNAL.includes(ip.range()) &&
      this.entries
        .filter(isRange)
        .map((range) => ipaddr.parseCIDR(range))
        .some(([network, bits]) => network.kind() === ip.kind() && ip.match(network, bits))
    );
  }
}
