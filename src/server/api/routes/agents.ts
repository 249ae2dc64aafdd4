import { z } from 'zod';
import { agentName } from '../../../config/agent.ts';
import { toolbeltEntry } from '../../../config/toolbelt.ts';
import { resourcesSchema, staleSchema, workspaceItemSchema } from '../../../contracts/wire/admin.ts';
import { agentSchema, SUCCESS, successSchema } from '../../../contracts/wire/api.ts';
import { fail } from '../../../contracts/wire/errors.ts';
import { pickAgent } from '../../../core/agents/agents.ts';
import { isSameReference, withoutReferences } from '../../../core/agents/stale.ts';
import { amendAgent, resetAgent } from '../../../features/agents/amend.ts';
import {
  applyChange,
  describeTemplates,
  modelSettings,
  planCreation,
  planDeletion,
} from '../../../features/agents/changes.ts';
import { dataDirectories, grantDirectories } from '../../../features/agents/directories.ts';
import { lookInto } from '../../../features/agents/workspace.ts';
import { pathArgument } from '../../../features/tools/boundary.ts';
import { UserError } from '../../../lib/errors.ts';
import type { Engine } from '../../engine.ts';
import type { Caller } from '../../http/auth.ts';
import { ADMINS, EVERYONE, PEOPLE, route } from '../../http/route.ts';
import { resourcesOf, staleReferences } from '../agent-resources.ts';
import { agentView, visibleAgent, visibleAgents } from '../agent-views.ts';

const BLANK = { id: 'custom', name: 'Custom Agent', description: 'Starts with no instructions and no tools.' };

const templates = () => [...describeTemplates(), BLANK];

const loadAgentView = (engine: Engine, caller: Caller, name: string) =>
  agentView(engine, caller, pickAgent(engine.agents.all, name));

export const AGENT_ROUTES = [
  route({
    method: 'GET',
    path: '/api/agents',
    summary: 'The agents that the caller may see',
    roles: EVERYONE,
    answer: z.array(agentSchema),
    async handle({ caller }, engine) {
      const agents = await visibleAgents(engine.store.db, engine, caller);
      return Promise.all(agents.map((agent) => agentView(engine, caller, agent)));
    },
  }),
  route({
    method: 'POST',
    path: '/api/agents',
    summary: 'Create an agent from a template, as a file in agentsDir',
    roles: ADMINS,
    status: 201,
    body: z.strictObject({ name: agentName, templateId: z.string(), model: z.string().min(1).max(300).optional() }),
    answer: agentSchema,
    async handle({ caller, body: { name, templateId, model } }, engine) {
      const ids = templates().map(({ id }) => id);
      if (!ids.includes(templateId)) throw new UserError(`There is no such template. There are: ${ids.join(', ')}.`);
      const template = templateId === BLANK.id ? undefined : templateId;
      await engine.store.transaction((tx) =>
        applyChange(tx, engine, planCreation(engine, name, { model }, template), caller.person),
      );
      return loadAgentView(engine, caller, name);
    },
  }),
  route({
    method: 'GET',
    path: '/api/agents/:id',
    summary: 'One agent. Its id is its name',
    roles: EVERYONE,
    answer: agentSchema,
    handle: async ({ caller, param }, engine) =>
      agentView(engine, caller, await visibleAgent(engine.store.db, engine, caller, param('id'))),
  }),
  route({
    method: 'PATCH',
    path: '/api/agents/:id',
    summary: 'Change an agent: in its file, or as an override if the config defines it',
    roles: ADMINS,
    body: z
      .strictObject({
        name: agentName,
        description: z.string().max(500),
        systemPrompt: z.string().max(100_000),
        model: z.string().min(1).max(300).nullable(),
        allowedTools: z.array(z.string().max(200)).max(500),
        pluginConfig: z.strictObject({ allowed_paths: z.array(z.string().min(1).max(4096)).max(100) }),
        toolbelt: z.array(toolbeltEntry).max(100),
      })
      .partial(),
    answer: agentSchema,
    async handle({ caller, body: { model, allowedTools, pluginConfig, ...plain }, param }, engine) {
      const { config, store, overrides } = engine;
      const before = await visibleAgent(store.db, engine, caller, param('id'));
      if (before.owner && (allowedTools || pluginConfig || plain.toolbelt))
        throw new UserError("A personal agent's permissions are changed in its file.");
      const directories =
        pluginConfig &&
        (await grantDirectories(config.current, before, overrides.original(before), pluginConfig.allowed_paths));
      const name = await store.transaction(async (tx) => {
        const agent = await visibleAgent(tx.db, engine, caller, param('id'));
        const ofModel =
          model === null
            ? { model, provider: null, endpoint: null, apiKey: null }
            : model !== agent.model && modelSettings(engine, model, agent);
        const settings = { ...plain, model, ...ofModel, localTools: allowedTools, ...directories };
        return amendAgent(tx, engine, agent, settings, caller.person);
      });
      return loadAgentView(engine, caller, name);
    },
  }),
  route({
    method: 'DELETE',
    path: '/api/agents/:id',
    summary: "Delete an agent's file, with its notes, schedules and memory",
    roles: ADMINS,
    answer: successSchema,
    handle: ({ caller, param }, engine) =>
      engine.store.transaction(async (tx) => {
        const agent = await visibleAgent(tx.db, engine, caller, param('id'));
        if (agent.owner) throw new UserError('A personal agent is deleted in its DM, with /agents delete.');
        await applyChange(tx, engine, planDeletion(engine, agent), caller.person);
        return SUCCESS;
      }),
  }),
  route({
    method: 'DELETE',
    path: '/api/agents/:id/overrides',
    summary: 'Make an agent of the config what the config says again',
    roles: ADMINS,
    answer: agentSchema,
    async handle({ caller, param }, engine) {
      await engine.store.transaction(async (tx) =>
        resetAgent(tx, engine, await visibleAgent(tx.db, engine, caller, param('id')), caller.person),
      );
      return loadAgentView(engine, caller, param('id'));
    },
  }),
  route({
    method: 'GET',
    path: '/api/agents/:id/resources',
    summary: "An agent's workspace, folders and skills, and what it names that has gone",
    roles: ADMINS,
    answer: resourcesSchema,
    async handle({ caller, param }, engine) {
      const agent = await visibleAgent(engine.store.db, engine, caller, param('id'));
      return resourcesOf(engine, agent, await visibleAgents(engine.store.db, engine, caller));
    },
  }),
  route({
    method: 'POST',
    path: '/api/agents/:id/clear-stale',
    summary: 'Take stale references out of an agent: those that are given, or else all',
    roles: ADMINS,
    body: z.strictObject({ references: z.array(staleSchema).max(1000).optional() }),
    answer: z.object({ cleared: z.array(staleSchema) }),
    handle: ({ caller, body: { references }, param }, engine) =>
      engine.store.transaction(async (tx) => {
        const agent = await visibleAgent(tx.db, engine, caller, param('id'));
        const cleared = staleReferences(engine, agent).filter(
          (stale) => references?.some((one) => isSameReference(one, stale)) ?? true,
        );
        if (cleared.length > 0) await amendAgent(tx, engine, agent, withoutReferences(agent, cleared), caller.person);
        return { cleared };
      }),
  }),
  route({
    method: 'GET',
    path: '/api/agents/:id/workspace',
    summary: "A folder or a text file of an agent's workspace, with secrets masked",
    roles: ADMINS,
    query: z.object({ path: pathArgument.default('.') }),
    answer: workspaceItemSchema,
    async handle({ caller, query, param, signal }, engine) {
      const { config, store, agents, masker } = engine;
      const agent = await visibleAgent(store.db, engine, caller, param('id'));
      const visible = (await visibleAgents(store.db, engine, caller)).map(({ name }) => name);
      const unseen = agents.all.filter(({ name }) => !visible.includes(name));
      return (
        (await lookInto({ config: config.current, masker, agent, unseen, signal }, query.path)) ??
        fail('not_found', 'There is no such file or folder in the workspace. It may have been moved or deleted.')
      );
    },
  }),
  route({
    method: 'GET',
    path: '/api/templates',
    summary: 'What an agent can be created from',
    roles: PEOPLE,
    answer: z.object({ templates: z.array(z.object({ id: z.string(), name: z.string(), description: z.string() })) }),
    handle: async () => ({ templates: templates() }),
  }),
  route({
    method: 'GET',
    path: '/api/data-directories',
    summary: 'The folders in directoriesRoot, which can be granted to an agent',
    roles: PEOPLE,
    answer: z.object({ directories: z.array(z.object({ path: z.string(), name: z.string() })) }),
    handle: async (_, { config }) => ({ directories: await dataDirectories(config.current) }),
  }),
];
