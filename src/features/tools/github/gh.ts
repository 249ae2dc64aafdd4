import { dirname } from 'node:path';
import { z } from 'zod';
import { CutOff } from '../../../core/tools/cut-off.ts';
import type { ToolContext } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import { Repository } from '../git/repository.ts';
import { runProcess, scrubbedEnv, throwIfKilled } from '../process.ts';
import { requireProgram, trustedPath } from '../programs.ts';
import { withScratch } from '../scratch.ts';

/** The exit code of gh when a command needs a login. */
const NOT_SIGNED_IN = 4;

const REPOSITORY = /^\w[\w-]*\/(?!\.+$)[\w.-]+$/;
const REMOTE = /^(?:(?:https?|ssh|git):\/\/)?(?:[^@/]+@)?([^:/]+)(?::\d+\/|[:/])(.+?)(?:\.git)?\/?$/;

/** How gh finds its login: a token, its config folder or the desktop's keyring. And how it reaches its host. */
const LOGIN =
  /^((GH|GITHUB)(_ENTERPRISE)?_TOKEN|GH_HOST|GH_CONFIG_DIR|XDG_CONFIG_HOME|DBUS_SESSION_BUS_ADDRESS|(HTTPS|NO)_PROXY|SSL_CERT_(FILE|DIR))$/;

export const repoArgument = z
  .string()
  .max(200)
  .refine((name) => REPOSITORY.test(name), 'must be OWNER/NAME, with no host')
  .optional()
  .describe("OWNER/NAME. By default, the workspace's origin");

/** HOST/OWNER/NAME. Only the server's environment chooses the host, since the token goes there. */
export async function resolveGitHubTarget(repo: string | undefined, context: ToolContext): Promise<string> {
  const host = context.env.GH_HOST || 'github.com';
  if (repo) return `${host}/${repo}`;
  const origin = await Repository.open('.', 'read', context, async ({ parts }) =>
    new Map(parts.settings).get('remote.origin.url'),
  ).catch((error) => (error instanceof UserError ? undefined : Promise.reject(error)));
  const [, remoteHost, name = ''] = REMOTE.exec(origin?.slice(0, 1000) ?? '') ?? [];
  if (remoteHost?.toLowerCase() === host.toLowerCase() && REPOSITORY.test(name)) return `${host}/${name}`;
  throw new UserError(`The workspace has no origin on ${host}. Give repo as OWNER/NAME.`);
}

/** How gh reports a request that may have been carried out. */
const LOST_ANSWER = /\bHTTP 5\d\d\b|\bEOF\b|connection reset|timeout/i;

export interface GhCall {
  command: string[];
  repo: string | undefined;
  /** Each is joined to its name with "=", so no value can be read as an option. */
  flags: Record<string, string | number | boolean | undefined>;
  input?: string;
}

export async function runGh({ command, repo, flags, input }: GhCall, context: ToolContext): Promise<string> {
  const options = Object.entries({ repo: await resolveGitHubTarget(repo, context), ...flags })
    .filter(([, value]) => value)
    .map(([name, value]) => `--${name}=${value}`);
  const login = Object.entries(context.env).flatMap(([name, value]) =>
    value && LOGIN.test(name) ? [[name, value]] : [],
  );
  // gh runs git, which in the workspace would obey the repository's config with the token in its environment.
  const result = await withScratch((cwd) => {
    const env = {
      ...scrubbedEnv(context.env),
      ...Object.fromEntries(login),
      PATH: trustedPath(context.env, context).join(':'),
      GIT_CEILING_DIRECTORIES: dirname(cwd),
      GH_PROMPT_DISABLED: '1',
      GH_NO_UPDATE_NOTIFIER: '1',
      NO_COLOR: '1',
    };
    const { timeout: timeoutMs, signal } = context;
    return runProcess(requireProgram('gh', context), [...command, ...options], { cwd, env, timeoutMs, signal, input });
  });
  const { output, failure, failureKind, exitCode } = result;
  throwIfKilled(result, 'gh');
  if (failure && LOST_ANSWER.test(output)) throw new CutOff('gh got no clear answer from GitHub', output.trim());
  if (failureKind === 'exit_code' && exitCode === NOT_SIGNED_IN)
    throw new UserError('gh is not signed in. An admin can set GH_TOKEN, or run gh auth login.');
  if (failure) throw new UserError(`gh ${command.join(' ')} failed (${failure}): ${output.trim()}`);
  return output.trim() || '(none)';
}
