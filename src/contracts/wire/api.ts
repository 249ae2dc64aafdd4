/** The forms of the API's answers. The SDK takes its types from here, so this file imports nothing but zod. */
import { z } from 'zod';

const time = z.iso.datetime();
const anyArgs = z.record(z.string(), z.unknown());

export const eventSchema = z.object({
  id: z.string(),
  cursor: z.int(),
  type: z.string(),
  timestamp: z.int(),
  user_id: z.string(),
  agentId: z.string().optional(),
  runId: z.string().optional(),
  channels: z.array(z.string()),
  payload: z.unknown(),
});

export const verdictSchema = z.object({
  verdict: z.enum(['ALLOW', 'BLOCK', 'REDACT', 'APPROVE']),
  message: z.string(),
  rule_id: z.string().nullable(),
  /** The step of the gate that decided. */
  decided_by: z.string(),
  /** The arguments to use instead, where a rule redacted them. */
  modified_args: anyArgs.nullable(),
  pii_types: z.array(z.string()),
  approval_id: z.string().nullable(),
});

export const approvalStatusSchema = z.object({
  approval_id: z.string(),
  status: z.enum(['pending', 'approved', 'denied', 'expired']),
  responder: z.string().nullable(),
  message: z.string(),
  modified_args: anyArgs.nullable(),
  /** For an approved call that runs elsewhere: exactly what was approved, and until when that holds. */
  args: anyArgs.nullish(),
  valid_until: z.string().nullish(),
});

export const DECISIONS = [
  'approve',
  'approve_session',
  'approve_similar',
  'approve_schedule',
  'make_rule',
  'deny',
  'edit',
] as const;

export const grantSchema = z.object({
  id: z.string(),
  /** The calls that it allows, in words. */
  covers: z.string(),
  /** Null for anyone in its thread. */
  requester: z.string().nullable(),
  grantedBy: z.string(),
  scope: z.enum(['thread', 'channel', 'schedule']),
  /** Where it holds, in words. */
  place: z.string(),
  link: z.string().nullable(),
  /** On whose card it was given. */
  approvalId: z.string().nullable(),
  /** Null while it holds as long as its schedule is unchanged. */
  expiresAt: time.nullable(),
});

export const approvalSchema = z.object({
  id: z.string(),
  status: z.string(),
  tool: z.string(),
  title: z.string(),
  agentId: z.string(),
  requester: z.string(),
  runId: z.string(),
  sessionId: z.string(),
  /** With secrets masked. */
  args: z.unknown(),
  /** What its card shows. */
  details: z.array(z.object({ label: z.string(), text: z.string(), format: z.literal('diff').optional() })),
  reason: z.string(),
  approvers: z.array(z.string()),
  votes: z.array(z.object({ person: z.string(), choice: z.string() })),
  /** What this caller can do with it. */
  decisions: z.array(z.enum(DECISIONS)),
  createdAt: time,
  expiresAt: time,
});

export const runSchema = z.object({
  id: z.string(),
  status: z.enum(['queued', 'running', 'waiting', 'completed', 'failed', 'cancelled', 'timed_out']),
  agentId: z.string(),
  requester: z.string(),
  sessionKey: z.string(),
  /** Its last words or its tool's result. Absent for a run that began in chat. */
  output: z.string().optional(),
  error: z.string().optional(),
  /** Those that it waits for. */
  approvalIds: z.array(z.string()),
  flowId: z.string().optional(),
  createdAt: time,
  endedAt: time.optional(),
});

export const sessionSchema = z.object({
  key: z.string(),
  agentId: z.string(),
  label: z.string().nullable(),
  model: z.string().nullable(),
  createdAt: time,
});

export const toolSchema = z.object({
  name: z.string(),
  description: z.string(),
  effect: z.enum(['read', 'write', 'execute']),
  dangerous: z.boolean(),
  capability: z.string(),
  inputSchema: z.unknown(),
});

export const invocationSchema = z.union([
  z.object({ status: z.enum(['completed', 'failed']), ok: z.boolean(), output: z.string(), runId: z.string() }),
  z.object({ status: z.literal('running'), runId: z.string() }),
  z.object({
    status: z.literal('pending_confirmation'),
    confirmationId: z.string(),
    operation: z.string(),
    target: z.string(),
    expiresAt: time,
    message: z.string(),
    runId: z.string(),
  }),
]);

export const artifactSchema = z.object({
  id: z.string(),
  name: z.string(),
  mimeType: z.string(),
  sizeBytes: z.int(),
  sessionKey: z.string(),
  createdAt: time,
});

export const flowSchema = z.object({
  id: z.string(),
  name: z.string(),
  status: z.enum(['queued', 'running', 'waiting', 'blocked', 'succeeded', 'failed', 'cancelled']),
  requester: z.string(),
  step: z.string().nullable(),
  waitsOn: z.string().nullable(),
  progress: z.string(),
  outputs: anyArgs,
  result: z.string().nullable(),
  tasks: z.array(z.object({ key: z.string(), tool: z.string().nullable(), status: z.string() })).optional(),
  createdAt: time,
});

/** `configured` has its provider and key, and was not called. `ok` and `error` come from a probe. */
const modelStanding = z.enum(['configured', 'missing', 'ok', 'error']);

export const modelStatusSchema = z.object({
  ts: z.int(),
  probed: z.boolean(),
  providers: z.array(
    z.object({
      provider: z.string(),
      /** That of its first model with a problem, if it has one. */
      status: modelStanding,
      models: z.array(z.object({ id: z.string(), status: modelStanding, problem: z.string().optional() })),
    }),
  ),
});

export const successSchema = z.object({ success: z.literal(true) });

export const SUCCESS = { success: true } as const;

export const levelSchema = z.enum(['none', 'read', 'write', 'autonomous']);

export const agentSchema = z.object({
  /** Its name. */
  id: z.string(),
  name: z.string(),
  description: z.string(),
  systemPrompt: z.string(),
  icon: z.string().nullable(),
  /** Null where it uses the default. */
  model: z.string().nullable(),
  templateId: z.string(),
  allowedTools: z.array(z.string()),
  pluginConfig: z.object({ allowed_paths: z.array(z.string()) }),
  toolbelt: z.array(
    z
      .object({ connectionId: z.string(), provider: z.string(), profile: z.string(), approvalGate: z.boolean() })
      .partial(),
  ),
  level: levelSchema,
  preset: z.string().nullable(),
  capabilities: z.record(z.string(), levelSchema),
  isDefault: z.boolean(),
  isPersonal: z.boolean(),
  ownerId: z.string().nullable(),
  source: z.enum(['config', 'file']),
  /** `configured` has each field that was changed over HTTP, with the value that the config file gives it. */
  overrides: z.object({ configured: anyArgs, by: z.string(), at: time }).nullable(),
  /** For admins. */
  file: z.string().optional(),
  warnings: z.array(z.string()).optional(),
  createdAt: time,
  updatedAt: time,
});

export type WireAgent = z.output<typeof agentSchema>;
export type WireEvent = z.output<typeof eventSchema>;
export type WireVerdict = z.output<typeof verdictSchema>;
export type WireApprovalStatus = z.output<typeof approvalStatusSchema>;
export type WireApproval = z.output<typeof approvalSchema>;
export type WireRun = z.output<typeof runSchema>;
export type WireSession = z.output<typeof sessionSchema>;
export type WireTool = z.output<typeof toolSchema>;
export type WireInvocation = z.output<typeof invocationSchema>;
export type WireArtifact = z.output<typeof artifactSchema>;
export type WireModelStatus = z.output<typeof modelStatusSchema>;
export type WireFlow = z.output<typeof flowSchema>;
