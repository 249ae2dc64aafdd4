import { z } from 'zod';
import type { ChannelDefinition } from '../contracts/channel/definition.ts';
import { DAY_MS } from '../lib/duration.ts';
import { KEY_PATTERN } from '../lib/secrets/key-file.ts';
import { accountSchema } from './account-schema.ts';
import { agentSchema } from './agent.ts';
import { approvalsSchema } from './approvals.ts';
import { NO_SECRET } from './conform.ts';
import { connectionsSchema } from './connections.ts';
import { credentialsSchema } from './credentials.ts';
import { duration, httpUrl, identifier, path, person, secret, timeZone } from './fields.ts';
import { httpSchema } from './http.ts';
import { imageModelsSchema } from './images.ts';
import { pluginsSchema } from './plugins.ts';
import { EFFORTS, PROVIDER_APIS } from './providers.ts';
import { repoSettingsShape } from './repos.ts';
import { gateSchema } from './rules.ts';
import { speechModelSchema } from './speech.ts';
import { budgetSchema, priceSchema } from './spending.ts';
import { toolSettingsShape } from './tools.ts';
import { tracingSchema } from './tracing.ts';
import { triggersSchema } from './triggers.ts';
import { MAX_STDOUT_BYTES } from './workflow-limits.ts';

export const modelsSchema = z.strictObject({
  default: z.string().optional(),
  fallbacks: z.array(z.string()).default([]),
  prices: z.record(z.string(), priceSchema).default({}),
  windows: z.record(z.string(), z.int().min(2000)).default({}),
  maxOutputTokens: z.record(z.string(), z.int().min(16)).default({}),
  reasoningEffort: z.record(z.string(), z.enum(EFFORTS)).default({}),
  aliases: z.record(z.string(), z.string()).default({}),
  image: imageModelsSchema,
  speech: speechModelSchema.optional(),
  embedding: z.string().optional(),
  providers: z
    .record(
      identifier,
      z.strictObject({ api: z.enum(PROVIDER_APIS).optional(), baseUrl: httpUrl.optional(), apiKey: secret.optional() }),
    )
    .default({}),
});

export type ModelsConfig = z.output<typeof modelsSchema>;

export function configSchema(definitions: ChannelDefinition[]) {
  const chats = definitions.filter(({ serves }) => !serves);
  const platforms = chats.map((definition) => [definition.platform, accountSchema(definition).optional()]);
  const modelMaps = chats.map(({ platform }) => [platform, z.record(z.string(), z.string()).optional()]);
  const modelByChannel = z.strictObject(Object.fromEntries(modelMaps)) as z.ZodType<ModelByChannel, ModelByChannel>;

  return z.strictObject({
    dataDir: path.optional(),
    database: secret
      .refine(
        (url) => url === NO_SECRET || /^postgres(?:ql)?:\/\//.test(url),
        'must start with postgres://. Leave it out for SQLite',
      )
      .meta({ secret: true })
      .optional(),
    secretKey: secret.regex(KEY_PATTERN, 'must be 64 hex digits. Make one with: openssl rand -hex 32').optional(),
    audit: z.strictObject({ checkpoint: path.optional() }).prefault({}),
    logLevel: z.enum(['debug', 'info', 'warn', 'error']).default('info'),
    tracing: tracingSchema.prefault({}),
    http: httpSchema.prefault({}),
    admins: z.array(person).default([]),
    groups: z.record(identifier, z.array(person)).default({}),
    people: z.record(z.string(), z.array(person).min(1)).default({}),
    models: modelsSchema.prefault({}),
    agents: z
      .array(agentSchema)
      .min(1)
      .prefault([{ name: 'main' }]),
    agentsDir: path.optional(),
    workspacesDir: path.optional(),
    directoriesRoot: path.optional(),
    skillsDir: path.optional(),
    skills: z.array(z.string()).default([]),
    context: z.string().max(20_000).optional(),
    memory: z
      .strictObject({
        enabled: z.boolean().default(false),
        saveWhenQuiet: z.boolean().default(true),
        saveAfter: duration.prefault('30m'),
      })
      .prefault({}),
    delegation: z
      .strictObject({ maxDepth: z.int().min(1).max(10).default(2), maxChildren: z.int().min(1).max(32).default(5) })
      .prefault({}),
    workflows: z
      .strictObject({
        dir: path.optional(),
        timeoutMs: z.int().min(1).max(DAY_MS).default(20_000),
        maxStdoutBytes: z.int().min(1).max(MAX_STDOUT_BYTES).default(512_000),
      })
      .prefault({}),
    triggers: triggersSchema.default({}),
    budgets: z.array(budgetSchema).default([]),
    timeZone: timeZone.default('UTC'),
    retention: duration.optional(),
    ...toolSettingsShape,
    credentials: credentialsSchema.default({}),
    ...repoSettingsShape,
    approvals: approvalsSchema.prefault({}),
    gate: gateSchema.prefault({}),
    connections: connectionsSchema.default({}),
    mcpServers: z.record(z.string(), z.unknown()).optional(),
    plugins: pluginsSchema,
    limits: z
      .strictObject({
        messagesPerMinute: z.int().min(1).default(30),
        concurrentRuns: z.int().min(1).default(200),
        botTurnsPerThread: z.int().min(1).default(10),
        botTurnsPerChannel: z.int().min(1).default(60),
      })
      .prefault({}),
    channels: z
      .strictObject({ modelByChannel: modelByChannel.default({}), ...(Object.fromEntries(platforms) as object) })
      .prefault({}),
  });
}

/** Platform, then a thread, channel or `*`, then the model. */
export type ModelByChannel = Record<string, Record<string, string> | undefined>;

export type ConfigFile = z.output<ReturnType<typeof configSchema>>;
