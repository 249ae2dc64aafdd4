import { readFile, writeFile } from 'node:fs/promises';
import { join, relative, resolve } from 'node:path';
import { z } from 'zod';
import { MAX_OUTPUT_CHARACTERS, type ToolContext } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import { ifMissing, isWithin } from '../../../lib/paths.ts';
import { type Access, Boundary, pathArgument } from '../boundary.ts';
import { readBytes } from '../files/disk.ts';
import { runProcess, throwIfKilled } from '../process.ts';
import { requireProgram } from '../programs.ts';
import { withScratch } from '../scratch.ts';
import { sandboxOptions, sandboxProgram } from '../shell/sandbox.ts';
import { findGitFolder } from './layout.ts';
import { buildShadow, type GitSettings, readSettings } from './shadow.ts';

export const repoArgument = pathArgument.default('.').describe("The repository's folder, if not the workspace itself");

const REVISION = /^[\p{L}\p{N}_@][\p{L}\p{N}_./~^@{}+#-]{0,199}$/u;

export const revisionArgument = z
  .string()
  .refine((text) => REVISION.test(text), 'must be one branch, tag or commit, such as main or HEAD~2');

const MAX_INDEX_MB = 500;

const OPTIONS = ['--no-pager', '-c', 'core.quotePath=false', '-c', 'diff.autoRefreshIndex=false'];

/** Looking for changes inside a submodule would start a git that obeys the submodule's config. */
export const SHALLOW_SUBMODULES = '--ignore-submodules=dirty';

interface GitOptions {
  env?: Record<string, string>;
  input?: string;
  keep?: number;
}

interface RepositoryParts {
  program: string;
  root: string;
  gitFolder: string;
  /** A private folder that lasts as long as the repository is open. */
  shadow: string;
  /** All of the repository's own settings. Git is given only the harmless ones. */
  settings: GitSettings;
  /** The program and options with which git is started, where that is inside the sandbox. */
  sandbox: [program: string, ...options: string[]] | undefined;
  boundary: Boundary;
  context: ToolContext;
}

/** Any command of the thread can write to a checkout's .git, so git gets no further there than such a command would. */
async function sandboxFor(
  context: ToolContext,
  boundary: Boundary,
  shadow: string,
): Promise<RepositoryParts['sandbox']> {
  const bwrap = context.checkout && (await sandboxProgram(context));
  if (!bwrap) return undefined;
  const offline = { ...context, sandbox: { ...context.sandbox, network: false } };
  return [bwrap, ...(await sandboxOptions(offline, boundary)), '--bind', shadow, shadow];
}

/** Runs git on a repository without obeying that repository. */
export class Repository {
  private constructor(readonly parts: RepositoryParts) {}

  static async open<T>(path: string, access: Access, context: ToolContext, use: (repo: Repository) => Promise<T>) {
    const program = requireProgram('git', context);
    const boundary = await Boundary.of(context);
    const { checkout } = context;
    const root = await boundary.confine(checkout?.all.find(({ repo }) => repo === path)?.path ?? path, access);
    const gitFolder = await findGitFolder(
      root,
      root === boundary.workspace ? 'the workspace' : path,
      Boolean(checkout),
    );
    // Nothing of a checkout's .git is read outside the sandbox.
    const config = ['--no-includes', '--file', join(gitFolder, 'config')];
    const settings = checkout ? [] : await readSettings(program, config, context);
    const attributes = checkout ? '' : await readFile(join(gitFolder, 'info/attributes'), 'utf8').catch(ifMissing);
    return withScratch(async (shadow) => {
      await buildShadow(shadow, gitFolder, settings, attributes);
      const sandbox = await sandboxFor(context, boundary, shadow);
      return use(new Repository({ program, root, gitFolder, shadow, settings, sandbox, boundary, context }));
    });
  }

  attempt(args: string[], extras: GitOptions = {}) {
    const { program, root, gitFolder, shadow, sandbox, context } = this.parts;
    const env = {
      GIT_DIR: gitFolder,
      GIT_COMMON_DIR: shadow,
      GIT_WORK_TREE: root,
      GIT_CONFIG_NOSYSTEM: '1',
      GIT_ATTR_NOSYSTEM: '1',
      GIT_OPTIONAL_LOCKS: '0',
      ...(context.checkout && { GIT_NO_REPLACE_OBJECTS: '1' }),
      HOME: shadow,
      // Should git still want another program, even another git, it finds none.
      PATH: shadow,
      GIT_EXEC_PATH: shadow,
      ...extras.env,
    };
    const options = { cwd: root, timeoutMs: context.timeout, signal: context.signal, keep: 5e6, ...extras, env };
    if (!sandbox) return runProcess(program, [...OPTIONS, ...args], options);
    const [bwrap, ...isolation] = sandbox;
    const inside = [...Object.entries(env).flatMap((pair) => ['--setenv', ...pair]), '--chdir', root];
    return runProcess(bwrap, [...isolation, ...inside, '--', program, ...OPTIONS, ...args], { ...options, env: {} });
  }

  /** All of standard output. */
  async git(args: string[], extras?: GitOptions): Promise<string> {
    const result = await this.attempt(args, extras);
    const { stdout, output, overflowed, failure } = result;
    if (overflowed) throw new UserError('There are too many changes to show in full. Take fewer files at a time.');
    throwIfKilled(result, `git ${args[0]}`);
    if (failure) throw new UserError(`git ${args[0]} failed (${failure}): ${output.trim()}`);
    return stdout.replace(/\n$/, '');
  }

  /** As much of standard output as a model can take. */
  async show(args: string[]): Promise<string> {
    const { stdout, output, overflowed, failure } = await this.attempt(args, { keep: MAX_OUTPUT_CHARACTERS - 200 });
    if (overflowed) return `${stdout}\n[There is more. Narrow it by path or lines.]`;
    if (failure) throw new UserError(`git ${args[0]} failed (${failure}): ${output.trim()}`);
    return stdout.replace(/\n$/, '');
  }

  async names([command = '', ...args]: string[], extras?: GitOptions): Promise<string[]> {
    return (await this.git([command, '-z', ...args], extras)).split('\0').filter(Boolean);
  }

  /** False if it has none yet. */
  async copyIndex(to: string): Promise<boolean> {
    const index = await readBytes(join(this.parts.gitFolder, 'index'), this.parts.boundary, MAX_INDEX_MB);
    if (index) await writeFile(to, index);
    return index !== undefined;
  }

  /** Only ever a commit: the id of a blob or a tree would get round the paths that are left out. */
  async findCommit(revision: string): Promise<string | undefined> {
    const { stdout, failure } = await this.attempt(['rev-parse', '--verify', '--quiet', `${revision}^{commit}`]);
    return failure ? undefined : stdout.trim();
  }

  async resolveCommit(revision: string): Promise<string> {
    const commit = await this.findCommit(revision);
    if (!commit) throw new UserError(`There is no commit ${revision}. Use git_log to see what there is.`);
    return commit;
  }

  /** A path that a tool was given, as git names it. */
  async locate(path: string): Promise<string> {
    const { root, boundary } = this.parts;
    const real = await boundary.confine(resolve(root, path));
    if (!isWithin(root, real)) throw new UserError(`${path} is outside the repository. Use a path inside it.`);
    return relative(root, real) || '.';
  }

  /** The end of a command line: these paths taken literally, without the installation's own files. */
  async pathspec(paths: string[]): Promise<string[]> {
    const { root, boundary } = this.parts;
    const located = await Promise.all(paths.map((path) => this.locate(path)));
    const own = boundary.offLimits.filter((path) => isWithin(root, path));
    return [
      '--',
      ...located.map((path) => `:(literal)${path}`),
      ...own.map((path) => `:(exclude,literal,icase)${relative(root, path)}`),
    ];
  }
}
