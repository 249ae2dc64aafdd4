import type { CallContext, PluginTool } from '../../contracts/plugin/types.ts';
import type { Desk } from '../../core/tools/desk.ts';
import { type Args, defineTool, type Tool } from '../../core/tools/tool.ts';
import { messageOf, UserError } from '../../lib/errors.ts';

/** All that a plugin learns of a call. It gets no way to the database, the config or the gate. */
export const callContext = (plugin: string, { run, requestContext, log }: Desk, signal: AbortSignal): CallContext => ({
  agent: requestContext.agent.name,
  person: run.requester,
  session: run.root,
  workspace: requestContext.agent.workspace,
  signal,
  log: log.child({ plugin }),
});

/** A plugin's tool as the gate and the model see it. What it leaves unsaid is assumed to be the worst. */
export function toTool<Input extends Args>(plugin: string, given: PluginTool<Input>): Tool {
  const { name, description, input, optional, effect = 'write', outgoing = true } = given;
  const wrongInput = (cause: string) =>
    new UserError(`The input of its tool "${name}" ${cause}. Use a z.object of JSON values.`);
  let tool: Tool<Input>;
  try {
    tool = defineTool({
      ...{ name, description, input, optional, effect, outgoing, plugin },
      dangerous: given.dangerous ?? effect !== 'read',
      capability: plugin,
      async run(args, { signal }, desk) {
        const result = await given.run(args, callContext(plugin, desk, signal));
        return typeof result === 'string' ? result : (JSON.stringify(result) ?? 'Done.');
      },
    });
  } catch (error) {
    throw wrongInput(`can't be told to a model (${messageOf(error)})`);
  }
  // Providers would refuse every request that offers it.
  if (tool.inputSchema.type !== 'object') throw wrongInput('is not an object');
  return tool;
}
