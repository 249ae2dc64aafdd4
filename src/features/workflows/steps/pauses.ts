/** The calls with which a flow waits for a person. None does anything itself. */
import { z } from 'zod';
import type { OwnTerms } from '../../../config/approvals.ts';
import type { Outbox } from '../../../core/delivery/outbox.ts';
import { automationOf, replyTo } from '../../../core/runs/types.ts';
import type { ToolCallContext } from '../../../core/tools/tool.ts';
import { DELEGATED, defineTool } from '../../../core/tools/tool.ts';
import type { Masker } from '../../../lib/secrets/masker.ts';
import { codeBlock } from '../../../lib/text.ts';
import { describeAnswer } from '../answers.ts';

export const APPROVE_STEP = 'approve_step';
export const AWAIT_REPLY = 'await_reply';

/** The traits of a tool that only a flow calls. */
export const OF_FLOWS = {
  effect: 'read',
  dangerous: false,
  capability: 'workflows',
  internal: true,
  fixed: true,
} as const;

const approveStepTool = defineTool({
  ...OF_FLOWS,
  name: APPROVE_STEP,
  description: 'Ask whether a flow may go on.',
  input: z.strictObject({
    title: z.string(),
    prompt: z.string(),
    preview: z.string().optional(),
    reason: z.string(),
    // They were checked when their file was read.
    terms: z.record(z.string(), z.unknown()),
  }),
  traitsFor: ({ reason, terms }) => ({ asks: { reason, terms: terms as OwnTerms } }),
  preview: async ({ title, prompt, preview }) => ({
    title,
    details: [{ label: 'Question', text: prompt }, ...(preview ? [{ label: 'Input', text: preview }] : [])],
  }),
  commit: async () => 'Allowed.',
});

/** With a `schema`, only an answer that fits it is taken. */
export const replyRequest = z.strictObject({
  prompt: z.string(),
  subject: z.string().optional(),
  schema: z.record(z.string(), z.unknown()).optional(),
  defaults: z.unknown().optional(),
});

export const describeRequest = ({ prompt, subject, schema, defaults }: z.output<typeof replyRequest>): string =>
  [prompt, subject && codeBlock(subject), schema && describeAnswer(schema, defaults)].filter(Boolean).join('\n\n');

const awaitReplyTool = defineTool({
  ...OF_FLOWS,
  name: AWAIT_REPLY,
  description: 'Wait for the next message of the person who started a flow.',
  input: replyRequest,
  async commit(request, tx, { outbox, masker, run }: ToolCallContext<{ outbox: Outbox; masker: Masker }>) {
    const whose = automationOf(run.origin) ? 'anyone who mentions me' : 'the person who started it';
    const markdown = `${masker.mask(describeRequest(request))}\n\n_The flow takes the next message here from ${whose}._`;
    await outbox.send(tx, replyTo(run.origin, `${run.uid}.question`), { markdown });
    return DELEGATED;
  },
});

export const PAUSE_TOOLS = [approveStepTool, awaitReplyTool];
