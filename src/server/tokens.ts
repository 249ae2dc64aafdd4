/** The start and the end of a token, with all that hangs on it. The API and the command line both come here. */

import { isHttpApi } from '../config/channels.ts';
import type { Config } from '../config/config.ts';
import { COMMAND_LINE, personOfToken } from '../contracts/people.ts';
import { type Agents, pickAgent } from '../core/agents/agents.ts';
import { disownApprovals } from '../core/approvals/approvals.ts';
import { deleteGrantsBy, deleteGrantsFor } from '../core/approvals/grants.ts';
import { disownEvents } from '../core/events/events.ts';
import { loadRoster } from '../core/people/load-roster.ts';
import { deletePreferencesOf } from '../core/people/preferences.ts';
import { addToken, deleteToken, listTokens, type NewToken } from '../core/people/tokens.ts';
import { withdrawInvitesBy, withdrawInvitesMadeWith } from '../core/people/users.ts';
import { disownRuns } from '../core/runs/runs.ts';
import { type StopDependencies, stopRun } from '../core/runs/stop.ts';
import { LIVE } from '../core/runs/types.ts';
import { cancelSchedule } from '../features/schedules/schedules.ts';
import type { Current } from '../lib/current.ts';
import { UserError } from '../lib/errors.ts';
import { randomId } from '../lib/ids.ts';
import { sameName } from '../lib/text.ts';
import { SYSTEM } from '../store/audit/audit.ts';
import { fromJson } from '../store/json.ts';
import type { Origin } from '../store/shapes/run.ts';
import type { Db, Store, Tx } from '../store/store.ts';

export interface TokenDependencies extends StopDependencies {
  config: Current<Config>;
}

/** Returns the token, which is never shown again. `maker.token` is the one that the maker called with. */
export async function createToken(
  tx: Tx,
  deps: TokenDependencies & { agents: Agents },
  wanted: NewToken,
  maker: { person: string; token?: string },
): Promise<string> {
  const { config, audit, agents } = deps;
  if ((await listTokens(tx.db, config.current)).some(({ name }) => sameName(name, wanted.name)))
    throw new UserError(`There is a token ${wanted.name} already. Revoke it, or choose another name.`);
  const own = personOfToken(wanted.name);
  const linked = Object.values(config.current.people).find((accounts) => accounts.includes(own));
  if (linked && maker.person !== COMMAND_LINE && !linked.includes(maker.person))
    throw new UserError(`The config links ${own} to another person. Make it with "npx countersign token create".`);
  const settings = { ...wanted, agent: wanted.agent && pickAgent(agents.all, wanted.agent).name };

  // A namesake may have been taken out of the config, or revoked by a release that left its work running.
  await endToken(tx, deps, wanted.name, maker.person);
  const generation = wanted.person ? null : await setPastAside(tx.db, own);
  await audit.record(tx, 'token.created', maker.person, { ...settings, madeWith: maker.token });
  return addToken(tx.db, { ...settings, created_by: maker.person, made_with: maker.token ?? null, generation });
}

/** Takes from a person what an earlier token of that name did. Returns a new `generation`, if there was one. */
async function setPastAside(db: Db, person: string): Promise<string | null> {
  const generation = randomId(4);
  const former = `${person}#before-${generation}`;
  await disownRuns(db, person, former);
  await disownApprovals(db, person, former);
  await disownEvents(db, person, former);
  const acted = db.selectFrom('audit_log').select('actor as who').where('actor', '=', person);
  const spoke = db.selectFrom('sessions').select('channel as who').where('channel', '=', encodeURIComponent(person));
  return (await acted.unionAll(spoke).limit(1).executeTakeFirst()) ? generation : null;
}

/** Returns the names of the tokens that were made with it, and so went too. */
export async function revokeToken(tx: Tx, deps: TokenDependencies, typed: string, actor: string): Promise<string[]> {
  const token = (await listTokens(tx.db, deps.config.current)).find(({ name }) => sameName(name, typed));
  if (!token) throw new UserError('There is no such token. "npx countersign token list" shows them.');
  if (token.source === 'config')
    throw new UserError(`${token.name} is under http.tokens in the config. Remove it there.`);
  return (await revoke(tx, deps, token.name, actor)).slice(1);
}

/** Those that stand for a person, and those that they made, whose secret they have seen. */
export async function revokeTokensOf(tx: Tx, deps: TokenDependencies, person: string, actor: string): Promise<void> {
  const theirs = tx.db
    .selectFrom('tokens')
    .select('name')
    .where((row) => row('person', '=', person).or('created_by', '=', person));
  for (const { name } of await theirs.execute()) await revoke(tx, deps, name, actor);
}

async function revoke(tx: Tx, deps: TokenDependencies, name: string, actor: string): Promise<string[]> {
  if (!(await deleteToken(tx.db, name))) return [];
  await deps.audit.record(tx, 'token.revoked', actor, { name });
  return [name, ...(await endToken(tx, deps, name, actor))];
}

async function endToken(tx: Tx, deps: TokenDependencies, name: string, actor: string): Promise<string[]> {
  const own = personOfToken(name);
  await stopWork(tx, deps, ({ person, token }) => person === own || token === name, actor);
  await deps.approvals.withdrawVotesOf(tx, own, actor);
  await deleteGrantsFor(tx.db, own);
  await deleteGrantsBy(tx.db, own);
  await deletePreferencesOf(tx.db, own);
  await withdrawInvitesBy(tx.db, own);
  await withdrawInvitesMadeWith(tx.db, name);
  const revoked: string[] = [];
  for (const child of await tx.db.selectFrom('tokens').select('name').where('made_with', '=', name).execute())
    revoked.push(...(await revoke(tx, deps, child.name, actor)));
  return revoked;
}

async function stopWork(tx: Tx, deps: TokenDependencies, isMeant: (origin: Origin) => boolean, actor: string) {
  const account = deps.config.current.accounts.find(isHttpApi);
  const overHttp = `${account?.id}:%`;
  const runs = tx.db.selectFrom('runs').select(['id', 'origin']).where('status', 'in', LIVE).orderBy('id');
  for (const run of await runs.where('root', 'like', overHttp).execute())
    if (isMeant(fromJson(run.origin))) await stopRun(tx, deps, run, actor, 'token_revoked');
  for (const schedule of await tx.db.selectFrom('schedules').selectAll().where('session', 'like', overHttp).execute())
    if (isMeant(fromJson(schedule.origin))) await cancelSchedule(tx, deps, schedule, actor, 'its token was revoked');
}

/** A periodic job: taking a token out of the config revokes it too. */
export function stopWorkOfRemovedTokens(deps: TokenDependencies & { store: Store }): () => Promise<void> {
  let seen: string | undefined;
  return async () => {
    const config = deps.config.current;
    const names = config.http.tokens.map(({ name }) => name).join();
    if (names === seen) return;
    await deps.store.transaction(async (tx) => {
      const roster = await loadRoster(tx.db, config);
      await stopWork(tx, deps, ({ token }) => token !== undefined && !roster.roleOfToken(token), SYSTEM);
    });
    seen = names;
  };
}
