/** The steps of a sign-in that talk to the authorization server, and so can't be within a transaction. */

import type { TimedWork } from '../../../core/jobs/timed.ts';
import { pageUrl } from '../../../core/people/sign-ins.ts';
import { DAY_MS } from '../../../lib/duration.ts';
import { randomId, sha256 } from '../../../lib/ids.ts';
import type { Dependencies } from '../types.ts';
import {
  accountKey,
  type ConnectedAccount,
  findAccount,
  findFreshest,
  needsPeople,
  openCredentials,
} from './accounts.ts';
import { CONNECT_PATH, isReachable, ownMetadataUrl, redirectUrl } from './addresses.ts';
import { linkCard, type Subject } from './cards.ts';
import { identify } from './claims.ts';
import type { Challenge } from './errors.ts';
import { describeOAuthFault, errorCode } from './fetch.ts';
import { newCode } from './proof.ts';
import { beginAuthorization, finishAuthorization, oauthServerOf, revokeTokens } from './protocol.ts';
import {
  type Attempt,
  type Callback,
  type ConnectRequest,
  findBySecret,
  loadRequest,
  moveRequest,
  openAttempt,
  sealAttempt,
} from './requests.ts';
import { joinScopes } from './scopes.ts';
import type { SignIns } from './sign-ins.ts';

const LINK_MS = 600_000;
/** After this long, another process takes a step over. */
const STEP_MS = 180_000;
/** An authorization server may forget a client, and then says so only to the browser. */
const REUSE_CLIENT_MS = DAY_MS;

export type Returned = { subject: Subject; code: string; label: string | null } | { problem: string } | undefined;

interface Surroundings {
  /** What the server asks of a client that has not signed in. */
  challengeOf(connection: string): Promise<Challenge | undefined>;
  /** Where we listen, which the config may leave to the system. */
  port(): number | undefined;
}

export class SignInSteps {
  private readonly underWay = new Set<Promise<void>>();

  constructor(
    private readonly deps: Dependencies,
    private readonly signIns: SignIns,
    private readonly surroundings: Surroundings,
  ) {}

  /** Only starts a step, so that a slow authorization server holds up no other. */
  readonly takeDue: TimedWork<string>['handle'] = async (id, ifDue) => {
    const request = await ifDue(async (tx) => {
      const due = await loadRequest(tx.db, id);
      if (!due) return undefined;
      if (['wanted', 'pasted'].includes(due.status)) return moveRequest(tx.db, due, { due_at: tx.db.now() + STEP_MS });
      if (due.status !== 'lapsed') await this.signIns.lapse(tx, due);
      else await this.signIns.end(tx, due, 'Nobody signed in in time.');
      return undefined;
    });
    if (!request) return;
    const step = (request.status === 'wanted' ? this.sendLink(request) : this.finishPasted(request))
      .catch((err) => this.deps.log.error({ connection: request.connection, err }, 'A step of a sign-in failed'))
      .finally(() => this.underWay.delete(step));
    this.underWay.add(step);
  };

  async allEnded(): Promise<void> {
    await Promise.all(this.underWay);
  }

  /** Uses a link up, and returns where its browser goes next. */
  openLink(token: string): Promise<string | undefined> {
    return this.deps.store.transaction(async (tx) => {
      const request = await findBySecret(tx.db, 'link_hash', token);
      const opened =
        request &&
        (await moveRequest(tx.db, request, { status: 'opened', link_hash: null, due_at: tx.db.now() + LINK_MS }));
      return opened && openAttempt(this.deps.sealer, opened)?.authorization.authorizationUrl;
    });
  }

  /** The tokens stay nobody's until the code comes back from the chat. Undefined if no sign-in waits for this callback. */
  async takeCallback(callback: Callback): Promise<Returned> {
    const { store, sealer } = this.deps;
    const request = await store.transaction(async (tx) => {
      const found = await findBySecret(tx.db, 'state_hash', callback.state);
      if (!found || !['sent', 'opened'].includes(found.status)) return undefined;
      return moveRequest(tx.db, found, { status: 'returned', link_hash: null, due_at: tx.db.now() + STEP_MS });
    });
    const attempt = request && openAttempt(sealer, request);
    if (!request || !attempt) return undefined;
    const outcome = await this.exchange(request, attempt, callback);
    if ('problem' in outcome) return outcome;
    const granted = { ...outcome, code: newCode() };
    const sealed = sealAttempt(sealer, request, { ...attempt, granted });
    const kept = await store.transaction((tx) =>
      moveRequest(tx.db, request, { status: 'unconfirmed', sealed, due_at: tx.db.now() + LINK_MS }),
    );
    return kept && { subject: this.signIns.subjectOf(kept), code: granted.code, label: identify(granted.tokens).label };
  }

  async revoke(account: ConnectedAccount): Promise<void> {
    const { connection } = account;
    const credentials = openCredentials(this.deps.sealer, account);
    try {
      const server = this.serverOf(connection, account.identity);
      if (credentials && server.key.server === account.server) await revokeTokens(server, credentials);
    } catch (error) {
      this.deps.log.warn({ connection, cause: describeOAuthFault(error) }, 'Deleted tokens could not be revoked too');
    }
  }

  private serverOf(connection: string, person: string) {
    const settings = this.deps.config.current.connections[connection];
    const server = settings && oauthServerOf(settings);
    if (!server || !needsPeople(settings)) throw new Error('it no longer signs in with OAuth');
    return { ...server, key: accountKey(connection, settings, person) };
  }

  private async sendLink(request: ConnectRequest): Promise<void> {
    const { store, sealer } = this.deps;
    const [state, token] = [randomId(24), randomId(24)];
    let attempt: Attempt;
    try {
      attempt = await this.begin(request, state, token);
    } catch (error) {
      return void (await this.fail(request, `It could not begin: ${describeOAuthFault(error)}.`, true));
    }
    await store.transaction(async (tx) => {
      const sent = await moveRequest(tx.db, request, {
        status: 'sent',
        link_hash: attempt.link.isDirect ? null : sha256(token),
        state_hash: sha256(state),
        sealed: sealAttempt(sealer, request, attempt),
        due_at: tx.db.now() + LINK_MS,
      });
      if (sent) await this.signIns.show(tx, sent, (subject) => linkCard(subject, attempt.link));
    });
  }

  private async begin(request: ConnectRequest, state: string, token: string): Promise<Attempt> {
    const { store, sealer, config } = this.deps;
    const server = this.serverOf(request.connection, request.person);
    const asked = await this.surroundings.challengeOf(request.connection);
    const [account, freshest] = [await findAccount(store.db, server.key), await findFreshest(store.db, server.key)];
    const usual = joinScopes(...server.auth.scopes) ?? joinScopes(asked?.scope, request.scope);
    const more = joinScopes(account?.wanted_scope, request.reason === 'scope' ? request.scope : undefined);
    const http = { ...config.current.http, port: this.surroundings.port() ?? config.current.http.port };
    const authorization = await beginAuthorization(server, {
      challenge: {
        scope: joinScopes(usual, more && account?.scope, more),
        metadataUrl: request.metadata_url ?? asked?.metadataUrl,
      },
      state,
      redirectUrl: redirectUrl(http),
      ownMetadataUrl: ownMetadataUrl(http),
      known:
        freshest && freshest.renewed_at > store.db.now() - REUSE_CLIENT_MS
          ? openCredentials(sealer, freshest)
          : undefined,
    });
    const isDirect = !isReachable(http);
    const url = isDirect ? authorization.authorizationUrl : pageUrl(http, `${CONNECT_PATH}?token=${token}`);
    const scope = new URL(authorization.authorizationUrl).searchParams.get('scope') ?? undefined;
    return { server: server.key.server, authorization, link: { url, isDirect, scope } };
  }

  /** Whoever has the address was at the browser, so no code is needed. */
  private async finishPasted(request: ConnectRequest): Promise<void> {
    const attempt = openAttempt(this.deps.sealer, request);
    if (!attempt?.pasted) return void (await this.fail(request, 'It was stored under another key.'));
    const outcome = await this.exchange(request, attempt, attempt.pasted);
    if ('tokens' in outcome)
      await this.deps.store.transaction((tx) => this.signIns.complete(tx, request, attempt, outcome));
  }

  private async exchange(request: ConnectRequest, { authorization }: Attempt, { code, iss, error = '' }: Callback) {
    if (error === 'access_denied') return this.fail(request, 'Access was declined on the page of the service.', true);
    if (!code) return this.fail(request, `The service answered "${errorCode(error)}".`);
    const issuedAt = this.deps.clock.now();
    try {
      const server = this.serverOf(request.connection, request.person);
      return { tokens: await finishAuthorization(server, authorization, { code, iss }), issuedAt };
    } catch (fault) {
      return this.fail(request, `It could not be finished: ${describeOAuthFault(fault)}.`);
    }
  }

  /** Where a new link is not likely to help, no call is left waiting for one. */
  private async fail(request: ConnectRequest, cause: string, failsCalls = false): Promise<{ problem: string }> {
    const problem = this.deps.masker.mask(cause);
    this.deps.log.warn({ connection: request.connection, person: request.person, problem }, 'A sign-in failed');
    await this.deps.store.transaction(async (tx) => {
      if ((await this.signIns.lapse(tx, request, problem)) && failsCalls)
        await this.signIns.failCalls(tx, request, problem);
    });
    return { problem };
  }
}
