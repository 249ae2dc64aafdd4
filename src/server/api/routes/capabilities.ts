/** Levels, in the form of Cortex's routes. */

import { z } from 'zod';
import type { AgentConfig, AgentSettings } from '../../../config/agent.ts';
import { unknownCapabilities } from '../../../config/catalog.ts';
import { ceilingOf, PRESET_NAMES, PRESETS } from '../../../config/presets.ts';
import type { Level } from '../../../contracts/levels.ts';
import { CAPABILITIES, LEVELS } from '../../../contracts/levels.ts';
import { EDITS, sourcedProfileSchema, type WireSourcedProfile } from '../../../contracts/wire/policy.ts';
import { isGrantable } from '../../../core/tools/tool.ts';
import { amendAgent, refuseProblems } from '../../../features/agents/amend.ts';
import { explainLevel, isGranted, lowestLevel, rank } from '../../../gate/access.ts';
import { decide } from '../../../gate/decide.ts';
import { RuleSet } from '../../../gate/rules.ts';
import { buildScopes, levelOfAgent, toPrincipal } from '../../../gate/scopes.ts';
import { INITIAL_GATE_STATE } from '../../../gate/types.ts';
import type { Engine } from '../../engine.ts';
import type { Caller } from '../../http/auth.ts';
import { ADMINS, route } from '../../http/route.ts';
import { visibleAgent } from '../agent-views.ts';
import { loadRequester } from '../callers.ts';
import { saveEdit } from './policy-changes.ts';

const level = z.enum(LEVELS);

const defaultsSchema = z.object({ defaults: z.record(z.string(), level) });

const setLevels = (levels: Record<string, Level | null>): Record<string, Level> =>
  Object.fromEntries(Object.entries(levels).flatMap(([key, value]) => (value ? [[key, value]] : [])));

/** An entry whose connection has gone can still be removed. */
function requireKnown({ config }: Engine, changes: Record<string, Level | null>, held: object = {}): void {
  const added = Object.entries(changes).filter(([key, value]) => value || !Object.hasOwn(held, key));
  const capabilities = Object.fromEntries(added.map(([key]) => [key, 'none' as const]));
  refuseProblems(unknownCapabilities(config.current, { capabilities }, []));
}

async function loadProfile(engine: Engine, caller: Caller, name: string): Promise<WireSourcedProfile> {
  const { config, store, evaluator } = engine;
  const agent = await visibleAgent(store.db, engine, caller, name);
  const requestContext = { ...(await loadRequester(store.db, engine, caller)), agent };
  const scopes = buildScopes(config.current, requestContext);
  const context = { ...INITIAL_GATE_STATE, scopes, principal: toPrincipal(requestContext) };
  const noRules = { approvals: config.current.approvals, rules: new RuleSet([]) };
  const tools = (await evaluator.loadTools(store.db, caller.person)).filter(isGrantable);
  const capabilities = [
    ...CAPABILITIES,
    ...Object.keys(config.current.connections),
    ...tools.map((tool) => tool.capability),
  ];
  const levelOf = (capability: string) => lowestLevel({ name: capability, capability }, scopes).level;
  const sourceOf = (name: string, capability = name) => explainLevel({ name, capability }, scopes)?.from ?? '';
  return {
    agentName: agent.name,
    level: levelOfAgent(agent),
    preset: agent.preset ?? null,
    capabilities: agent.capabilities ?? {},
    effective: Object.fromEntries(capabilities.map((capability) => [capability, levelOf(capability)])),
    effectiveFrom: Object.fromEntries(capabilities.map((capability) => [capability, sourceOf(capability)])),
    tools: tools.map((tool) => {
      const { name, description, capability, effect, dangerous, connection, feature } = tool;
      const { level, scope } = lowestLevel(tool, scopes);
      return {
        ...{ name, description, capability, effect, dangerous, level, setBy: scope },
        from: sourceOf(name, capability),
        grantedBy: connection ? 'toolbelt' : feature ? 'feature' : 'allowedTools',
        verdict: decide({ tool, args: {}, grantScope: '' }, context, noRules).verdict,
        granted: isGranted(tool, scopes),
        available: tool.available?.(config.current, agent) !== false,
      };
    }),
  };
}

async function changeProfile(
  engine: Engine,
  caller: Caller,
  name: string,
  change: (agent: AgentConfig) => AgentSettings,
) {
  await engine.store.transaction(async (tx) => {
    const agent = await visibleAgent(tx.db, engine, caller, name);
    await amendAgent(tx, engine, agent, change(agent), caller.person);
  });
  return loadProfile(engine, caller, name);
}

const unlessEmpty = (levels: Record<string, Level>) => (Object.keys(levels).length > 0 ? levels : null);

const elsewhere = z
  .never({
    error: 'is not taken: a profile holds wherever its agent works. For a channel, see /api/policy/channel-level',
  })
  .optional();

export const CAPABILITY_ROUTES = [
  route({
    method: 'GET',
    path: '/api/agent-capabilities/profile',
    summary: "An agent's levels, and what they come to for each tool",
    roles: ADMINS,
    query: z.object({ agentName: z.string() }),
    answer: sourcedProfileSchema,
    handle: ({ caller, query }, engine) => loadProfile(engine, caller, query.agentName),
  }),
  route({
    method: 'PATCH',
    path: '/api/agent-capabilities/profile',
    summary: "Set some of an agent's levels. null removes one",
    roles: ADMINS,
    body: z.strictObject({
      agentName: z.string(),
      capabilities: EDITS.limits.shape.defaults.optional(),
      level: level.optional(),
      preset: z.enum(PRESET_NAMES).nullable().optional(),
      scope: elsewhere,
      entityId: elsewhere,
    }),
    answer: sourcedProfileSchema,
    handle: ({ caller, body: { agentName, capabilities, level, preset } }, engine) =>
      changeProfile(engine, caller, agentName, (agent) => {
        requireKnown(engine, capabilities ?? {}, agent.capabilities);
        return {
          level,
          preset,
          autoRun: level && agent.autoRun ? null : undefined,
          capabilities: capabilities && unlessEmpty(setLevels({ ...agent.capabilities, ...capabilities })),
        };
      }),
  }),
  route({
    method: 'GET',
    path: '/api/agent-capabilities/presets',
    summary: 'The presets, with the highest level that each leaves a capability which has none of its own',
    roles: ADMINS,
    answer: z.object({ presets: z.array(z.object({ name: z.string(), capabilities: z.record(z.string(), level) })) }),
    handle: async () => ({ presets: PRESET_NAMES.map((name) => ({ name, capabilities: PRESETS[name] })) }),
  }),
  route({
    method: 'POST',
    path: '/api/agent-capabilities/profile/apply-preset',
    summary: "Give an agent a preset, and drop its levels that are above the preset's",
    roles: ADMINS,
    body: z.strictObject({ agentName: z.string(), preset: z.enum(PRESET_NAMES) }),
    answer: sourcedProfileSchema,
    handle: ({ caller, body: { agentName, preset } }, engine) =>
      changeProfile(engine, caller, agentName, (agent) => {
        const kept = Object.entries(agent.capabilities ?? {}).filter(([key, level]) => {
          const capability = engine.evaluator.tools().find(({ name }) => name === key)?.capability ?? key;
          return rank(level) <= rank(ceilingOf(preset, capability) ?? 'autonomous');
        });
        return { preset, capabilities: unlessEmpty(Object.fromEntries(kept)) };
      }),
  }),
  route({
    method: 'GET',
    path: '/api/agent-capabilities/org-defaults',
    summary: 'The highest level that any agent has, by capability',
    roles: ADMINS,
    answer: defaultsSchema,
    handle: async (_, { overrides }) => ({ defaults: overrides.all('default') }),
  }),
  route({
    method: 'PATCH',
    path: '/api/agent-capabilities/org-defaults',
    summary: 'Limit every agent. It raises no level, and null removes a limit',
    roles: ADMINS,
    body: EDITS.limits,
    answer: defaultsSchema,
    async handle({ caller, body: { defaults } }, engine) {
      await saveEdit(engine, caller, { action: 'limits', defaults });
      return { defaults: engine.overrides.all('default') };
    },
  }),
];
