import { isIP } from 'node:net';
import type { Config } from '../../config/config.ts';
import { COMMAND_LINE, lowerRole, personOfToken, personOfUser, type Role } from '../../contracts/people.ts';
import { fail } from '../../contracts/wire/errors.ts';
import { loadRoster } from '../../core/people/load-roster.ts';
import { resolveRole } from '../../core/people/resolve-role.ts';
import { findSignIn } from '../../core/people/sign-ins.ts';
import { recordTokenUse, useKeyOfConfigured } from '../../core/people/tokens.ts';
import type { Policy } from '../../gate/policy.ts';
import { createCache } from '../../lib/cache.ts';
import type { Current } from '../../lib/current.ts';
import { withoutBrackets } from '../../lib/hosts.ts';
import { sha256 } from '../../lib/ids.ts';
import type { Store } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';

export interface Caller {
  person: string;
  role: Role;
  /** The one agent that it may use. */
  agent?: string;
  /** The name of its token. A browser has none. */
  token?: string;
  /** Tells it from an earlier token of that name. */
  generation?: string;
  /** Signed in with /login. They may look and answer, but start no work, which would escape their chat's limits. */
  fromChat?: boolean;
}

/** Whose sessions and stored answers a caller gets. */
export const ownerOf = ({ person, generation }: Caller): string => (generation ? `${person}#${generation}` : person);

/** What a request offers. `peer` is the address that it came from. */
export interface Credentials {
  peer: string;
  bearer?: string;
  cookie?: string;
}

const MAX_FAILURES = 20;
const FAILURE_WINDOW_MS = 60_000;
const USE_PRECISION_MS = 60_000;

export const bearerIn = (header: string | undefined): string | undefined =>
  /^bearer +(\S+)\s*$/i.exec(header ?? '')?.[1];

export class Authenticator {
  private readonly hashes = createCache<string>({ max: 1000, memoMethod: (token) => sha256(token) });
  private readonly failures = createCache<number>({ max: 10_000, ttl: FAILURE_WINDOW_MS, noUpdateTTL: true });
  /** They keep working through a burst, so that whoever shares an address can't lock the others out. */
  private readonly proven = createCache<true>({ max: 10_000 });
  /** When each token's use was last written down. */
  private readonly recorded = createCache<number>({ max: 10_000 });

  constructor(private readonly deps: { config: Current<Config>; store: Store; policy: Current<Policy> }) {}

  /** Undefined without a valid credential. It is looked up each time, so a revocation holds at once. */
  async identify({ peer, bearer, cookie }: Credentials): Promise<Caller | undefined> {
    if (bearer) return this.guarded(peer, bearer, (hash) => this.ofToken(hash));
    return cookie ? this.guarded(peer, cookie, () => this.ofCookie(cookie)) : undefined;
  }

  /** Tries a secret, and counts a miss against its peer. */
  async guarded<T>(
    peer: string,
    secret: string,
    attempt: (hash: string) => Promise<T | undefined>,
  ): Promise<T | undefined> {
    const hash = sha256(secret);
    if ((this.failures.get(peer) ?? 0) >= MAX_FAILURES && !this.proven.has(hash))
      fail(
        'rate_limited',
        `There were ${MAX_FAILURES} failed sign-ins from this address within a minute. Wait a minute.`,
      );
    const found = await attempt(hash);
    if (found === undefined) this.failures.set(peer, (this.failures.get(peer) ?? 0) + 1);
    else this.proven.set(hash, true);
    return found;
  }

  private async ofToken(hash: string): Promise<Caller | undefined> {
    // Compared by hash, so that the time it takes says nothing of a token.
    const configured = this.deps.config.current.http.tokens.find(({ token }) => this.hashes.memo(token) === hash);
    if (configured) {
      this.noteUse(useKeyOfConfigured(configured.name));
      return this.callerOf(configured);
    }
    const stored = await this.deps.store.db
      .selectFrom('tokens')
      .selectAll()
      .where('hash', '=', hash)
      .executeTakeFirst();
    const caller = stored && (await this.ofStoredToken(stored));
    if (caller) this.noteUse(hash);
    return caller;
  }

  /** One write a minute at most. No request waits for it or fails with it, and the next minute makes up for a lost one. */
  private noteUse(key: string): void {
    const { db } = this.deps.store;
    if (db.now() - (this.recorded.get(key) ?? 0) < USE_PRECISION_MS) return;
    this.recorded.set(key, db.now());
    recordTokenUse(db, key).catch(() => {});
  }

  /** It never outranks its creator's current role. */
  private async ofStoredToken(stored: Row<'tokens'>): Promise<Caller | undefined> {
    const { config, store } = this.deps;
    const { name, person, created_by, made_with, generation } = stored;
    const as = (role: Role) => ({ ...this.callerOf({ ...stored, role }), generation: generation ?? undefined });
    if (created_by === null || created_by === COMMAND_LINE) return as(stored.role);
    if (person === created_by && !made_with) {
      const { role, fromChat } = await this.ofPerson(person);
      return { ...as(lowerRole(stored.role, role)), fromChat };
    }
    const role = (await loadRoster(store.db, config.current)).roleOfToken(name);
    return role && as(role);
  }

  private callerOf({
    name,
    role,
    agent,
    person,
  }: {
    name: string;
    role: Role;
    agent?: string | null;
    person?: string | null;
  }): Caller {
    return {
      person: person ?? personOfToken(name),
      role,
      token: name,
      agent: agent ?? (role === 'agent' ? this.deps.config.current.agents[0].name : undefined),
    };
  }

  private async ofCookie(cookie: string): Promise<Caller | undefined> {
    const found = await findSignIn(this.deps.store.db, cookie);
    return found?.kind === 'cookie' ? this.ofPerson(found.person) : undefined;
  }

  private async ofPerson(person: string): Promise<Caller> {
    const { config, store, policy } = this.deps;
    const role = await resolveRole(store.db, config.current, policy.current, person);
    return { person, role, fromChat: role !== 'admin' && !person.startsWith(personOfUser('')) };
  }
}

/** Any other name may be one that a stranger has pointed at this server, to pass for its own site. */
function isOwnHost({ http }: Config, host: string | undefined): boolean {
  const name = URL.parse(`http://${host ?? ''}`)?.hostname ?? '';
  const own = ['localhost', http.host.toLowerCase(), URL.parse(http.publicUrl ?? '')?.hostname];
  return own.includes(name) || isIP(withoutBrackets(name)) !== 0;
}

/** SameSite does not tell ports apart, and a page on another port may be one that the agent itself serves. */
export function isOwnOrigin({ http }: Config, origin: string | undefined, host: string | undefined): boolean {
  const url = URL.parse(origin ?? '');
  return url !== null && (url.host === host || url.origin === URL.parse(http.publicUrl ?? '')?.origin);
}

/** For whatever gives or takes a cookie, which a browser sends with a request that any page makes. */
export function requireOwnSite(
  config: Config,
  { host, origin }: { host?: string; origin?: string },
  needsOrigin: boolean,
): void {
  if (!isOwnHost(config, host))
    fail(
      'forbidden',
      'The server does not know itself by this name. Set http.publicUrl to this address, and have any proxy pass the Host header on.',
    );
  if ((needsOrigin || origin !== undefined) && !isOwnOrigin(config, origin, host))
    fail('forbidden', 'This request came from another site.');
}
