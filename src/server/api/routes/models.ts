import { z } from 'zod';
import { modelStatusSchema, type WireModelStatus } from '../../../contracts/wire/api.ts';
import { probeModel } from '../../../core/models/probe.ts';
import type { Engine } from '../../engine.ts';
import { ADMINS, EVERYONE, route } from '../../http/route.ts';

/** The models that the config and the shared agents name, the default first. */
function namedModels({ config, agents, models }: Engine) {
  const { aliases, fallbacks } = config.current.models;
  const shared = agents.all.filter(({ owner }) => !owner);
  const named = [
    ...[models.fallback?.model, ...fallbacks, ...Object.keys(aliases)].flatMap((name) =>
      name ? [{ name, model: models.names.resolve(name) }] : [],
    ),
    ...shared.flatMap((agent) =>
      agent.model ? [{ name: agent.model, model: models.names.resolveOwn(agent, agent.model) }] : [],
    ),
  ].map(({ name, model }) => ({ name, model, id: 'problem' in model ? name : model.name }));
  return [...new Map(named.map((one) => [one.id, one])).values()].map(({ id, model }) => ({
    id,
    model,
    aliases: [
      ...new Set(named.filter((one) => one.id === id && Object.hasOwn(aliases, one.name)).map(({ name }) => name)),
    ],
  }));
}

async function loadStatus(engine: Engine, probed: boolean): Promise<WireModelStatus> {
  const models = await Promise.all(
    namedModels(engine).map(async ({ id, model }) => {
      if ('problem' in model) return { id, status: 'missing' as const, problem: model.problem };
      const problem = probed ? await probeModel(engine.models, model) : undefined;
      if (problem) return { id, status: 'error' as const, problem: engine.masker.mask(problem) };
      return { id, status: probed ? ('ok' as const) : ('configured' as const) };
    }),
  );
  const providerOf = ({ id }: { id: string }) => id.split('/')[0] ?? id;
  const providers = [...new Set(models.map(providerOf))].map((provider) => {
    const own = models.filter((model) => providerOf(model) === provider);
    return { provider, status: (own.find(({ problem }) => problem) ?? own[0])?.status ?? 'missing', models: own };
  });
  return { ts: engine.store.db.now(), probed, providers };
}

export const MODEL_ROUTES = [
  route({
    method: 'GET',
    path: '/api/models',
    summary: 'The models that the config names, and whether each has its provider and key',
    roles: EVERYONE,
    answer: z.object({
      default: z.string().nullable(),
      models: z.array(
        z.object({ id: z.string(), aliases: z.array(z.string()), ready: z.boolean(), problem: z.string().optional() }),
      ),
    }),
    async handle(_, engine) {
      const models = namedModels(engine).map(({ id, aliases, model }) => {
        const problem = 'problem' in model ? model.problem : undefined;
        return { id, aliases, ready: !problem, problem };
      });
      return { default: engine.models.fallback ? (models[0]?.id ?? null) : null, models };
    },
  }),
  route({
    method: 'GET',
    path: '/api/models/status',
    summary: 'The same by provider. None of them is called',
    roles: EVERYONE,
    answer: modelStatusSchema,
    handle: (_, engine) => loadStatus(engine, false),
  }),
  route({
    method: 'POST',
    path: '/api/models/probe',
    summary: 'Ask each of those models for one word, which costs a few tokens',
    roles: ADMINS,
    waits: true,
    answer: modelStatusSchema,
    handle: (_, engine) => loadStatus(engine, true),
  }),
];
