import { z } from 'zod';
import { approvalSchema, DECISIONS } from '../../../contracts/wire/api.ts';
import { APPROVERS, EVERYONE, route } from '../../http/route.ts';
import { approvalView, denial, pageSchema, pendingApprovalViews, visibleApproval, vote } from '../approval-views.ts';

const reason = z.string().max(1000).optional();

export const APPROVAL_ROUTES = [
  route({
    method: 'GET',
    path: '/api/approvals',
    summary:
      'The open approvals that the caller asked for or may answer, the oldest first. Pass next as after for more',
    roles: EVERYONE,
    query: pageSchema,
    answer: z.object({ approvals: z.array(approvalSchema), next: z.string().nullable() }),
    handle: ({ caller, query }, engine) => pendingApprovalViews(engine, caller, query),
  }),
  route({
    method: 'GET',
    path: '/api/approvals/:id',
    summary: 'One approval',
    roles: EVERYONE,
    answer: approvalSchema,
    handle: async ({ caller, param }, engine) =>
      approvalView(engine, caller, await visibleApproval(engine, caller, param('id'))),
  }),
  route({
    method: 'POST',
    path: '/api/approvals/:id/respond',
    summary: 'Answer an approval. Without values, edit, approve_similar and make_rule return the form to fill in',
    roles: APPROVERS,
    body: z.strictObject({
      decision: z.enum(DECISIONS),
      reason,
      values: z.record(z.string(), z.string()).optional(),
    }),
    answer: approvalSchema.extend({ form: z.unknown().optional() }),
    async handle({ caller, body, param }, engine) {
      const voteInputs = {
        approve: { action: 'once' },
        approve_session: { action: 'thread' },
        approve_similar: { action: 'similar', values: body.values },
        approve_schedule: { action: 'schedule' },
        make_rule: { action: 'rule', values: body.values },
        deny: denial(body.reason),
        edit: { action: 'edit', values: body.values },
      } as const;
      const form = await vote(engine, caller, param('id'), voteInputs[body.decision]);
      return { ...(await approvalView(engine, caller, await visibleApproval(engine, caller, param('id')))), form };
    },
  }),
  ...(['approve', 'deny'] as const).map((verb) =>
    route({
      method: 'POST',
      path: `/api/confirmations/:id/${verb}`,
      summary: `The same as responding with "${verb}"`,
      roles: APPROVERS,
      body: z.object({ reason }),
      answer: approvalSchema,
      async handle({ caller, body, param }, engine) {
        await vote(engine, caller, param('id'), verb === 'deny' ? denial(body.reason) : { action: 'once' });
        return approvalView(engine, caller, await visibleApproval(engine, caller, param('id')));
      },
    }),
  ),
];
