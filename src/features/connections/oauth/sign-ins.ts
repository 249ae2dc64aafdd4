/** What a person's sign-in to a connection goes through. Every method is part of its caller's transaction. */
import type { Card } from '../../../contracts/channel/card.ts';
import { directDestination } from '../../../core/approvals/routes.ts';
import { loadRoster } from '../../../core/people/load-roster.ts';
import { settleCall } from '../../../core/runs/calls.ts';
import { callsAwaiting, resumeCall } from '../../../core/runs/suspension.ts';
import { type Call, loadRun } from '../../../core/runs/types.ts';
import { UserError } from '../../../lib/errors.ts';
import { randomId } from '../../../lib/ids.ts';
import { didYouMean } from '../../../lib/suggest.ts';
import { clip, code, sameName } from '../../../lib/text.ts';
import { SYSTEM } from '../../../store/audit/audit.ts';
import type { Db, Tx } from '../../../store/store.ts';
import type { Dependencies } from '../types.ts';
import {
  accountKey,
  type ConnectedAccount,
  deleteAccounts,
  needsPeople,
  SHARED,
  saveAccount,
  sealCredentials,
  titleOf,
} from './accounts.ts';
import {
  connectedCard,
  endedCard,
  lapsedCard,
  noticeSubject,
  replacedCard,
  type Subject,
  waitedCard,
} from './cards.ts';
import { identify } from './claims.ts';
import type { SignInNeeded } from './errors.ts';
import {
  type Attempt,
  allRequests,
  type ConnectRequest,
  deleteRequest,
  findRequest,
  insertRequest,
  moveRequest,
  requestsOf,
} from './requests.ts';
import { coversScope, joinScopes } from './scopes.ts';

export interface Signer {
  person: string;
  name?: string;
  /** The chat account through which they asked. */
  account?: string;
}

/** What is done outside a transaction, once it has committed. */
export interface FollowUps {
  listTools(connection: string, person: string): void;
  revoke(account: ConnectedAccount): void;
}

export const awaitsSignIn = (connection: string, person: string): string => `sign-in ${connection} ${person}`;

export class SignIns {
  constructor(
    readonly deps: Dependencies,
    readonly followUps: FollowUps,
  ) {}

  /** The id of the connection that this person may sign in to, or out of. */
  async require(db: Db, typed: string, person: string): Promise<string> {
    const { current } = this.deps.config;
    const ids = Object.keys(current.connections);
    const id = ids.find((one) => one === typed) ?? ids.find((one) => sameName(one, typed));
    const settings = id === undefined ? undefined : current.connections[id];
    if (id === undefined || !settings)
      throw new UserError(`There is no connection ${code(clip(typed, 40))}.${didYouMean(clip(typed, 40), ids)}`);
    if (!needsPeople(settings)) throw new UserError(`${code(id)} needs no sign-in from anyone.`);
    if (settings.auth?.identity === 'shared' && !(await loadRoster(db, current)).isAdmin(person))
      throw new UserError(`Everyone shares one account on ${code(id)}, and only an admin can change it.`);
    return id;
  }

  /** Has a link sent, in place of any that the person has. */
  async begin(tx: Tx, connection: string, signer: Signer, need?: SignInNeeded): Promise<void> {
    const { person, name, account } = signer;
    const old = await findRequest(tx.db, person, connection);
    if (old?.status === 'wanted' && !need) return;
    if (old && (await deleteRequest(tx.db, old))) await this.revise(tx, old, replacedCard);
    const isForScope = need?.reason === 'scope' || old?.reason === 'scope';
    await insertRequest(tx.db, {
      ...{ id: randomId(), connection, person, status: 'wanted', due_at: tx.db.now(), expires_at: this.deadline(tx) },
      ...{ link_hash: null, state_hash: null, sealed: null, problem: null, wrong_codes: 0 },
      name: name ?? old?.name ?? null,
      account: account ?? old?.account ?? null,
      reason: isForScope ? 'scope' : (need?.reason ?? old?.reason ?? 'first'),
      scope: joinScopes(old?.scope, need?.challenge.scope) ?? null,
      metadata_url: need?.challenge.metadataUrl ?? old?.metadata_url ?? null,
    });
    await this.deps.audit.record(tx, 'connection.sign_in_started', person, { connection });
  }

  /** For a call that is to wait. A link that the person has already serves it too. */
  async beginOrJoin(tx: Tx, connection: string, signer: Signer, need: SignInNeeded): Promise<void> {
    const old = await findRequest(tx.db, signer.person, connection);
    const asksEnough =
      need.reason !== 'scope' || (old?.reason === 'scope' && coversScope(old.scope, need.challenge.scope));
    const serves = old && old.status !== 'lapsed' && old.account !== null && asksEnough;
    if (serves) await moveRequest(tx.db, old, { expires_at: this.deadline(tx) });
    else await this.begin(tx, connection, signer, need);
  }

  /** Makes the tokens the person's, and lets their calls go on. */
  async complete(
    tx: Tx,
    request: ConnectRequest,
    attempt: Attempt,
    { tokens, issuedAt }: Omit<NonNullable<Attempt['granted']>, 'code'>,
  ) {
    const { config, sealer, audit, runs } = this.deps;
    const { connection, person } = request;
    const settings = config.current.connections[connection];
    const key = settings && accountKey(connection, settings, person);
    const mayStill = await this.require(tx.db, connection, person).then(Boolean, () => false);
    if (!key || key.server !== attempt.server || !mayStill) {
      const text = 'The connection, or your role, was changed meanwhile.';
      await this.end(tx, request, text);
      return { ok: false, text };
    }
    if (!(await deleteRequest(tx.db, request))) return { ok: false, text: 'That sign-in has ended meanwhile.' };
    const { authorizationUrl, verifier, ...registration } = attempt.authorization;
    const { id, label } = identify(tokens);
    const scope = attempt.link.scope ?? tokens.scope ?? null;
    const sealed = sealCredentials(sealer, key, {
      ...registration,
      tokens: { ...tokens, id_token: undefined },
      issuedAt,
    });
    await saveAccount(tx.db, { ...key, id, label, scope, sealed, connected_by: person });
    await audit.record(tx, 'connection.connected', person, {
      connection,
      identity: key.identity,
      account: id,
      label,
      scope,
    });
    await this.revise(tx, request, (subject) => connectedCard(subject, label));
    for (const call of await this.endWait(tx, request, true)) await resumeCall(tx, runs, call);
    tx.afterCommit(() => this.followUps.listTools(connection, person));
    return { ok: true, text: `${code(connection)} is connected${label ? `, as ${code(label)}` : ''}.` };
  }

  async cancel(tx: Tx, person: string, connection: string): Promise<boolean> {
    const request = await findRequest(tx.db, person, connection);
    if (request) await this.end(tx, request, 'The sign-in was cancelled.');
    return request !== undefined;
  }

  /** False when there was no account. */
  async disconnect(tx: Tx, connection: string, person: string): Promise<boolean> {
    const isShared = this.deps.config.current.connections[connection]?.auth?.identity === 'shared';
    await this.cancel(tx, person, connection);
    return this.forget(tx, { connection, identity: isShared ? SHARED : person }, person);
  }

  /** For someone who is being removed. An account that they connected for everyone stays. */
  async removePerson(tx: Tx, person: string, actor: string): Promise<void> {
    for (const request of await requestsOf(tx.db, person)) await this.end(tx, request, 'The user was removed.');
    await this.forget(tx, { identity: person }, actor);
  }

  /** For a start with no connection that signs in, where nothing else would end them. */
  async endAll(tx: Tx): Promise<void> {
    for (const request of await allRequests(tx.db)) await this.end(tx, request, 'The connection was removed.');
  }

  /** This attempt is over, and the calls wait on for a new link. False if it has moved on since it was read. */
  async lapse(tx: Tx, request: ConnectRequest, problem: string | null = null): Promise<boolean> {
    const spent = { link_hash: null, state_hash: null, sealed: null };
    const lapsed = await moveRequest(tx.db, request, {
      ...spent,
      status: 'lapsed',
      problem,
      due_at: request.expires_at,
    });
    if (lapsed) await this.show(tx, lapsed, lapsedCard);
    return lapsed !== undefined;
  }

  async end(tx: Tx, request: ConnectRequest, why: string): Promise<void> {
    if (!(await deleteRequest(tx.db, request))) return;
    await this.revise(tx, request, (subject) => endedCard(subject, why));
    await this.failCalls(tx, request, why);
  }

  async failCalls(tx: Tx, request: ConnectRequest, why: string): Promise<void> {
    const { connection, person } = request;
    const { runs, approvals, audit } = this.deps;
    const result = `Not run: its requester did not connect ${connection}. ${why} Don't try again unless they ask.`;
    await audit.record(tx, 'connection.sign_in_failed', person, { connection, why });
    for (const call of await this.endWait(tx, request, false)) {
      await settleCall(tx, this.deps, call, { status: 'cancelled', result, actor: SYSTEM });
      await approvals.showProgress(tx, call.id);
      await runs.move(tx, { id: call.run }, 'waiting', 'running');
    }
  }

  /** Puts the request's one card into its person's DM, or changes it. */
  async show(tx: Tx, request: ConnectRequest, card: (subject: Subject) => Card): Promise<void> {
    const { config, outbox } = this.deps;
    const place = request.account && directDestination(config.current.accounts, request.person, request.account);
    if (place)
      await outbox.send(tx, { ...place, key: `connect.${request.id}` }, { card: card(this.subjectOf(request)) });
  }

  subjectOf(request: ConnectRequest): Subject {
    const settings = this.deps.config.current.connections[request.connection];
    return { request, title: titleOf(request.connection, settings), isShared: settings?.auth?.identity === 'shared' };
  }

  private revise(tx: Tx, request: ConnectRequest, card: (subject: Subject) => Card): Promise<void> {
    return this.deps.outbox.revise(tx, `connect.${request.id}`, { card: card(this.subjectOf(request)) });
  }

  /** Tells the threads, and returns the calls that wait in them. */
  private async endWait(tx: Tx, request: ConnectRequest, isConnected: boolean): Promise<Call[]> {
    const calls = await callsAwaiting(tx.db, awaitsSignIn(request.connection, request.person));
    const card = waitedCard(this.subjectOf(request), isConnected);
    for (const run of new Set(calls.map((call) => call.run)))
      await this.deps.outbox.revise(tx, noticeSubject(await loadRun(tx.db, run), request.connection), { card });
    return calls;
  }

  private deadline(tx: Tx): number {
    return tx.db.now() + this.deps.config.current.approvals.timeout;
  }

  async forget(tx: Tx, where: { identity: string; connection?: string }, actor: string): Promise<boolean> {
    const accounts = await deleteAccounts(tx.db, where);
    for (const account of accounts) {
      const { connection, identity } = account;
      await this.deps.audit.record(tx, 'connection.disconnected', actor, { connection, identity, account: account.id });
      tx.afterCommit(() => this.followUps.revoke(account));
    }
    return accounts.length > 0;
  }
}
