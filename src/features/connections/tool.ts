import type { ConnectionConfig } from '../../config/connections.ts';
import type { Args, Tool } from '../../core/tools/tool.ts';
import { connectionTraits } from '../../gate/connection-traits.ts';
import { matchesAny } from '../../lib/glob.ts';
import type { ListedTool } from '../../store/shapes/connection.ts';
import { toolName } from './names.ts';
import { checkArguments } from './validation.ts';

export const onlyReads = ({ readOnly, trustHints }: ConnectionConfig, tool: ListedTool): boolean =>
  matchesAny(readOnly, tool.name) || (trustHints && tool.readOnlyHint);

/** A server's tool as the gate and the model see it. */
export function toTool(
  connection: string,
  settings: ConnectionConfig,
  listed: ListedTool,
  call: (args: Args, signal: AbortSignal) => Promise<string>,
): Tool {
  const name = toolName(connection, listed.name);
  const reads = onlyReads(settings, listed);
  // Lists of tools are passed on to providers, which refuse these at the top of a schema.
  const { $schema, anyOf, oneOf, allOf, not, ...offered } = listed.inputSchema;
  return {
    ...connectionTraits(connection, name, reads),
    description: listed.description || `The ${listed.name} tool of ${connection}.`,
    inputSchema: { properties: {}, ...offered },
    fullSchema: listed.inputSchema,
    parse: (args) => checkArguments(name, listed.inputSchema, args),
    run: (args, { signal }) => call(args, signal),
  };
}
