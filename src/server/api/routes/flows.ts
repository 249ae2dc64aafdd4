import { z } from 'zod';
import { flowSchema, runSchema, type WireFlow } from '../../../contracts/wire/api.ts';
import { fail } from '../../../contracts/wire/errors.ts';
import { awaitedReply, giveReply } from '../../../features/workflows/replies.ts';
import { type Flow, loadTasks, type TaskCall, UNFINISHED } from '../../../features/workflows/rows.ts';
import { workflowTool } from '../../../features/workflows/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import { isoTime } from '../../../lib/iso-time.ts';
import { fromJson, toJson } from '../../../store/json.ts';
import type { Engine } from '../../engine.ts';
import type { Caller } from '../../http/auth.ts';
import { EVERYONE, route } from '../../http/route.ts';
import { keySchema, loadCallerContext, own, startRun } from '../callers.ts';
import { runView } from '../run-views.ts';

const withRequester = ({ store }: Engine) =>
  store.db.selectFrom('flows').innerJoin('runs', 'runs.id', 'flows.run').selectAll('flows').select('requester');

const visibleFlow = async (engine: Engine, caller: Caller, id: string) =>
  own(caller, await withRequester(engine).where('flows.id', '=', id).executeTakeFirst(), 'flow');

const flowView = ({
  id,
  name,
  status,
  requester,
  step,
  waits_on,
  progress,
  outputs,
  result,
  created_at,
}: Flow & { requester: string }): WireFlow => ({
  ...{ id, name, status, requester, step, progress, result },
  waitsOn: waits_on,
  outputs: fromJson(outputs),
  createdAt: isoTime(created_at),
});

export const FLOW_ROUTES = [
  route({
    method: 'GET',
    path: '/api/workflows',
    summary: 'The workflow files, with their arguments',
    roles: EVERYONE,
    async handle({ caller }, engine) {
      const mayRun =
        caller.role === 'admin' ||
        engine.evaluator
          .offered(await loadCallerContext(engine.store.db, engine, caller))
          .some(({ name }) => name === workflowTool.name);
      return {
        workflows: mayRun
          ? engine.workflows.all.map(({ name, description, args }) => ({ name, description, args }))
          : [],
      };
    },
  }),
  route({
    method: 'POST',
    path: '/api/flows',
    summary:
      'Start a workflow through the gate. The run has a flowId once the start is allowed, and ends with the envelope',
    roles: EVERYONE,
    status: 202,
    body: z.strictObject({
      name: z.string(),
      args: z.record(z.string(), z.unknown()).default({}),
      agentId: z.string().optional(),
      sessionKey: keySchema.optional(),
    }),
    answer: runSchema,
    async handle({ caller, body: { name, args, agentId, sessionKey: key } }, engine) {
      const run = await engine.store.transactionFor([], async (tx) => {
        const { agent } = await loadCallerContext(tx.db, engine, caller, agentId);
        const input = toJson<TaskCall>({ tool: workflowTool.name, args: { name, args }, source: 'person' });
        return startRun(tx, engine, caller, { kind: 'task', agent: agent.name, input, key });
      });
      return runView(engine, run);
    },
  }),
  route({
    method: 'GET',
    path: '/api/flows',
    summary: "The caller's newest 100 flows, or for an admin everyone's",
    roles: EVERYONE,
    answer: z.object({ flows: z.array(flowSchema) }),
    async handle({ caller }, engine) {
      const visible =
        caller.role === 'admin' ? withRequester(engine) : withRequester(engine).where('requester', '=', caller.person);
      return {
        flows: (await visible.orderBy('flows.run', 'desc').limit(100).execute()).map((flow) => ({
          ...flowView(flow),
          result: null,
        })),
      };
    },
  }),
  route({
    method: 'GET',
    path: '/api/flows/:id',
    summary: 'One flow, with its result and its tasks',
    roles: EVERYONE,
    answer: flowSchema,
    async handle({ caller, param }, engine) {
      const flow = await visibleFlow(engine, caller, param('id'));
      const tasks = (await loadTasks(engine.store.db, flow)).map(({ key, tool, status, callStatus }) => ({
        key,
        tool,
        status: callStatus ?? status,
      }));
      return { ...flowView(flow), tasks };
    },
  }),
  route({
    method: 'POST',
    path: '/api/flows/:id/reply',
    summary: 'Answer the step that waits for a reply from the caller',
    roles: EVERYONE,
    body: z.strictObject({ text: z.string().min(1).max(100_000) }),
    answer: flowSchema,
    async handle({ caller, body, param }, engine) {
      const flow = await visibleFlow(engine, caller, param('id'));
      await engine.store.transactionFor([], async (tx) => {
        const call =
          (await awaitedReply(tx.db, flow.session, caller.person, { flowRun: flow.run })) ??
          fail('conflict', 'This flow is waiting for no reply of yours.');
        const problem = await giveReply(tx, engine, call, caller.person, body.text);
        if (problem) throw new UserError(problem);
      });
      return flowView(flow);
    },
  }),
  route({
    method: 'POST',
    path: '/api/flows/:id/cancel',
    summary: 'Stop its commands, and take its cards down',
    roles: EVERYONE,
    answer: flowSchema,
    async handle({ caller, param }, engine) {
      const flow = await visibleFlow(engine, caller, param('id'));
      if (!UNFINISHED.includes(flow.status)) fail('conflict', `It has ended already: it is ${flow.status}.`);
      await engine.store.transactionFor([], (tx) =>
        engine.flows.cancel(tx, flow, `${caller.person} cancelled it.`, caller.person),
      );
      return flowView(await visibleFlow(engine, caller, flow.id));
    },
  }),
];
