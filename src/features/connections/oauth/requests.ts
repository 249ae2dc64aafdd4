/** The rows of the sign-ins that are under way. */
import type { OAuthTokens } from '@modelcontextprotocol/client';
import { sha256 } from '../../../lib/ids.ts';
import type { Sealer } from '../../../lib/secrets/sealer.ts';
import type { ConnectRequestRow } from '../../../store/shapes/oauth.ts';
import { type Db, won } from '../../../store/store.ts';
import type { Registration } from './accounts.ts';
import type { Link } from './cards.ts';

export type ConnectRequest = ConnectRequestRow;

/** What the authorization server sends a browser back with. */
export interface Callback {
  state: string;
  code?: string;
  iss?: string;
  error?: string;
}

/** The secrets of one attempt, as far as it has come. */
export interface Attempt {
  /** As in `ConnectedAccount`. */
  server: string;
  authorization: Registration & { authorizationUrl: string; verifier: string };
  link: Link;
  pasted?: Callback;
  granted?: { tokens: OAuthTokens; issuedAt: number; code: string };
}

const placeOf = ({ id, person }: ConnectRequest) => `connect ${id} ${person}`;

export const sealAttempt = (sealer: Sealer, request: ConnectRequest, attempt: Attempt): string =>
  sealer.seal(JSON.stringify(attempt), placeOf(request));

export const openAttempt = (sealer: Sealer, request: ConnectRequest): Attempt | undefined =>
  sealer.openJson(request.sealed, placeOf(request));

const requests = (db: Db) => db.selectFrom('connect_requests').selectAll();

export const allRequests = (db: Db): Promise<ConnectRequest[]> => requests(db).execute();

export const requestsOf = (db: Db, person: string): Promise<ConnectRequest[]> =>
  requests(db).where('person', '=', person).orderBy('connection').execute();

export const findRequest = async (db: Db, person: string, connection: string): Promise<ConnectRequest | undefined> =>
  (await requestsOf(db, person)).find((request) => request.connection === connection);

export const findBySecret = (db: Db, column: 'link_hash' | 'state_hash', secret: string) =>
  requests(db).where(column, '=', sha256(secret)).where('due_at', '>', db.now()).executeTakeFirst();

export const loadRequest = (db: Db, id: string): Promise<ConnectRequest | undefined> =>
  requests(db).where('id', '=', id).executeTakeFirst();

export async function insertRequest(db: Db, request: ConnectRequest): Promise<void> {
  await db.insertInto('connect_requests').values(request).execute();
  await db.addJob({ kind: 'sign-in', key: request.id, at: request.due_at });
}

/** Returns the request as it is now, or undefined if it has moved on since it was read. */
export async function moveRequest(db: Db, request: ConnectRequest, change: Partial<ConnectRequest>) {
  const { id, status, due_at } = request;
  const update = db.updateTable('connect_requests').set(change);
  if (!(await won(update.where((row) => row.and({ id, status, due_at }))))) return undefined;
  if (change.due_at) await db.addJob({ kind: 'sign-in', key: id, at: change.due_at });
  return { ...request, ...change };
}

/** False as for `moveRequest`. */
export async function deleteRequest(db: Db, { id, status }: ConnectRequest): Promise<boolean> {
  const deletion = db.deleteFrom('connect_requests').where((row) => row.and({ id, status }));
  return (await deletion.executeTakeFirst()).numDeletedRows > 0n;
}
