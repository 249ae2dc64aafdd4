import { z } from 'zod';
import type { Config } from '../../config/config.ts';
import { identifier, person } from '../../config/fields.ts';
import { ROLES } from '../../contracts/people.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import { randomId, sha256 } from '../../lib/ids.ts';
import { sameName } from '../../lib/text.ts';
import type { Audit } from '../../store/audit/audit.ts';
import type { Db, Tx } from '../../store/store.ts';
import { type Agents, pickAgent } from '../agents/agents.ts';

export const newTokenSchema = z
  .strictObject({ name: identifier, role: z.enum(ROLES), agent: z.string().optional(), person: person.optional() })
  .refine((token) => token.role !== 'agent' || !token.person, {
    path: ['person'],
    error: 'is for a human, and the role is agent',
  });

interface Dependencies {
  config: Current<Config>;
  audit: Audit;
}

export async function listTokens(db: Db, { http }: Config) {
  const stored = await db.selectFrom('tokens').select(['name', 'role', 'agent', 'person']).orderBy('name').execute();
  return [
    ...http.tokens.map(({ name, role, agent = null, person = null }) => ({
      name,
      role,
      agent,
      person,
      source: 'config',
    })),
    ...stored.map((token) => ({ ...token, source: 'database' })),
  ];
}

/** Returns the token, which is never shown again: only its hash is stored. */
export async function createToken(
  tx: Tx,
  { config, audit, agents }: Dependencies & { agents: Agents },
  wanted: z.output<typeof newTokenSchema>,
  actor: string,
): Promise<string> {
  if ((await listTokens(tx.db, config.current)).some(({ name }) => sameName(name, wanted.name)))
    throw new UserError(`There is a token ${wanted.name} already. Revoke it, or choose another name.`);
  const settings = { ...wanted, agent: wanted.agent && pickAgent(agents.all, wanted.agent).name };
  const token = `cst_${randomId(24)}`;
  await tx.db
    .insertInto('tokens')
    .values({ ...settings, hash: sha256(token), created_at: tx.db.now() })
    .execute();
  await audit.record(tx, 'token.created', actor, settings);
  return token;
}

export async function revokeToken(
  tx: Tx,
  { config, audit }: Dependencies,
  typed: string,
  actor: string,
): Promise<void> {
  const token = (await listTokens(tx.db, config.current)).find(({ name }) => sameName(name, typed));
  if (!token) throw new UserError('There is no such token. "countersign token list" shows them.');
  if (token.source === 'config')
    throw new UserError(`${token.name} is under http.tokens in the config. Remove it there.`);
  await tx.db.deleteFrom('tokens').where('name', '=', token.name).execute();
  await audit.record(tx, 'token.revoked', actor, { name: token.name });
}

export async function deleteTokensOf(db: Db, person: string): Promise<void> {
  await db.deleteFrom('tokens').where('person', '=', person).execute();
}

export async function renameAgentInTokens(db: Db, from: string, to: string): Promise<void> {
  await db.updateTable('tokens').set({ agent: to }).where('agent', '=', from).execute();
}
