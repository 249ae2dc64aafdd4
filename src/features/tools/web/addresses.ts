import { lookup } from 'node:dns/promises';
import { isIP, type LookupFunction } from 'node:net';
import ipaddr from 'ipaddr.js';

const GLOBAL_IPV6 = ipaddr.IPv6.parseCIDR('2000::/3');
// It looks public, but on Azure it is the host's own agent.
const AZURE_HOST = '168.63.129.16';

/** Whether an address is on the public internet. Whatever is special in any way is not, nor is a tunnel to IPv4. */
export function isPublicAddress(text: string): boolean {
  if (!ipaddr.isValid(text) || text.startsWith('::')) return false;
  const address = ipaddr.parse(text);
  if (address.range() !== 'unicast') return false;
  return address instanceof ipaddr.IPv6 ? address.match(GLOBAL_IPV6) : address.toString() !== AZURE_HOST;
}

export const resolveByDns = async (host: string): Promise<string[]> =>
  (await lookup(host, { all: true })).map(({ address }) => address);

/** A look-up that gives these addresses, whatever DNS would say by then. */
export function pinnedTo(addresses: string[]): LookupFunction {
  const [first = ''] = addresses;
  const all = addresses.map((address) => ({ address, family: isIP(address) }));
  return (_, options, done) => done(null, options.all ? all : first, isIP(first));
}
