/** Whatever refers to an agent by its name follows that agent, however it was renamed, and never passes to a namesake. */
import { existsSync, renameSync } from 'node:fs';
import type { Config } from '../../config/config.ts';
import { type Agents, notesFileOf } from '../../core/agents/agents.ts';
import { identifyAgents, nameAfterDeletion, type Rename, retireIdentity } from '../../core/agents/identities.ts';
import type { Overrides } from '../../core/overrides/overrides.ts';
import { renameAgentInPreferences } from '../../core/people/preferences.ts';
import { renameAgentInTokens } from '../../core/people/tokens.ts';
import { renameAgentInRuns } from '../../core/runs/runs.ts';
import { renameAgentInSessions } from '../../core/sessions/sessions.ts';
import type { Current } from '../../lib/current.ts';
import { codeOf } from '../../lib/errors.ts';
import { randomId } from '../../lib/ids.ts';
import { sameName } from '../../lib/text.ts';
import { type Audit, SYSTEM } from '../../store/audit/audit.ts';
import type { Db, Store, Tx } from '../../store/store.ts';
import { deleteSchedulesOfAgent, renameAgentInSchedules } from '../schedules/schedules.ts';
import { carryDelegates } from './carry-delegates.ts';

interface Dependencies {
  config: Current<Config>;
  agents: Agents;
  overrides: Overrides;
  audit: Audit;
}

export async function recordOrigin(db: Db, agent: string, template: string | undefined): Promise<void> {
  await db.insertInto('agent_origins').values({ agent, template, created_at: db.now() }).execute();
}

async function moveReferences(db: Db, config: Config, { from, to }: Rename): Promise<void> {
  await renameAgentInSessions(db, from, to);
  await renameAgentInSchedules(db, from, to);
  await renameAgentInRuns(db, from, to);
  await renameAgentInTokens(db, from, to);
  await renameAgentInPreferences(db, from, to);
  await db.deleteFrom('agent_origins').where('agent', '=', to).execute();
  await db.updateTable('agent_origins').set({ agent: to }).where('agent', '=', from).execute();
  moveNotes(notesFileOf(config, { name: from }), notesFileOf(config, { name: to }));
}

function moveNotes(from: string, to: string): void {
  if (!existsSync(from)) return;
  try {
    if (existsSync(to)) renameSync(to, `${to}.${randomId(4)}`);
    renameSync(from, to);
  } catch (error) {
    // Whoever keeps the folder read-only manages the notes in it too.
    if (!['EROFS', 'EACCES', 'EPERM'].includes(codeOf(error) ?? '')) throw error;
  }
}

async function cutReferences(db: Db, config: Config, name: string): Promise<void> {
  await deleteSchedulesOfAgent(db, name);
  await moveReferences(db, config, { from: name, to: nameAfterDeletion(name) });
}

/** Frees a name: the tokens, waiting calls and notes of whoever had it will not serve the next agent of that name. */
export async function retireAgent(db: Db, config: Config, name: string): Promise<void> {
  const former = await retireIdentity(db, name);
  if (former) await cutReferences(db, config, former);
  await db.deleteFrom('agent_origins').where('agent', '=', name).execute();
}

/** Reads the files again first, since another replica may have changed one a moment ago. */
export async function followRenames(tx: Tx, deps: Dependencies, actor: string): Promise<Rename[]> {
  const { config, agents } = deps;
  agents.files.reload();
  const { renames, displaced } = await identifyAgents(tx.db, agents.all);
  for (const name of displaced) await cutReferences(tx.db, config.current, name);
  // By way of a name that nobody has, since two agents may have swapped theirs.
  const passing = (name: string) => `${name} (renamed)`;
  for (const { from } of renames) await moveReferences(tx.db, config.current, { from, to: passing(from) });
  for (const { from, to } of renames) {
    await moveReferences(tx.db, config.current, { from: passing(from), to });
  }
  await carryDelegates(tx, deps, renames, actor);
  return renames;
}

/** For the start, and after each reload. It does nothing until a name or a file differs. */
export function followEdits(deps: Dependencies & { store: Store }): () => Promise<void> {
  const { agents, store, audit, overrides } = deps;
  let followed: string | undefined;
  return async () => {
    const now = JSON.stringify(agents.all.map(({ name, file }) => [name, file]));
    if (now === followed) return;
    await store.transaction(async (tx) => {
      for (const { from, to } of await followRenames(tx, deps, SYSTEM)) {
        await audit.record(tx, 'agent.renamed', SYSTEM, { agent: to, from });
        const override = overrides.find('agent', from.toLowerCase());
        if (!override || sameName(from, to)) continue;
        await overrides.set(tx, 'agent', from.toLowerCase(), undefined, SYSTEM);
        await overrides.set(tx, 'agent', to.toLowerCase(), override.value, override.changedBy);
      }
    });
    followed = now;
  };
}
