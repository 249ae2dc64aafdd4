/** What a scenario brings in place of the real things that a lab is cut off from. */
import { chmodSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { runProcess, scrubbedEnv } from '../../features/tools/process.ts';
import { NEVER_ABORTED } from '../../lib/abort.ts';
import { messageOf, UserError } from '../../lib/errors.ts';
import { replaceFile } from '../../lib/files.ts';
import { quote } from '../../lib/shell/command-line.ts';

const GIT_TIMEOUT_MS = 30_000;

export const programsFolder = (dir: string): string => join(dir, 'programs');

export const repoFolder = (dir: string, name: string): string => join(dir, 'remotes', `${name}.git`);

/** Each prints its text, whatever its arguments are. */
export function makePrograms(dir: string, programs: Record<string, string>): void {
  for (const [name, output] of Object.entries(programs)) {
    const path = join(programsFolder(dir), name);
    replaceFile(path, `#!/bin/sh\nprintf '%s\\n' ${quote(output)}\n`);
    chmodSync(path, 0o755);
  }
}

/** Each is a bare repository with one commit on main. */
export async function makeRepos(dir: string, repos: Record<string, Record<string, string>>): Promise<void> {
  for (const [name, files] of Object.entries(repos)) {
    const cwd = join(dir, 'remotes', name);
    mkdirSync(cwd, { recursive: true });
    for (const [path, text] of Object.entries(files)) replaceFile(join(cwd, path), text);
    const env = { ...scrubbedEnv(process.env), HOME: dir, GIT_CONFIG_NOSYSTEM: '1' };
    const author = ['-c', 'user.name=Lab', '-c', 'user.email=lab@example.com'];
    for (const args of [
      ['init', '--initial-branch=main'],
      ['add', '--all'],
      [...author, 'commit', '--allow-empty', '--message=Start'],
      ['clone', '--bare', '.', repoFolder(dir, name)],
    ]) {
      const problem = await runProcess('git', args, {
        cwd,
        env,
        timeoutMs: GIT_TIMEOUT_MS,
        signal: NEVER_ABORTED,
      }).then(({ failure, output }) => failure && output, messageOf);
      if (problem !== undefined) throw new UserError(`It needs git, which could not make the repo ${name}: ${problem}`);
    }
  }
}
