import type { Preview, ToolContext } from '../../../core/tools/tool.ts';
import { canonicalJson } from '../../../lib/ids.ts';
import { sandboxProgram } from './sandbox.ts';

export async function previewCommand(command: string, context: ToolContext): Promise<Preview & { basis: string }> {
  const { sandbox, directories } = context;
  const network = sandbox.network ? 'with network' : 'no network';
  const how = (await sandboxProgram(context)) ? `sandboxed, ${network}` : 'not sandboxed';
  return {
    details: [{ label: `Command (${how})`, text: command }],
    // Not the command: with it, an approver's edit would look like a change that they were not shown.
    basis: canonicalJson({ how, directories, readable: sandbox.readable }),
  };
}
