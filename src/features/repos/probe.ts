import type { Config } from '../../config/config.ts';
import type { Env } from '../../config/conform.ts';
import type { Repo } from '../../config/repos.ts';
import { NEVER_ABORTED } from '../../lib/abort.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { oneLine } from '../../lib/text.ts';
import { withScratch } from '../tools/scratch.ts';
import { Remote } from './remote.ts';

const TIMEOUT_MS = 30_000;

export interface RepoProbe {
  /** Why it can't be read at all. */
  problem?: string;
  /** Why it can be read, and not published to. */
  shortfall?: string;
  opensPullRequests?: boolean;
}

/** Tries a repo as the tools would use it, and changes nothing there or here. */
export function probeRepo(
  repo: Repo,
  { env, credentials }: { env: Env } & Pick<Config, 'credentials'>,
  masker: Masker,
) {
  const say = (error: UserError) => oneLine(masker.mask(error.message));
  return withScratch(async (dataDir): Promise<RepoProbe> => {
    const context = { env, workspace: dataDir, directories: [], maxTimeout: TIMEOUT_MS, signal: NEVER_ABORTED };
    const open = async () => {
      const remote = await Remote.open(repo, context, { dataDir, credentials }, masker);
      await remote.look();
      return remote;
    };
    const remote = await open().catch(asUserError);
    if (remote instanceof UserError) return { problem: say(remote) };
    const publishing = async () => {
      await remote.tryPushing();
      const pulls = await remote.pulls();
      await pulls?.findOpen('any');
      return pulls !== undefined;
    };
    const opensPullRequests = await publishing().catch(asUserError);
    return opensPullRequests instanceof UserError ? { shortfall: say(opensPullRequests) } : { opensPullRequests };
  });
}
