/** What `bash` and `run_tests` share: a command's card and its run, in the workspace or in a checkout. */
import type { Credential } from '../../../config/credentials.ts';
import { runningCommands } from '../../../core/checkouts/running.ts';
import type { Preview, ToolContext } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import type { RepoCall } from '../../repos/dependencies.ts';
import { assessCommand } from './assess.ts';
import type { CommandOptions } from './command.ts';
import { previewCommand } from './preview.ts';
import { runCommand } from './result.ts';

export async function previewCall(
  command: string,
  context: ToolContext,
  deps: RepoCall,
  credentials: Credential[] = [],
) {
  const preview: Preview & { basis: string } = await previewCommand(command, context, credentials);
  const { unreviewed } = await assessCommand(context, credentials);
  if (!unreviewed) return preview;
  if (unreviewed.unlessRuleOn) {
    const running = await runningCommands(deps.store.db, deps.config.current, deps.run.root);
    const other = running.find(({ holdsCredential }) => !holdsCredential);
    if (other)
      throw new UserError(
        `command ${other.id} is still running in this checkout, and could change its files after an approver has seen them. Stop it or wait for its end, then call again.`,
      );
  }
  const { details, basis, isReviewed } = await (await import('../../repos/review.ts')).previewUnreviewed(
    command,
    context,
    deps,
  );
  return { details: [...preview.details, ...details], basis: preview.basis + basis, isReviewed };
}

export async function runCall(command: string, context: ToolContext, deps: RepoCall, options?: CommandOptions) {
  const run = (within: ToolContext) => runCommand(command, within, options);
  return context.checkout
    ? (await import('../../repos/commands.ts')).runInCheckout(command, context, deps, run)
    : run(context);
}
