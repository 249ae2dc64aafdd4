import type { PluginTool } from '../../contracts/plugin/types.ts';
import { pluginContext } from '../../core/runs/hooks.ts';
import type { ToolCallContext } from '../../core/tools/tool.ts';
import { type Args, defineTool, type Tool } from '../../core/tools/tool.ts';
import { messageOf, UserError } from '../../lib/errors.ts';
import type { Log } from '../../lib/log.ts';
import { targetOf } from './acting/targets.ts';

export interface PluginToolDependencies {
  log: Log;
}

/** A plugin's tool as the gate and the model see it. What it leaves unsaid is assumed to be the worst. */
export function toTool<Input extends Args>(
  plugin: string,
  given: PluginTool<Input>,
): Tool<Args, PluginToolDependencies> {
  const { name, description, input, optional, effect = 'write', outgoing = true } = given;
  const wrongInput = (cause: string) =>
    new UserError(`The input of its tool "${name}" ${cause}. Use a z.object of JSON values.`);
  let tool: Tool<Input, PluginToolDependencies>;
  try {
    tool = defineTool({
      ...{ name, description, input, optional, effect, outgoing, plugin },
      dangerous: given.dangerous ?? effect !== 'read',
      capability: plugin,
      async run(args, { signal }, deps: ToolCallContext<PluginToolDependencies>) {
        const { origin } = deps.run;
        const target = origin.person ? undefined : targetOf(origin);
        const result = await given.run(args, { ...pluginContext(plugin, deps, signal), target });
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
