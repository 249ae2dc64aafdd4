import type { Context } from 'hono';
import type { Config } from '../../config/config.ts';
import { DAY_MS, HOUR_MS } from '../../lib/duration.ts';
import { randomId, sha256 } from '../../lib/ids.ts';
import type { Db } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';

type Kind = Row<'sign_ins'>['kind'];

export const LIFETIMES_MS: Record<Kind, number> = { link: HOUR_MS, 'chat link': 600_000, cookie: 30 * DAY_MS };

/** Only a hash is stored, so a copy of the database signs nobody in. */
export async function issueToken(db: Db, kind: Kind, person: string, token = randomId(32)): Promise<string> {
  await db
    .insertInto('sign_ins')
    .values({ token_hash: sha256(token), kind, person, expires_at: db.now() + LIFETIMES_MS[kind] })
    .execute();
  return token;
}

/** Uses a link up, and returns whom it was for. */
export async function redeemLink(db: Db, token: string): Promise<string | undefined> {
  const row = await db
    .deleteFrom('sign_ins')
    .where('token_hash', '=', sha256(token))
    .where('kind', '!=', 'cookie')
    .returningAll()
    .executeTakeFirst();
  return row && row.expires_at > db.now() ? row.person : undefined;
}

export async function deleteSignIn(db: Db, token: string): Promise<void> {
  await db.deleteFrom('sign_ins').where('token_hash', '=', sha256(token)).execute();
}

export async function deleteSignInsOf(db: Db, person: string): Promise<void> {
  await db.deleteFrom('sign_ins').where('person', '=', person).execute();
}

export async function deleteChatLinksOf(db: Db, person: string): Promise<void> {
  await db.deleteFrom('sign_ins').where('person', '=', person).where('kind', '=', 'chat link').execute();
}

export async function deleteExpiredSignIns(db: Db): Promise<void> {
  await db.deleteFrom('sign_ins').where('expires_at', '<', db.now()).execute();
}

export const findSignIn = (db: Db, token: string): Promise<Row<'sign_ins'> | undefined> =>
  db
    .selectFrom('sign_ins')
    .selectAll()
    .where('token_hash', '=', sha256(token))
    .where('expires_at', '>', db.now())
    .executeTakeFirst();

/** Where this machine reaches the server. */
export function localAddress({ host: bound, port }: Config['http']): string {
  const host = ['0.0.0.0', '::'].includes(bound) ? '127.0.0.1' : bound;
  return `http://${host.includes(':') ? `[${host}]` : host}:${port}`;
}

/** Without `publicUrl`, the address at which a request arrived is the best guess. */
export const pageUrl = (http: Config['http'], path: string, c?: Context): string =>
  (http.publicUrl?.replace(/\/$/, '') ?? (c ? new URL(c.req.url).origin : localAddress(http))) + path;

export const signInLink = async (
  db: Db,
  http: Config['http'],
  person: string,
  kind: Exclude<Kind, 'cookie'> = 'link',
): Promise<string> => pageUrl(http, `/sign-in?token=${await issueToken(db, kind, person)}`);
