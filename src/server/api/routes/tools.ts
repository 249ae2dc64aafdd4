/** Calling our tools over HTTP, with Cortex's confirmation flow. */

import { z } from 'zod';
import { invocationSchema, toolSchema, type WireInvocation, type WireTool } from '../../../contracts/wire/api.ts';
import { fail } from '../../../contracts/wire/errors.ts';
import { findApproval } from '../../../core/approvals/types.ts';
import { loadCall, releaseHeldCall } from '../../../core/runs/calls.ts';
import { loadRun, type Run } from '../../../core/runs/types.ts';
import { findTool } from '../../../core/tools/find-tool.ts';
import { isGrantable, type Tool } from '../../../core/tools/tool.ts';
import type { TaskCall } from '../../../features/workflows/rows.ts';
import { canonicalJson } from '../../../lib/ids.ts';
import { isoTime } from '../../../lib/iso-time.ts';
import { parseJson } from '../../../lib/json.ts';
import { clip, oneLine } from '../../../lib/text.ts';
import { toJson } from '../../../store/json.ts';
import type { Tx } from '../../../store/store.ts';
import type { Engine } from '../../engine.ts';
import type { Caller } from '../../http/auth.ts';
import { EVERYONE, route } from '../../http/route.ts';
import { keySchema, loadCallerContext, scopeOf, startRun, waitSchema } from '../callers.ts';
import { untilSettledOrAsking } from '../tasks.ts';

const toolView = ({ name, description, effect, dangerous, capability, inputSchema }: Tool): WireTool => ({
  name,
  description,
  effect,
  dangerous,
  capability,
  inputSchema,
});

/** Lets an approved call run, once, for the caller that asked and with the arguments that were shown. */
async function redeem(tx: Tx, { runs }: Engine, caller: Caller, id: string, tool: string, args: object): Promise<Run> {
  const approval = await findApproval(tx.db, id);
  const call = approval && (await loadCall(tx.db, approval.call));
  if (!call || approval.requester !== caller.person || call.source !== 'caller')
    fail('refused', 'You have no such confirmation.');
  if (call.tool !== tool || canonicalJson(parseJson(call.args)) !== canonicalJson(args))
    fail('refused', 'That confirmation is for another call. Send exactly the same arguments.');
  const run = await loadRun(tx.db, call.run);
  if (approval.status === 'pending') return run;
  if (approval.status !== 'approved')
    fail('refused', `That confirmation is ${approval.status}. ${call.result ?? ''}`.trim());
  if (approval.expires_at <= tx.db.now() || !(await releaseHeldCall(tx.db, call.id)))
    fail('refused', 'That confirmation was used already, or has expired. Each works once.');
  await runs.move(tx, run, 'waiting', 'running');
  return run;
}

export const TOOL_ROUTES = [
  route({
    method: 'GET',
    path: '/api/tools',
    summary: 'Every tool there is, or with effective those that the caller can use through an agent',
    roles: EVERYONE,
    query: z.object({ effective: z.stringbool().default(false), agentId: z.string().optional() }),
    answer: z.object({ tools: z.array(toolSchema) }),
    async handle({ caller, query }, engine) {
      const { evaluator, store } = engine;
      const tools =
        query.effective || caller.role === 'agent'
          ? evaluator.offered(await loadCallerContext(store.db, engine, caller, query.agentId))
          : (await evaluator.loadTools(store.db, caller.person)).filter(isGrantable);
      return { tools: tools.map(toolView) };
    },
  }),
  route({
    method: 'POST',
    path: '/api/tools/:name/invoke',
    summary:
      'Run a tool through the gate: 200 with its result, 403, or 202 with a confirmationId to send as X-Confirmation-Id once it is approved',
    roles: EVERYONE,
    body: z.strictObject({
      args: z.record(z.string(), z.unknown()).default({}),
      agentId: z.string().optional(),
      sessionKey: keySchema.optional(),
      wait: waitSchema.default(60),
    }),
    answer: invocationSchema,
    async handle({ caller, body: { args, agentId, sessionKey: key, wait }, param, c }, engine) {
      const tool = param('name');
      const known =
        findTool(await engine.evaluator.loadTools(engine.store.db, caller.person), tool) ??
        fail('not_found', 'There is no such tool. /api/tools lists them.');
      known.parse(args);
      const confirmation = c.req.header('x-confirmation-id');
      const run = await engine.store.transactionFor(scopeOf(engine, caller, key), async (tx) => {
        if (confirmation) return redeem(tx, engine, caller, confirmation, tool, args);
        const { agent } = await loadCallerContext(tx.db, engine, caller, agentId ?? c.req.header('x-agent-definition'));
        return startRun(tx, engine, caller, {
          kind: 'task',
          agent: agent.name,
          key,
          input: toJson<TaskCall>({ tool, args, source: 'caller' }),
        });
      });

      // The verdict is always waited for. Only the tool's own work can outlast the request.
      const outcome = await untilSettledOrAsking(engine, run, Math.max(wait, 2) * 1000);
      const runId = run.uid;
      if (!outcome) return c.json({ status: 'running', runId } satisfies WireInvocation, 202);
      if (outcome.approval) {
        const { id, request, expires_at } = outcome.approval;
        const message = `${request.reason}. Once it is approved, send the same request with the header X-Confirmation-Id.`;
        const target = clip(oneLine(request.details[0]?.text ?? ''), 200);
        return c.json(
          {
            status: 'pending_confirmation',
            confirmationId: id,
            operation: tool,
            target,
            expiresAt: isoTime(expires_at),
            message,
            runId,
          } satisfies WireInvocation,
          202,
        );
      }
      if (!['succeeded', 'failed', 'interrupted', 'stopped'].includes(outcome.status)) fail('refused', outcome.result);
      const ok = outcome.status === 'succeeded';
      return { status: ok ? ('completed' as const) : ('failed' as const), ok, output: outcome.result, runId };
    },
  }),
];
