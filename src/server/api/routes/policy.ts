import { z } from 'zod';
import { fail } from '../../../contracts/wire/errors.ts';
import { ruleSchema, trialSchema } from '../../../contracts/wire/policy.ts';
import { removeRule } from '../../../core/approvals/make-rule.ts';
import { forApprover } from '../../../core/approvals/request.ts';
import { loadRoster } from '../../../core/people/load-roster.ts';
import { findTool } from '../../../core/tools/find-tool.ts';
import { explainDecision } from '../../../features/policy/explain.ts';
import { PolicySimulator, simulatedRequestShape } from '../../../features/policy/simulator.ts';
import { ADMINS, route } from '../../http/route.ts';
import { visibleAgent } from '../agent-views.ts';
import { isoTime } from '../callers.ts';

export const POLICY_ROUTES = [
  route({
    method: 'GET',
    path: '/api/policy/rules',
    summary: 'The rules in force, and where each is written',
    roles: ADMINS,
    answer: z.array(ruleSchema),
    handle: async (_, { policy, overrides }) =>
      policy.current.rules.all.map(({ id, then, when, reason = null, shadow, source, author = null, expires }) => ({
        ...{ id, then, reason, shadow, source, author },
        expiresAt: expires === undefined ? null : isoTime(expires),
        covers: overrides.find('rule', id)?.value.covers ?? null,
        tools: when.tool ?? when.capability ?? (when.command ? ['shell'] : []),
      })),
  }),
  route({
    method: 'DELETE',
    path: '/api/rules/:id',
    summary: 'Remove a rule that was made from a card',
    roles: ADMINS,
    answer: z.object({ id: z.string() }),
    async handle({ caller, param }, engine) {
      const id = param('id');
      if (await engine.store.transaction((tx) => removeRule(tx, engine, id, caller.person))) return { id };
      return fail('not_found', 'No card has made a rule of that id. A rule from a file is removed in its file.');
    },
  }),
  route({
    method: 'POST',
    path: '/api/policy/explain',
    summary: 'What the gate would decide, and by which step or rule. Nothing is run',
    roles: ADMINS,
    body: z.strictObject({
      tool: z.string().min(1).max(200),
      args: z.record(z.string(), z.unknown()).default({}),
      ...simulatedRequestShape,
    }),
    answer: trialSchema,
    async handle({ caller, body: { tool, args, ...request } }, engine) {
      const { config, store, policy, evaluator, masker } = engine;
      if (request.agent !== undefined) await visibleAgent(store.db, engine, caller, request.agent);
      const simulator = new PolicySimulator(
        config.current,
        engine.registry.tools.all,
        policy.current,
        await loadRoster(store.db, config.current),
        engine.agents,
      );
      // Unlike the command line, the server knows its connections' tools.
      const known = findTool(await evaluator.loadTools(store.db, caller.person), tool);
      const decision = await simulator.decide(known && !known.prepare ? known : simulator.tool(tool), args, request);
      return {
        verdict: decision.verdict,
        ruleId: /^rule:(.+)/.exec(decision.by)?.[1] ?? null,
        explanation: explainDecision(simulator, decision, simulator.buildRequestContext(request)).map(
          ([label, text]): [string, string] => [label, forApprover(masker, text)],
        ),
      };
    },
  }),
];
