import type { ToolContext } from '../../core/tools/tool.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import type { RepoCall } from './dependencies.ts';
import { findRepo } from './granted.ts';
import { withinQuota } from './quota.ts';
import { Remote } from './remote.ts';
import { markReviewed } from './review.ts';

const MAY_FETCH = /\b(?:fetch|pull|ls-remote|remote update)\b/;

/** Runs a command in a checkout. A clone's origin is the mirror, so that is fetched first if the command may want it. */
export async function runInCheckout(
  command: string,
  context: ToolContext,
  deps: RepoCall,
  run: (context: ToolContext) => Promise<string>,
): Promise<string> {
  const { config, masker, requestContext } = deps;
  await markReviewed(context, deps);
  const wanted = /\bgit\b/.test(command) && MAY_FETCH.test(command) ? (context.checkout?.all ?? []) : [];
  const fetches = wanted.map(async ({ repo: name }) => {
    const repo = findRepo(config.current, requestContext.agent, name);
    return (await Remote.open(repo, context, config.current, masker)).fetch().catch(asUserError);
  });
  const failures = (await Promise.all(fetches)).filter((outcome) => outcome instanceof UserError);
  const output = await withinQuota(context, config.current.checkouts.maxMb, run, command);
  return [...failures.map(({ message }) => `[origin may be out of date: ${message}]`), output].join('\n');
}
