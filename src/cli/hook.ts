/** Claude Code's PreToolUse hook. Whatever is thrown here ends the process with the code that blocks the call. */
import { text } from 'node:stream/consumers';
import { z } from 'zod';
import { unlessAborted } from '../lib/abort.ts';
import { UserError } from '../lib/errors.ts';
import { isRecord, parseJson } from '../lib/json.ts';
import type { Args } from '../sdk/snapshot.ts';
import { within } from '../sdk/time.ts';
import { abortOnSignal } from './child.ts';
import { translateCall } from './hook-call.ts';
import { type GateFlags, remoteGate } from './remote-gate.ts';

const inputSchema = z.object({
  hook_event_name: z.literal('PreToolUse'),
  session_id: z.string().min(1),
  cwd: z.string().min(1),
  tool_name: z.string().min(1),
  tool_input: z.custom<Args>(isRecord),
});

type HookInput = z.output<typeof inputSchema>;

function parseInput(given: string): HookInput {
  const { data, error } = inputSchema.safeParse(parseJson(given));
  if (data) return data;
  const fields = error.issues.flatMap(({ path }) => path).join(', ');
  throw new UserError(
    `The call was not run: the hook's input ${fields ? `has no valid ${fields}` : 'is not a JSON object'}. List this command under hooks.PreToolUse in Claude Code's settings.`,
  );
}

export async function answerHook(flags: GateFlags): Promise<void> {
  const signal = abortOnSignal();
  // Claude Code's clock started with the process, and so does ours.
  const left = () => flags.timeout - performance.now();
  const reason = () => new UserError("The call was not run: the hook's input did not end in time. Pipe it to stdin.");
  const reading = text(process.stdin);
  const input = parseInput(await within({ ms: left(), signal, reason }, (over) => unlessAborted(reading, over)));
  const { tool, added } = await translateCall(input);

  const gate = await remoteGate(flags);
  // The added ones come first on the card, and a search's `path` is ours.
  const asked = { ...added, ...input.tool_input, ...added };
  const options = { sessionKey: `claude-code:${input.session_id}`, timeoutMs: left(), signal };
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
