/** Claude Code's PreToolUse hook. Whatever is thrown here ends the process with the code that blocks the call. */
import { isAbsolute, relative, resolve, sep } from 'node:path';
import { text } from 'node:stream/consumers';
import { z } from 'zod';
import { unlessAborted } from '../lib/abort.ts';
import { UserError } from '../lib/errors.ts';
import { isRecord, parseJson } from '../lib/json.ts';
import type { Args } from '../sdk/snapshot.ts';
import { within } from '../sdk/time.ts';
import { abortOnSignal } from './child.ts';
import { type GateFlags, remoteGate } from './remote-gate.ts';

const inputSchema = z.object({
  hook_event_name: z.literal('PreToolUse'),
  session_id: z.string().min(1),
  cwd: z.string().min(1),
  tool_name: z.string().min(1),
  tool_input: z.custom<Args>(isRecord),
});

type HookInput = z.output<typeof inputSchema>;

/** Our name for each of its tools, and the argument that holds its path. */
const TOOL_EQUIVALENTS = new Map<string, { tool: string; file?: string }>([
  ['Bash', { tool: 'bash' }],
  ['Read', { tool: 'read_file', file: 'file_path' }],
  ['Write', { tool: 'write_file', file: 'file_path' }],
  ['Edit', { tool: 'edit_file', file: 'file_path' }],
  ['MultiEdit', { tool: 'edit_file', file: 'file_path' }],
  ['NotebookEdit', { tool: 'edit_file', file: 'notebook_path' }],
  ['Grep', { tool: 'grep' }],
  ['Glob', { tool: 'search_files' }],
  ['WebFetch', { tool: 'fetch_url' }],
  ['WebSearch', { tool: 'web_search' }],
]);

/** Rules name a path from the workspace, and here the project stands for that. A path outside it stays absolute. */
function pathForRules(file: string, cwd: string): string {
  const absolute = resolve(cwd, file);
  const inside = relative(process.env.CLAUDE_PROJECT_DIR || cwd, absolute);
  const isOutside = inside.split(sep)[0] === '..' || isAbsolute(inside);
  return (isOutside ? absolute : inside || '.').replaceAll(sep, '/');
}

/** Its arguments all stay as they are. `added` is what rules and approvers need besides. */
function translateCall({ tool_name, tool_input, cwd }: HookInput): { tool: string; added: Args } {
  const { tool = tool_name, file } = TOOL_EQUIVALENTS.get(tool_name) ?? {};
  if (!file) return { tool, added: tool === 'bash' ? { cwd } : {} };
  const given = tool_input[file];
  if (typeof given !== 'string') throw new UserError(`${tool_name} was not run. It needs a path in ${file}.`);
  return { tool, added: { path: pathForRules(given, cwd) } };
}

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
  const { tool, added } = translateCall(input);
  const clash = Object.keys(added).find((key) => Object.hasOwn(input.tool_input, key));
  if (clash) throw new UserError(`${input.tool_name} was not run. Call it without "${clash}", which it does not take.`);

  const gate = await remoteGate(flags);
  const options = { sessionKey: `claude-code:${input.session_id}`, timeoutMs: left(), signal };
  const { args, redacted, approval } = await gate.ask(tool, { ...added, ...input.tool_input }, options);
  // "allow" would skip Claude Code's own prompt. Only a person's yes to this very call is worth that.
  if (!approval && !redacted) return;
  const hookSpecificOutput = {
    hookEventName: 'PreToolUse',
    permissionDecision: approval ? 'allow' : 'ask',
    permissionDecisionReason: approval
      ? `Approved in Countersign${approval.responder ? ` by ${approval.responder}` : ''}.`
      : 'Countersign masked sensitive data in this call.',
    updatedInput: redacted
      ? Object.fromEntries(Object.entries(args).filter(([key]) => !Object.hasOwn(added, key)))
      : undefined,
  };
  process.stdout.write(`${JSON.stringify({ hookSpecificOutput })}\n`);
}
