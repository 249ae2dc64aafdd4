import { stat } from 'node:fs/promises';
import type { AgentConfig } from '../../config/agent.ts';
import type { WireAgent } from '../../contracts/wire/api.ts';
import { fail } from '../../contracts/wire/errors.ts';
import { loadRoster } from '../../core/people/load-roster.ts';
import { levelOfAgent } from '../../gate/scopes.ts';
import { isoTime } from '../../lib/iso-time.ts';
import { didYouMean } from '../../lib/suggest.ts';
import { clip, sameName } from '../../lib/text.ts';
import type { Db } from '../../store/store.ts';
import type { Engine } from '../engine.ts';
import type { Caller } from '../http/auth.ts';

/** A personal agent is its owner's alone, and a token that is bound to an agent sees no other. */
export async function visibleAgents(db: Db, { config, agents }: Engine, caller: Caller): Promise<AgentConfig[]> {
  const roster = await loadRoster(db, config.current);
  return agents.all.filter(
    ({ name, owner }) =>
      (!caller.agent || sameName(caller.agent, name)) && (!owner || roster.includes([owner], caller.person)),
  );
}

export async function visibleAgent(db: Db, engine: Engine, caller: Caller, name: string): Promise<AgentConfig> {
  const agents = await visibleAgents(db, engine, caller);
  const names = agents.map((agent) => agent.name);
  return (
    agents.find((agent) => sameName(agent.name, name)) ??
    fail('not_found', `There is no such agent.${didYouMean(clip(name, 130), names) || ' /api/agents lists them.'}`)
  );
}

const editableOf = (agent: AgentConfig) => ({
  description: agent.description,
  systemPrompt: agent.systemPrompt,
  model: agent.model ?? null,
  allowedTools: agent.localTools,
  pluginConfig: { allowed_paths: agent.directories.map(({ path }) => path) },
  toolbelt: agent.toolbelt,
  level: levelOfAgent(agent),
  preset: agent.preset ?? null,
  capabilities: agent.capabilities ?? {},
});

/** A rename, or the clearing of a stale reference, can change these too. */
const overridableOf = (agent: AgentConfig) => ({
  ...editableOf(agent),
  delegates: agent.delegates ?? null,
  skills: agent.skills,
});

export async function agentView(engine: Engine, caller: Caller, agent: AgentConfig): Promise<WireAgent> {
  const { config, store, overrides, masker } = engine;
  const made = await store.db
    .selectFrom('agent_origins')
    .selectAll()
    .where('agent', '=', agent.name)
    .executeTakeFirst();
  const written =
    (await stat(agent.file ?? config.current.file ?? config.current.dataDir).catch(() => undefined))?.mtimeMs ?? 0;
  const override = overrides.ofAgent(agent);
  const [now, was] = [overridableOf(agent), overridableOf(overrides.original(agent))];
  const changed = Object.entries(was).filter(
    ([key, value]) => JSON.stringify(value) !== JSON.stringify(now[key as keyof typeof now]),
  );
  const view: WireAgent = {
    id: agent.name,
    name: agent.name,
    ...editableOf(agent),
    icon: agent.icon ?? null,
    templateId: made?.template ?? 'custom',
    isDefault: agent.name === engine.agents.default.name,
    isPersonal: agent.owner !== undefined,
    ownerId: agent.owner ?? null,
    source: agent.file ? 'file' : 'config',
    overrides: override
      ? { configured: Object.fromEntries(changed), by: override.changedBy, at: isoTime(override.changedAt) }
      : null,
    ...(caller.role === 'admin' && { file: agent.file ?? config.current.file, warnings: agent.warnings ?? [] }),
    createdAt: isoTime(made?.created_at ?? written),
    updatedAt: isoTime(Math.max(written, made?.created_at ?? 0, override?.changedAt ?? 0)),
  };
  return { ...view, systemPrompt: masker.maskOwn(view.systemPrompt) };
}
