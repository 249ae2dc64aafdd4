import { z } from 'zod';
import { fail } from '../../../contracts/wire/errors.ts';
import { levelsSchema, ruleSchema, trialSchema } from '../../../contracts/wire/policy.ts';
import { forApprover } from '../../../core/approvals/request.ts';
import { isGrantable } from '../../../core/tools/tool.ts';
import { explainTrial } from '../../../features/policy/explain.ts';
import { capabilityLevels, placeLevels } from '../../../features/policy/levels.ts';
import { trialRequestSchema } from '../../../features/policy/simulator.ts';
import { tryCall } from '../../../features/policy/trial.ts';
import { ADMINS, route } from '../../http/route.ts';
import { visibleAgent, visibleAgents } from '../agent-views.ts';
import { ruleViews } from '../policy-views.ts';
import { POLICY_CHANGE_ROUTES } from './policy-changes.ts';

export const POLICY_ROUTES = [
  route({
    method: 'GET',
    path: '/api/policy/rules',
    summary: 'The rules in force, what each matches and where it is written. With expired, also those that have ended',
    roles: ADMINS,
    query: z.object({ expired: z.stringbool().default(false) }),
    answer: z.array(ruleSchema),
    async handle({ query }, engine) {
      await engine.overrides.refresh(engine.store.db);
      return ruleViews(engine).filter(({ expired }) => query.expired || !expired);
    },
  }),
  route({
    method: 'GET',
    path: '/api/policy/levels',
    summary: 'The levels above the agents, by capability and by channel, and where each comes from',
    roles: ADMINS,
    answer: levelsSchema,
    async handle({ caller }, engine) {
      const { config, store, overrides, evaluator } = engine;
      await overrides.refresh(store.db);
      const tools = (await evaluator.loadTools(store.db, caller.person)).filter(isGrantable);
      return { capabilities: capabilityLevels(config.current, tools), places: await placeLevels(engine) };
    },
  }),
  ...POLICY_CHANGE_ROUTES,
  route({
    method: 'POST',
    path: '/api/policy/explain',
    summary: 'What the gate would decide, and by which step or rule. Nothing is run',
    roles: ADMINS,
    body: trialRequestSchema.extend({
      tool: z.string().min(1).max(200),
      args: z.record(z.string(), z.unknown()).default({}),
    }),
    answer: trialSchema,
    async handle({ caller, body: { tool, args, ...request } }, engine) {
      const { store, policy, overrides, masker } = engine;
      await overrides.refresh(store.db);
      if (request.agent !== undefined) await visibleAgent(store.db, engine, caller, request.agent);
      // Someone's personal agent is not shown to others, not even as the one that would answer.
      const agents = await visibleAgents(store.db, engine, caller);
      const trial = await tryCall(engine, tool, () => args, request, caller.person);
      if (!agents.some(({ name }) => name === trial.identity.agent))
        fail('invalid_request', 'Choose the agent to try the call with.');
      const { verdict, by } = trial.decision;
      const shown = (text: string) => forApprover(masker, text);
      return {
        verdict,
        by,
        ruleId: /^rule:(.+)/.exec(by)?.[1] ?? null,
        obstacle: trial.obstacle ? shown(trial.obstacle) : null,
        explanation: explainTrial(policy.current, trial).map(([label, text]): [string, string] => [label, shown(text)]),
      };
    },
  }),
];
