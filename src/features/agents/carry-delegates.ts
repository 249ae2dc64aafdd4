import type { AgentConfig } from '../../config/agent.ts';
import { type Agents, isNamedIn } from '../../core/agents/agents.ts';
import type { Rename } from '../../core/agents/identities.ts';
import type { Overrides } from '../../core/overrides/overrides.ts';
import { UserError } from '../../lib/errors.ts';
import { replaceFile } from '../../lib/files.ts';
import { sameName } from '../../lib/text.ts';
import type { Audit } from '../../store/audit/audit.ts';
import type { Tx } from '../../store/store.ts';
import { edited, readAgentFile } from './file-text.ts';

/** An agent that a pattern reached under its old name is added by its new one. */
function renamedIn(delegates: string[], renames: Rename[]): string[] {
  const named = delegates.map((entry) => renames.find(({ from }) => sameName(from, entry))?.to ?? entry);
  const lost = renames.filter(
    ({ from, to }) => isNamedIn(delegates, { name: from }) && !isNamedIn(named, { name: to }),
  );
  return [...new Set([...named, ...lost.map(({ to }) => to)])];
}

/** False for a file that is broken or can't be written. Its agent's page then shows the old name as stale. */
function rewrite(agent: AgentConfig, delegates: string[]): boolean {
  try {
    const { file, before } = readAgentFile(agent);
    replaceFile(file, edited(file, before.text, { delegates }));
    return true;
  } catch (error) {
    if (error instanceof UserError) return false;
    throw error;
  }
}

/** Whoever could delegate to an agent still can after its rename: by its own file, or by an override of the config. */
export async function carryDelegates(
  tx: Tx,
  { agents, overrides, audit }: { agents: Agents; overrides: Overrides; audit: Audit },
  renames: Rename[],
  actor: string,
): Promise<void> {
  const real = renames.filter(({ from, to }) => !sameName(from, to));
  if (real.length === 0) return;
  for (const agent of agents.all) {
    const delegates = agent.delegates && renamedIn(agent.delegates, real);
    if (!delegates || delegates.join('\n') === agent.delegates?.join('\n')) continue;
    const { name, file } = agent;
    if (!file) {
      await overrides.set(tx, 'agent', name.toLowerCase(), { ...overrides.ofAgent(agent)?.value, delegates }, actor);
      await audit.record(tx, 'agent.overridden', actor, { agent: name, changes: { delegates } });
    } else if (rewrite(agent, delegates))
      await audit.record(tx, 'agent.changed', actor, { agent: name, file, changes: { delegates } });
  }
  agents.files.reload();
}
