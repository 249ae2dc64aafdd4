import { z } from 'zod';
import type { Config } from '../../config/config.ts';
import { identifier, person } from '../../config/fields.ts';
import { ROLES } from '../../contracts/people.ts';
import type { WireToken } from '../../contracts/wire/admin.ts';
import { randomId, sha256 } from '../../lib/ids.ts';
import { isoTime } from '../../lib/iso-time.ts';
import type { Db } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import { loadRoster } from './load-roster.ts';

export const newTokenSchema = z
  .strictObject({ name: identifier, role: z.enum(ROLES), agent: z.string().optional(), person: person.optional() })
  .refine((token) => token.role !== 'agent' || !token.person, {
    path: ['person'],
    error: 'is for a human, and the role is agent',
  });

export type NewToken = z.output<typeof newTokenSchema>;

/** A token of the config goes by its name, since its secret may be weak enough to be guessed from a hash. */
export const useKeyOfConfigured = (name: string): string => `config:${name}`;

/** `key` is a stored token's hash, or else from `useKeyOfConfigured`. */
export async function recordTokenUse(db: Db, key: string): Promise<void> {
  const used_at = db.now();
  await db
    .insertInto('token_uses')
    .values({ hash: key, used_at })
    .onConflict((conflict) => conflict.column('hash').doUpdateSet({ used_at }))
    .execute();
}

const isoOrNull = (at: number | undefined) => (at === undefined ? null : isoTime(at));

export async function listTokens(db: Db, config: Config): Promise<WireToken[]> {
  const stored = await db.selectFrom('tokens').selectAll().orderBy('name').execute();
  const roster = await loadRoster(db, config);
  const uses = new Map((await db.selectFrom('token_uses').selectAll().execute()).map((use) => [use.hash, use.used_at]));
  return [
    ...config.http.tokens.map(({ name, role, agent = null, person = null }) => ({
      ...{ name, role, agent, person },
      source: 'config',
      createdBy: 'config',
      effectiveRole: role,
      createdAt: null,
      lastUsedAt: isoOrNull(uses.get(useKeyOfConfigured(name))),
    })),
    ...stored.map(({ name, role, agent, person, created_by, created_at, hash }) => ({
      ...{ name, role, agent, person },
      source: 'database',
      createdBy: created_by,
      effectiveRole: roster.roleOfToken(name) ?? null,
      createdAt: isoOrNull(created_at),
      lastUsedAt: isoOrNull(uses.get(hash)),
    })),
  ];
}

/** Returns the token, which is never shown again: only its hash is stored. */
export async function addToken(
  db: Db,
  settings: NewToken & Pick<Row<'tokens'>, 'created_by' | 'made_with' | 'generation'>,
): Promise<string> {
  const token = `cst_${randomId(24)}`;
  await db
    .insertInto('tokens')
    .values({ ...settings, hash: sha256(token), created_at: db.now() })
    .execute();
  return token;
}

/** False when there is none. */
export async function deleteToken(db: Db, name: string): Promise<boolean> {
  const hash = db.selectFrom('tokens').select('hash').where('name', '=', name);
  await db.deleteFrom('token_uses').where('hash', 'in', hash).execute();
  return (await db.deleteFrom('tokens').where('name', '=', name).executeTakeFirst()).numDeletedRows > 0n;
}

export async function renameAgentInTokens(db: Db, from: string, to: string): Promise<void> {
  await db.updateTable('tokens').set({ agent: to }).where('agent', '=', from).execute();
}
