import { type Credential, isReadOnly } from '../../../config/credentials.ts';
import type { ToolContext } from '../../../core/tools/tool.ts';
import type { Findings } from '../../../gate/types.ts';
import { requireSandboxForCredentials, sandboxProgram } from './sandbox.ts';

/** Whether its commands run in a sandbox that lets them reach listed hosts at most. */
export const isSealed = async (context: ToolContext): Promise<boolean> =>
  !context.sandbox.network && (await sandboxProgram(context)) !== undefined;

export async function assessCommand(context: ToolContext, credentials: Credential[] = []): Promise<Findings> {
  if (credentials.length > 0) await requireSandboxForCredentials(context);
  if (!context.checkout) return {};
  if (!(await isSealed(context))) return { unreviewed: {} };
  return credentials.every(isReadOnly) ? { confined: true } : { unreviewed: { unlessRuleOn: 'credentials' } };
}
