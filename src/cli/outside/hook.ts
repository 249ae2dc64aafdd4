/** Claude Code's hooks before and after a call. Whatever is thrown here ends the process with the code that blocks the call. */
import { text } from 'node:stream/consumers';
import { z } from 'zod';
import { unlessAborted } from '../../lib/abort.ts';
import { UserError } from '../../lib/errors.ts';
import { isRecord, parseJson } from '../../lib/json.ts';
import type { Args } from '../../sdk/snapshot.ts';
import { within } from '../../sdk/time.ts';
import { abortOnSignal } from './child.ts';
import { toolOf, translateCall } from './hook-call.ts';
import { type GateFlags, type Outcome, remoteGate, unreported } from './remote-gate.ts';

const inputSchema = z.object({
  hook_event_name: z.enum(['PreToolUse', 'PostToolUse', 'PostToolUseFailure']),
  session_id: z.string().min(1),
  cwd: z.string().min(1),
  tool_name: z.string().min(1),
  tool_input: z.custom<Args>(isRecord),
  tool_use_id: z.string().min(1).max(200).optional().catch(undefined),
  tool_response: z.unknown().optional(),
  error: z.unknown().optional(),
  is_interrupt: z.unknown().optional(),
});

type HookInput = z.output<typeof inputSchema>;

function parseInput(given: string): HookInput {
  const { data, error } = inputSchema.safeParse(parseJson(given));
  if (data) return data;
  const fields = error.issues.flatMap(({ path }) => path).join(', ');
  throw new UserError(
    `The call was not run: the hook's input ${fields ? `has no valid ${fields}` : 'is not a JSON object'}. List this command under hooks.PreToolUse, PostToolUse and PostToolUseFailure in Claude Code's settings.`,
  );
}

const sessionOf = ({ session_id }: HookInput): string => `claude-code:${session_id}`;

function statusOf({ hook_event_name, tool_response, is_interrupt }: HookInput): Outcome['status'] {
  if (hook_event_name === 'PostToolUseFailure') return is_interrupt === true ? 'stopped' : 'failed';
  const { interrupted, backgroundTaskId } = isRecord(tool_response) ? tool_response : {};
  // It has only begun, and no hook hears of its end.
  if (backgroundTaskId) return undefined;
  return interrupted === true ? 'stopped' : 'succeeded';
}

/** The call has run, so nothing here may fail it, or keep its output from Claude. */
async function reportOutcome(flags: GateFlags, input: HookInput): Promise<void> {
  const { scanValue } = await import('./output-scan.ts');
  const tool = toolOf(input);
  const output = scanValue(input.tool_response ?? input.error);
  const outcome = { tool, sessionKey: sessionOf(input), callId: input.tool_use_id, status: statusOf(input), output };
  const systemMessage = await remoteGate(flags).then(
    (gate) => gate.report(outcome),
    (error) => unreported(tool, error),
  );
  // Claude Code shows this to the user, and hides the standard error of a hook that succeeds.
  if (systemMessage) process.stdout.write(`${JSON.stringify({ systemMessage })}\n`);
}

export async function answerHook(flags: GateFlags): Promise<void> {
  const signal = abortOnSignal();
  // Claude Code's clock started with the process, and so does ours.
  const left = () => flags.timeout - performance.now();
  const reason = () => new UserError("The call was not run: the hook's input did not end in time. Pipe it to stdin.");
  const reading = text(process.stdin);
  const input = parseInput(await within({ ms: left(), signal, reason }, (over) => unlessAborted(reading, over)));
  if (input.hook_event_name !== 'PreToolUse') return reportOutcome(flags, input);
  const { tool, added } = await translateCall(input);

  const gate = await remoteGate(flags);
  // The added ones come first on the card, and a search's `path` is ours.
  const asked = { ...added, ...input.tool_input, ...added };
  const options = { sessionKey: sessionOf(input), callId: input.tool_use_id, timeoutMs: left(), signal };
  const { args, redacted, approval } = await gate.ask(tool, asked, options);
  // "allow" would skip Claude Code's own prompt. Only a person's yes to this very call is worth that.
  if (!approval && !redacted) return;
  const hookSpecificOutput = {
    hookEventName: 'PreToolUse',
    permissionDecision: approval ? 'allow' : 'ask',
    permissionDecisionReason: approval
      ? `Approved in Countersign${approval.responder ? ` by ${approval.responder}` : ''}.`
      : 'Countersign masked sensitive data in this call.',
    updatedInput: redacted
      ? Object.fromEntries(
          Object.entries(input.tool_input).map(([key, own]) => [
            key,
            Object.hasOwn(added, key) && args[key] === added[key] ? own : args[key],
          ]),
        )
      : undefined,
  };
  process.stdout.write(`${JSON.stringify({ hookSpecificOutput })}\n`);
}
