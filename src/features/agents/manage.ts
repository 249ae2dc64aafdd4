import { basename } from 'node:path';
import { z } from 'zod';
import { agentName, agentSchema } from '../../config/agent.ts';
import { pickAgent } from '../../core/agents/agents.ts';
import type { ToolCallContext } from '../../core/tools/tool.ts';
import { defineTool } from '../../core/tools/tool.ts';
import { ADMINS_ONLY } from '../../gate/types.ts';
import { UserError } from '../../lib/errors.ts';
import type { Store } from '../../store/store.ts';
import { previewChange } from '../tools/files/change.ts';
import type { AgentChangeDependencies } from './changes.ts';
import { type AgentChange, applyChange, modelSettings, planCreation, planDeletion, planUpdate } from './changes.ts';

const input = z.strictObject({
  action: z.enum(['create', 'update', 'delete']),
  name: z.string().min(1).max(128),
  template: z
    .enum(['planner', 'coder', 'reviewer', 'knowledge-base'])
    .optional()
    .describe('For create: where to start from'),
  description: z.string().max(500).optional().describe('What it is for. Other agents choose by this'),
  systemPrompt: z.string().max(20_000).optional(),
  model: z.string().max(200).optional(),
  icon: z.string().max(60).optional(),
  localTools: z.array(z.string().max(100)).max(100).optional().describe('As few as it needs'),
  memoryMode: agentSchema.shape.memoryMode,
  personal: z.boolean().optional().describe('Only for the person who asks, in their DM'),
});

type Dependencies = ToolCallContext<AgentChangeDependencies & { store: Store }>;

function plan(
  { action, name, template, model, personal, ...rest }: z.output<typeof input>,
  deps: Dependencies,
): AgentChange {
  const owner = personal === undefined ? undefined : personal ? deps.run.requester : null;
  if (action === 'create') {
    if (!agentName.safeParse(name).success)
      throw new UserError('A name holds only letters, digits, spaces, dots, dashes and underscores.');
    return planCreation(deps, name, { ...rest, model, owner }, template);
  }
  const agent = pickAgent(deps.agents.availableTo(deps.requestContext), name);
  return action === 'delete'
    ? planDeletion(deps, agent)
    : planUpdate(deps, agent, { ...rest, owner, ...modelSettings(deps, model, agent) });
}

export const manageAgentTool = defineTool({
  name: 'manage_agent',
  description: 'Create, change or delete a named agent. An admin is asked each time.',
  effect: 'write',
  dangerous: true,
  capability: 'agents',
  asks: { reason: 'only an admin can change an agent', terms: ADMINS_ONLY },
  input,
  preview(args, _, deps: Dependencies) {
    const { file, before, after } = plan(args, deps);
    return previewChange({
      real: file,
      name: basename(file),
      bytes: before && Buffer.from(before.text),
      before: before?.text ?? '',
      after: after?.text ?? '',
    });
  },
  async run(args, _, deps: Dependencies) {
    await deps.store.transaction((tx) => applyChange(tx, deps, plan(args, deps), deps.run.requester));
    return args.action === 'delete'
      ? `${args.name} is deleted.`
      : `Done. People reach it by starting a message with "${args.name}:".`;
  },
});
