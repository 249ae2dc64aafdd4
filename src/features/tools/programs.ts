import { statSync } from 'node:fs';
import { delimiter, isAbsolute, join } from 'node:path';
import type { Env } from '../../config/conform.ts';
import type { Tool, ToolContext } from '../../core/tools/tool.ts';
import { UserError } from '../../lib/errors.ts';
import { isWithin } from '../../lib/paths.ts';

type ReachableFolders = Pick<ToolContext, 'workspace' | 'directories' | 'checkout'>;

/** PATH without the folders that the agent can write to, where it could plant a program of its own. */
export function trustedPath(env: Env, { workspace, directories, checkout }: ReachableFolders): string[] {
  const writable = [
    checkout?.sharedWorkspace ?? workspace,
    ...directories.filter((folder) => folder.writable).map(({ path }) => path),
  ];
  return (env.PATH ?? '')
    .split(delimiter)
    .filter((folder) => isAbsolute(folder) && !writable.some((root) => isWithin(root, folder)));
}

function isProgram(file: string): boolean {
  try {
    const info = statSync(file, { throwIfNoEntry: false });
    return info?.isFile() === true && (info.mode & 0o111) !== 0;
  } catch {
    // PATH may name a folder that this user cannot enter.
    return false;
  }
}

export const findProgram = (name: string, env: Env, reach: ReachableFolders): string | undefined =>
  trustedPath(env, reach)
    .map((folder) => join(folder, name))
    .find(isProgram);

export function requireProgram(name: string, context: ReachableFolders & { env: Env }): string {
  const file = findProgram(name, context.env, context);
  if (!file) throw new UserError(`${name} is not on the server's PATH. An admin has to install it.`);
  return file;
}

export const needsProgram =
  (name: string): NonNullable<Tool['available']> =>
  (config, agent) =>
    findProgram(name, config.env, agent) !== undefined;

export const needsGit = needsProgram('git');
