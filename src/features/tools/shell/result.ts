import type { ToolContext } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import { throwIfKilled } from '../process.ts';
import { type CommandOptions, runBash } from './command.ts';

/** Runs a command, and gives its outcome as a model should read it. */
export async function runCommand(command: string, context: ToolContext, options: CommandOptions = {}): Promise<string> {
  const result = await runBash(command, context, options);
  throwIfKilled(result);
  const { output, failure } = result;
  if (failure) throw new UserError(`${output}\n[${failure}]`.trimStart());
  return output || '(no output)';
}
