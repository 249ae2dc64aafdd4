import type { ToolContext } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import { throwIfKilled } from '../process.ts';
import { type CommandOptions, runBash } from './command.ts';

/** Runs a command, and gives its outcome as a model should read it. */
export async function runCommand(command: string, context: ToolContext, options: CommandOptions = {}): Promise<string> {
  const watch = context.watch?.(command);
  const onOutput = (chunk: string) => {
    watch?.write(chunk);
    options.onOutput?.(chunk);
  };
  const result = await runBash(command, context, { ...options, onOutput, endsWithServer: watch?.isInBackground }).catch(
    async (error) => {
      await watch?.end(undefined);
      throw error;
    },
  );
  const { failure, timedOut } = result;
  const notes = [await watch?.end(failure), timedOut && timeoutAdvice(context, options)];
  const output = [result.output, ...notes.flatMap((note) => (note ? `[${note}]` : []))].filter(Boolean).join('\n');
  throwIfKilled({ ...result, output });
  if (failure) throw new UserError(`${output}\n[${failure}]`.trimStart());
  return output || '(no output)';
}

function timeoutAdvice({ timeout, maxTimeout }: ToolContext, { timeoutMs = timeout }: CommandOptions): string {
  if (timeoutMs >= maxTimeout) return "No command may run for longer. An admin can raise the agent's maxTimeout.";
  return `For a command that needs longer, bash takes timeoutSeconds (up to ${Math.floor(maxTimeout / 1000)}) or background: true.`;
}
