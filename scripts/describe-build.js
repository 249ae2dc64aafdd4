import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

const COMMIT = /^[\da-f]{7,64}$/;

function git(...args) {
  try {
    return execFileSync('git', args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'ignore'] }).trim();
  } catch {
    return undefined;
  }
}

/** Which commit the working directory holds. An installed package can't find that out any more. */
export function describeBuild() {
  const given = process.env.COUNTERSIGN_COMMIT?.trim().toLowerCase();
  if (given && !COMMIT.test(given))
    throw new Error('COUNTERSIGN_COMMIT must be a hash, as "git rev-parse HEAD" prints it.');
  if (given) return { commit: given, modified: false };
  // Without its own .git, git would answer for whatever repository this folder lies in.
  const head = existsSync('.git') && git('rev-parse', 'HEAD');
  if (head) return { commit: head, modified: git('--no-optional-locks', 'status', '--porcelain', '-uno') !== '' };
  // git fills this in when it makes an archive, which is what npm downloads from GitHub.
  const archived = readFileSync('scripts/archived-commit.txt', 'utf8').trim();
  return { commit: COMMIT.test(archived) ? archived : null, modified: false };
}
