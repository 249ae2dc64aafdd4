import { CutOff } from '../../core/tools/cut-off.ts';
import type { ToolContext } from '../../core/tools/tool.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import { isSealed } from '../tools/shell/assess.ts';
import type { RepoCall } from './dependencies.ts';
import { findRepo } from './granted.ts';
import { withinQuota } from './quota.ts';
import { Remote } from './remote.ts';
import { markReviewed } from './review.ts';

type Run = (context: ToolContext) => Promise<string>;

const MAY_FETCH = /\b(?:fetch|pull|ls-remote|remote update)\b/;

/** Runs a command in a checkout. A clone's origin is the mirror, so that is fetched first if the command may want it. */
export async function runInCheckout(command: string, context: ToolContext, deps: RepoCall, run: Run): Promise<string> {
  const { config, masker, requestContext } = deps;
  await markReviewed(context, deps);
  const wanted = /\bgit\b/.test(command) && MAY_FETCH.test(command) ? (context.checkout?.all ?? []) : [];
  const fetches = wanted.map(async ({ repo: name }) => {
    const repo = findRepo(config.current, requestContext.agent, name);
    return (await Remote.open(repo, context, config.current, masker)).fetch().catch(asUserError);
  });
  const failures = (await Promise.all(fetches)).filter((outcome) => outcome instanceof UserError);
  const output = await withinLimits(context, config.current.checkouts.maxMb, run, command);
  return [...failures.map(({ message }) => `[origin may be out of date: ${message}]`), output].join('\n');
}

/** A command that hits a limit has an unknown outcome only if it may have changed something outside. Otherwise it has failed. */
export async function withinLimits(context: ToolContext, maxMb: number, run: Run, command?: string): Promise<string> {
  let mayHaveWritten = !(await isSealed(context));
  const { record } = context;
  const watching: typeof record =
    record &&
    ((type, data) => {
      if (type === 'network.request') mayHaveWritten ||= !onlyReads(data);
      return record(type, data);
    });
  return withinQuota({ ...context, record: watching }, maxMb, run, command).catch((error) => {
    if (!(error instanceof CutOff) || mayHaveWritten || context.signal.aborted) throw error;
    throw new UserError(`${error.output}\n[${error.why}]`.trimStart());
  });
}

/** An upgrade starts as a GET, and can do anything. */
const onlyReads = ({ method, isUpgrade }: { method?: string; isUpgrade?: boolean }): boolean =>
  (method === 'GET' || method === 'HEAD') && !isUpgrade;
