import { homedir } from 'node:os';
import type { Masker } from '../../../lib/secrets/masker.ts';

const HIDDEN = '‹hidden›';
const URLS = /\b([a-z][a-z\d+.-]{0,30}:\/\/)(\S+?)(?=[.,:;)"']*(?:\s|$))/gi;
/** As in an error page that repeats only the path. */
const BARE_QUERY = /\?[\w%.[\]-]+=\S*/g;
/** Under sudo, the owner's home is not that of the process. */
const USUAL_HOMES = /(?<![\w.~-])\/(?:home|Users)\/[^\s/]+/g;

function withoutSecrets(address: string): string {
  const [query, user] = [address.search(/[?#]/), address.lastIndexOf('@')];
  // Either a password holds a question mark, or a query an at sign, and there is no telling which.
  if (query >= 0 && query < user) return HIDDEN;
  return query < 0 ? address.slice(user + 1) : `${address.slice(user + 1, query)}?${HIDDEN}`;
}

/** The text as it may go into a public bug report. */
export function shareable(text: string, masker: Masker, home = homedir()): string {
  const masked = masker
    .mask(text)
    .replace(URLS, (_, scheme: string, address: string) => scheme + withoutSecrets(address))
    .replace(BARE_QUERY, `?${HIDDEN}`);
  const escaped = home.replace(/[\\/]+$/, '').replace(/\W/g, '\\$&');
  const shortened = escaped ? masked.replace(new RegExp(`(?<![\\w.-])${escaped}(?![\\w-])`, 'g'), '~') : masked;
  return shortened.replace(USUAL_HOMES, '~');
}
