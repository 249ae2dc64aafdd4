/** An agent's memory and usage are filed under an id, which outlasts a rename and is never given to another agent. */
import { basename } from 'node:path';
import { sql } from 'kysely';
import type { AgentConfig } from '../../config/agent.ts';
import { randomId } from '../../lib/ids.ts';
import { sameName } from '../../lib/text.ts';
import type { Db } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';

type Identity = Row<'agent_identities'>;

export interface Rename {
  from: string;
  to: string;
}

/** No agent can have such a name, so whatever is given it leads nowhere. */
export const nameAfterDeletion = (name: string): string => `${name} (deleted)`;

const loadIdentities = (db: Db) => db.selectFrom('agent_identities').selectAll().execute();

/** Gives the id of each agent. Before the first start, that is its name. */
export async function loadAgentIds(db: Db): Promise<(agent: Pick<AgentConfig, 'name'>) => string> {
  const identities = await loadIdentities(db);
  return ({ name }) => identities.find((identity) => sameName(identity.name, name))?.id ?? name;
}

/** The same for one agent, as part of a statement. */
export const agentIdOf = (name: string) =>
  sql<string>`coalesce((select id from agent_identities where lower(name) = lower(${name}) limit 1), ${name})`;

/** The name is free from now on, and whoever takes it starts with nothing. Returns it as it was spelled, if it was in use. */
export async function retireIdentity(db: Db, name: string): Promise<string | undefined> {
  const identity = (await loadIdentities(db)).find((one) => sameName(one.name, name));
  if (identity) await update(db, { ...identity, name: nameAfterDeletion(identity.name), file: null });
  return identity?.name;
}

async function update(db: Db, { id, ...rest }: Identity): Promise<void> {
  await db.updateTable('agent_identities').set(rest).where('id', '=', id).execute();
}

const fileOf = ({ file }: AgentConfig): string | null => (file ? basename(file) : null);

/** Which stored identity each agent is. Each clue is tried on all agents before the next, weaker one. */
function recognise(agents: AgentConfig[], identities: Identity[]): Map<AgentConfig, Identity> {
  const unclaimed = new Set(identities);
  const known = new Map<AgentConfig, Identity>();
  const isNew = ({ name }: AgentConfig) => !identities.some((identity) => sameName(identity.name, name));
  const clues: ((agent: AgentConfig, identity: Identity) => boolean)[] = [
    (agent, { name }) => agent.formerName !== undefined && sameName(name, agent.formerName) && isNew(agent),
    (agent, { file }) => file !== null && file === fileOf(agent),
    (agent, { name }) => sameName(name, agent.name),
  ];
  for (const fits of clues) {
    for (const agent of agents.filter((one) => !known.has(one))) {
      const identity = [...unclaimed].find((one) => fits(agent, one));
      if (identity && unclaimed.delete(identity)) known.set(agent, identity);
    }
  }
  return known;
}

/**
 * Brings the identities in line with the agents as they are now. One that is merely missing stays, since its file may be
 * broken or on its way. It is `displaced` once another is renamed to its name.
 */
export async function identifyAgents(
  db: Db,
  agents: AgentConfig[],
): Promise<{ renames: Rename[]; displaced: string[] }> {
  const identities = await loadIdentities(db);
  const known = recognise(agents, identities);
  const present = new Set(known.values());
  const [renames, displaced]: [Rename[], string[]] = [[], []];

  for (const identity of identities.filter((one) => !present.has(one))) {
    const isDisplaced = agents.some(({ name }) => sameName(name, identity.name));
    if (isDisplaced) displaced.push(identity.name);
    const name = isDisplaced ? nameAfterDeletion(identity.name) : identity.name;
    if (isDisplaced || identity.file !== null) await update(db, { ...identity, name, file: null });
  }
  for (const agent of agents) {
    const [identity, now] = [known.get(agent), { name: agent.name, file: fileOf(agent) }];
    if (!identity) {
      // Format 1 left a renamed agent's memory under its old name, and wrote that as its vaultName.
      const vaults = identities.length > 0 ? agents.flatMap((other) => (other !== agent && other.vaultName) || []) : [];
      const isTaken = [...identities.map(({ id }) => id), ...vaults].some((taken) => sameName(taken, agent.name));
      const id = isTaken ? `${agent.name}#${randomId(4)}` : agent.name;
      await db
        .insertInto('agent_identities')
        .values({ id, ...now })
        .execute();
    } else if (identity.name !== now.name || identity.file !== now.file) {
      if (identity.name !== now.name) renames.push({ from: identity.name, to: now.name });
      await update(db, { id: identity.id, ...now });
    }
  }
  return { renames, displaced };
}
