/** The gate for calls that run elsewhere, in PolicyShield's wire format. */
import { z } from 'zod';
import { REPORTED_OUTCOMES } from '../../../contracts/actions.ts';
import { approvalStatusSchema, verdictSchema } from '../../../contracts/wire/api.ts';
import { matchesAny } from '../../../lib/glob.ts';
import { VERSION } from '../../../lib/package.ts';
import { DATA_KINDS, redact } from '../../../lib/secrets/detect.ts';
import { APPROVERS, EVERYONE, route } from '../../http/route.ts';
import { loadApprovalStatus } from '../approval-status.ts';
import { denial, pageSchema, pendingApprovalViews, visibleApproval, vote } from '../approval-views.ts';
import { keySchema, loadCallerContext, waitSchema } from '../callers.ts';
import { checkCall } from '../checks.ts';
import { takeReport } from '../outcomes.ts';

const callShape = {
  tool_name: z.string().regex(/^[\w.:/-]{1,200}$/, 'must be up to 200 letters, digits and . _ - : /'),
  args: z.record(z.string(), z.unknown()).default({}),
  session_id: keySchema.nullish().transform((key) => key ?? undefined),
  call_id: keySchema.nullish().transform((key) => key ?? undefined),
};

export const GATE_ROUTES = [
  route({
    method: 'POST',
    path: '/api/v1/check',
    summary: 'Ask whether a tool call may run',
    roles: EVERYONE,
    body: z.object(callShape),
    answer: verdictSchema,
    handle: ({ caller, body }, engine) =>
      checkCall(engine, {
        caller,
        tool: body.tool_name,
        args: body.args,
        session: body.session_id,
        callId: body.call_id,
      }),
  }),
  route({
    method: 'POST',
    path: '/api/v1/post-check',
    summary:
      "Screen a tool's output, taint the session if it holds sensitive data, and with a status record how the call ended",
    roles: EVERYONE,
    body: z.object({
      ...callShape,
      result: z.unknown(),
      status: z.enum(REPORTED_OUTCOMES).nullish(),
      pii_types: z.array(z.enum(DATA_KINDS)).nullish(),
    }),
    answer: z.object({ pii_types: z.array(z.string()), redacted_output: z.string().nullable() }),
    async handle({ caller, body }, engine) {
      const text = typeof body.result === 'string' ? body.result : (JSON.stringify(body.result) ?? '');
      const { tool_name: tool, session_id: session, call_id: callId, status, pii_types } = body;
      const kinds = await takeReport(engine, {
        caller,
        tool,
        session,
        callId,
        text,
        status: status ?? undefined,
        kinds: pii_types ?? [],
      });
      return { pii_types: kinds, redacted_output: kinds.length > 0 ? redact(text, kinds) : null };
    },
  }),
  route({
    method: 'POST',
    path: '/api/v1/check-approval',
    summary: 'How an approval stands. With wait, it answers as soon as that is decided',
    roles: EVERYONE,
    body: z.object({ approval_id: z.string(), wait: waitSchema.optional() }),
    query: z.object({ wait: waitSchema.default(0) }),
    answer: approvalStatusSchema,
    async handle({ caller, body, query, signal }, engine) {
      const approval = await visibleApproval(engine, caller, body.approval_id);
      const decided = () =>
        loadApprovalStatus(engine, caller, approval).then((now) => (now.status === 'pending' ? undefined : now));
      // After the last vote the policy is checked again, which takes a moment that a poll should not see.
      const waitMs = Math.max((body.wait ?? query.wait) * 1000, approval.status === 'approved' ? 2000 : 0);
      return (await engine.events.until(decided, waitMs, signal)) ?? loadApprovalStatus(engine, caller, approval);
    },
  }),
  route({
    method: 'POST',
    path: '/api/v1/respond-approval',
    summary: 'Approve or deny, as the person that the credential stands for',
    roles: APPROVERS,
    body: z.object({ approval_id: z.string(), approved: z.boolean(), comment: z.string().optional() }),
    answer: z.object({ status: z.literal('ok'), approval_id: z.string() }),
    async handle({ caller, body: { approval_id, approved, comment } }, engine) {
      await vote(engine, caller, approval_id, approved ? { action: 'once' } : denial(comment));
      return { status: 'ok' as const, approval_id };
    },
  }),
  route({
    method: 'GET',
    path: '/api/v1/pending-approvals',
    summary: 'The open approvals that the caller asked for or may answer',
    roles: EVERYONE,
    query: pageSchema,
    async handle({ caller, query }, engine) {
      const page = await pendingApprovalViews(engine, caller, query);
      const approvals = page.approvals.map((one) => ({
        approval_id: one.id,
        tool_name: one.tool,
        args: one.args,
        message: one.reason,
        session_id: one.sessionId,
        requester: one.requester,
        expires_at: one.expiresAt,
      }));
      return { approvals, next: page.next };
    },
  }),
  route({
    method: 'GET',
    path: '/api/v1/constraints',
    summary: "The rules in words, for an agent's system prompt",
    roles: EVERYONE,
    answer: z.object({ summary: z.string() }),
    async handle({ caller }, engine) {
      const { agent } = await loadCallerContext(engine.store.db, engine, caller);
      const verbs = { block: 'Blocked', approve: 'Needs approval', allow: 'Allowed', redact: 'Redacted' };
      const lines = engine.policy.current.rules.all
        .filter(
          ({ shadow, when }) =>
            !shadow && matchesAny(when.agent?.map((name) => name.toLowerCase()) ?? ['*'], agent.name.toLowerCase()),
        )
        .map(
          ({ id, then, when, reason }) =>
            `- ${verbs[then]} (${id}): ${[(when.tool ?? when.capability)?.join(', ') ?? (when.command ? 'some shell commands' : 'some calls'), reason].filter(Boolean).join(': ')}`,
        );
      const intro =
        "Every tool call is checked against the team's policy. One that changes something may wait for a person. Don't work around a refusal.";
      return { summary: [intro, ...lines].join('\n') };
    },
  }),
  route({
    method: 'GET',
    path: '/api/v1/health',
    summary: 'Whether the gate is up, and how many rules it has',
    roles: EVERYONE,
    handle: async (_, { config, policy }) => ({
      status: 'ok',
      shield_name: 'countersign',
      version: VERSION,
      rules_count: policy.current.rules.all.length,
      mode: config.current.gate.shadow ? 'AUDIT' : 'ENFORCE',
    }),
  }),
];
