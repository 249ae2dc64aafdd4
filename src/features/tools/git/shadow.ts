import { mkdir, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { ToolContext } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import { runProcess, scrubbedEnv } from '../process.ts';

export type GitSettings = [key: string, value: string][];

/** Settings that describe the data. None of them names a program or a path. */
const HARMLESS =
  /^(core\.(repositoryformatversion|filemode|symlinks|ignorecase|precomposeunicode|autocrlf|eol|sparsecheckout(cone)?|sharedrepository)|extensions\.(objectformat|refstorage)|user\.(name|email)|branch\.[\w./-]+\.(remote|merge)|remote\.[\w.-]+\.fetch)$/;

const SHARED = ['objects', 'refs', 'packed-refs', 'reftable', 'logs', 'shallow', 'worktrees', 'info/exclude'];

/** Lists a config file, which runs nothing. */
export async function readSettings(git: string, source: string[], context: ToolContext): Promise<GitSettings> {
  const options = { cwd: '/', env: scrubbedEnv(context.env), timeoutMs: 30_000, signal: context.signal, keep: 1e6 };
  const { stdout, failure } = await runProcess(git, ['config', ...source, '--null', '--list'], options);
  if (failure && !source.includes('--global')) {
    throw new UserError(`The repository's config cannot be read (${failure}). Check it with git config --list.`);
  }
  return stdout
    .split('\0')
    .filter(Boolean)
    .map((entry) => {
      const [key = '', value = 'true'] = entry.split('\n');
      return [key, value];
    });
}

function configText(settings: GitSettings): string {
  const entries = settings.map(([key, value]) => {
    const [section, ...middle] = key.split('.');
    const name = middle.pop();
    const heading = middle.length > 0 ? `${section} "${middle.join('.')}"` : section;
    return `[${heading}]\n${name} = "${value.replace(/["\\]/g, '\\$&')}"\n`;
  });
  return entries.join('');
}

/**
 * Fills `shadow` to serve as GIT_COMMON_DIR, where git looks for config and hooks. It shares the repository's data, but
 * has no hooks and only harmless settings. Turning off dangerous settings one by one would miss the next that git adds.
 */
export async function buildShadow(
  shadow: string,
  gitFolder: string,
  settings: GitSettings,
  attributes = '',
): Promise<void> {
  await mkdir(join(shadow, 'info'));
  await Promise.all([
    ...SHARED.map((name) => symlink(join(gitFolder, name), join(shadow, name))),
    writeFile(join(shadow, 'config'), configText(settings.filter(([key]) => HARMLESS.test(key)))),
    // A "-diff" attribute would hide a change from its approver.
    writeFile(join(shadow, 'info/attributes'), `${attributes}\n* !diff\n`),
  ]);
}
