import type { Config } from '../../config/config.ts';
import type { Problem } from '../../config/conform.ts';
import type { Credential } from '../../config/credentials.ts';
import { hostsCovering, isLoopback } from '../../lib/hosts.ts';
import { appApiUrl } from './tokens.ts';

/** A credential goes only to its own hosts, whoever sends it. Returns why it may not go to `address`, if it may not. */
export function objectionTo({ name, hosts }: Credential, address: string): string | undefined {
  const url = /^https?:/.test(address) ? URL.parse(address) : null;
  if (!url) return undefined;
  if (url.protocol === 'http:' && !isLoopback(url)) return `would go to ${url.host} unencrypted. Use https://.`;
  if (hostsCovering(hosts, url).length > 0) return undefined;
  return `would go to ${url.host}. Add that to credentials.${name}.hosts.`;
}

export function* credentialProblems(config: Config): Iterable<Problem> {
  for (const [name, settings] of Object.entries(config.credentials)) {
    const credential = { ...settings, name };
    const objection = settings.app && objectionTo(credential, appApiUrl(credential, config));
    if (objection) yield { path: ['credentials', name, 'app'], message: `${objection} Or set its apiUrl.` };
  }
}
