import { existsSync } from 'node:fs';
import { mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { ToolContext } from '../../core/tools/tool.ts';
import { UserError } from '../../lib/errors.ts';
import { randomId } from '../../lib/ids.ts';
import { clip } from '../../lib/text.ts';
import { type ProcessResult, runProcess, scrubbedEnv, throwIfKilled } from '../tools/process.ts';
import { requireProgram, trustedPath } from '../tools/programs.ts';

export type GitContext = Pick<ToolContext, 'env' | 'workspace' | 'directories' | 'checkout' | 'maxTimeout' | 'signal'>;

interface GitOptions {
  env?: Record<string, string | undefined>;
  input?: string;
  /** The most that it may print. */
  keep?: number;
  endsWithServer?: boolean;
}

const OPTIONS = ['--no-pager', '-c', 'core.quotePath=false', '-c', 'core.hooksPath=/dev/null'];
const KEEP_BYTES = 64 * 2 ** 20;

export const lines = (text: string): string[] => text.split('\n').filter(Boolean);

/** Runs git outside the sandbox, and so only ever in a repository that no command has been able to write to. */
export class ServerGit {
  constructor(
    readonly folder: string,
    readonly context: GitContext,
  ) {}

  /** Makes a bare repository, unless it is there. With `lender` it borrows that repository's objects. */
  static async bare(folder: string, context: GitContext, lender?: string): Promise<ServerGit> {
    if (existsSync(folder)) return new ServerGit(folder, context);
    const draft = new ServerGit(`${folder}.new-${randomId(4)}`, context);
    await mkdir(dirname(folder), { recursive: true, mode: 0o700 });
    await mkdir(join(draft.folder, 'info'), { recursive: true });
    try {
      await draft.run(['init', '--quiet', '--bare', '--template=']);
      // A "-diff" attribute would hide a change from its approver.
      await writeFile(join(draft.folder, 'info/attributes'), '* !diff\n');
      if (lender) await writeFile(join(draft.folder, 'objects/info/alternates'), `${join(lender, 'objects')}\n`);
      await rename(draft.folder, folder).catch((error) => existsSync(folder) || Promise.reject(error));
    } finally {
      await rm(draft.folder, { recursive: true, force: true });
    }
    return new ServerGit(folder, context);
  }

  attempt(args: string[], { env: given, ...rest }: GitOptions = {}): Promise<ProcessResult> {
    const { context, folder } = this;
    const all = {
      ...scrubbedEnv(context.env),
      PATH: trustedPath(context.env, context).join(':'),
      LC_ALL: 'C',
      GIT_CEILING_DIRECTORIES: dirname(folder),
      GIT_CONFIG_NOSYSTEM: '1',
      GIT_CONFIG_GLOBAL: '/dev/null',
      GIT_NO_REPLACE_OBJECTS: '1',
      GIT_TERMINAL_PROMPT: '0',
      ...given,
    };
    const env = Object.fromEntries(Object.entries(all).flatMap(([name, value]) => (value ? [[name, value]] : [])));
    const options = {
      cwd: folder,
      env,
      timeoutMs: context.maxTimeout,
      signal: context.signal,
      keep: KEEP_BYTES,
      ...rest,
    };
    return runProcess(requireProgram('git', context), [...OPTIONS, ...args], options);
  }

  /** All of standard output. */
  async run(args: string[], options?: GitOptions): Promise<string> {
    const result = await this.attempt(args, options);
    const name = `git ${args[0]}`;
    if (result.overflowed) throw new UserError('The changes are too large to be shown whole. Make them smaller.');
    throwIfKilled(result, name);
    if (result.failure) throw new UserError(`${name} failed: ${clip(result.stderr.trim(), 2000) || result.failure}`);
    return result.stdout.replace(/\n$/, '');
  }

  /** For a command whose failure means no. */
  async ask(args: string[]): Promise<string | undefined> {
    const result = await this.attempt(args);
    throwIfKilled(result, `git ${args[0]}`);
    return result.failure ? undefined : result.stdout.trim();
  }

  findCommit(revision: string): Promise<string | undefined> {
    return this.ask(['rev-parse', '--verify', '--quiet', `${revision}^{commit}`]);
  }

  async isAncestor(ancestor: string, commit: string): Promise<boolean> {
    return (await this.ask(['merge-base', '--is-ancestor', ancestor, commit])) !== undefined;
  }

  emptyTree(): Promise<string> {
    return this.run(['hash-object', '-t', 'tree', '--stdin']);
  }

  /** Object ids, by the names of the refs below `prefix`. */
  async refs(prefix: string): Promise<Map<string, string>> {
    return parseRefs(await this.run(['for-each-ref', REF_FORMAT, prefix]), prefix);
  }
}

export const REF_FORMAT = '--format=%(objectname) %(refname)';

export const parseRefs = (listing: string, prefix: string): Map<string, string> =>
  new Map(lines(listing).map((line) => [line.slice(line.indexOf(' ') + 1 + prefix.length), line.split(' ')[0] ?? '']));

/** What `git update-ref --stdin` takes to make the refs below `prefix` exactly `wanted`. */
export const refChanges = (prefix: string, present: Map<string, string>, wanted: Map<string, string>): string[] =>
  [
    // Apart, since one transaction can't both delete "a" and create "a/b".
    [...present.keys()].flatMap((name) => (wanted.has(name) ? [] : `delete ${prefix}${name}\n`)).join(''),
    [...wanted].flatMap(([name, id]) => (present.get(name) === id ? [] : `update ${prefix}${name} ${id}\n`)).join(''),
  ].filter(Boolean);
