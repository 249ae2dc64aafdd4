/** Whom, or which channel, someone may mean by what they typed into a filter. */

import { isHttpApi } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import { personOfPlugin, personOfToken, personOfTrigger } from '../../contracts/people.ts';
import { sameName } from '../../lib/text.ts';
import { contains } from '../../store/matching.ts';
import type { Db } from '../../store/store.ts';
import { builtInName, findIds, findNames } from './names.ts';

export interface Match {
  ids: string[];
  /** False for a text that is nobody's name, and does not look like an id. */
  isKnown: boolean;
}

/** An id in any letter case. The platforms' own are all upper case, all lower case, or digits. */
function spellings(id: string): string[] {
  const colon = id.lastIndexOf(':') + 1;
  const [prefix, own] = [id.slice(0, colon).toLowerCase(), id.slice(colon)];
  return [id, prefix + own, prefix + own.toUpperCase(), prefix + own.toLowerCase()];
}

async function withLiteral(db: Db, kind: 'person' | 'channel', given: string, named: string[], prefixes: string[]) {
  const bare = given.includes(':') ? [] : prefixes.map((prefix) => `${prefix}:${given}`);
  const literal = [given, ...bare].flatMap(spellings);
  const stored = kind === 'person' ? literal.filter((id) => !builtInName(id)) : literal;
  const isKnown = named.length > 0 || /[:\d]/.test(given) || (await findNames(db, kind, stored)).size > 0;
  return { ids: [...new Set([...named, ...literal])], isKnown };
}

export async function matchPeople(db: Db, config: Config, given: string): Promise<Match> {
  const linked = Object.entries(config.people).flatMap(([name, accounts]) => (sameName(name, given) ? accounts : []));
  const [, word, own = ''] = /^(token|trigger|plugin) (\S+)$/i.exec(given) ?? [];
  const program = word ? [sameName(word, 'token') ? personOfToken(own) : `${word.toLowerCase()}:${own}`] : [];
  const named = [...(await findIds(db, 'person', given)), ...linked, ...program];
  return withLiteral(
    db,
    'person',
    given,
    named,
    config.accounts.map(({ platform }) => platform),
  );
}

/** It takes what `labelChannels` gives too. A channel that has moved is matched under each of its ids. */
export async function matchChannels(db: Db, config: Config, given: string): Promise<Match> {
  const [, owner] = /^(?:DM with|API, as) (.+)$/i.exec(given) ?? [];
  const people = owner ? (await matchPeople(db, config, owner)).ids : [];
  const http = config.accounts.find(isHttpApi);
  const directs = await db
    .selectFrom('names')
    .select('id')
    .where('kind', '=', 'direct')
    .where('name', 'in', ['', ...people])
    .execute();
  const sessions = await db
    .selectFrom('sessions')
    .select('channel')
    .distinct()
    .where('account', '=', owner ? (http?.id ?? '') : '')
    .execute();
  const encoded = people.map((person) => encodeURIComponent(person.toWellFormed()));
  // A stored token's channel ends in its generation.
  const overHttp = [
    ...encoded,
    ...sessions.map(({ channel }) => channel).filter((id) => encoded.includes(id.replace(/%23.*/, ''))),
  ];
  const owned = /^API/i.test(given) ? overHttp.map((id) => `${http?.id}:${id}`) : directs.map(({ id }) => id);
  const named = [...(await findIds(db, 'channel', given)), ...owned];
  const match = await withLiteral(
    db,
    'channel',
    given,
    named,
    config.accounts.map(({ id }) => id),
  );
  const moves = (await db.selectFrom('channel_moves').selectAll().execute()).map(({ account, former, current }) =>
    [former, current].map((id) => `${account}:${id}`),
  );
  return { ...match, ids: [...match.ids, ...moves.filter((ids) => ids.some((id) => match.ids.includes(id))).flat()] };
}

const MAX_MATCHES = 200;

/** Those in whose name this stands. It is in lower case. */
export async function findPeopleWith(db: Db, word: string): Promise<string[]> {
  const stored = db
    .selectFrom('names')
    .select('id')
    .where('kind', '=', 'person')
    .where(contains(db, 'folded', word));
  const users = await db.selectFrom('users').select(['person', 'name']).execute();
  return [
    ...(await stored.limit(MAX_MATCHES).execute()).map(({ id }) => id),
    ...users.flatMap(({ person, name }) => (name.toLowerCase().includes(word) ? person : [])).slice(0, MAX_MATCHES),
    ...spellings(word),
    personOfToken(word),
    personOfTrigger(word),
    personOfPlugin(word),
  ];
}
