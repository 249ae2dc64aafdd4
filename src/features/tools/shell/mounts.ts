import { readdir, realpath } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import type { ToolContext } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import { isWithin } from '../../../lib/paths.ts';
import type { Boundary } from '../boundary.ts';
import { trustedPath } from '../programs.ts';
import { systemPaths } from './system.ts';
import { type View, Views } from './views.ts';

const MOUNTS: Record<View, (path: string) => string[]> = {
  writable: (path) => ['--bind', path, path],
  readable: (path) => ['--ro-bind', path, path],
  'hidden folder': (path) => ['--tmpfs', path],
  'hidden file': (path) => ['--ro-bind', '/dev/null', path],
};

/** The paths that exist, each with its real location. */
async function locate(paths: string[]): Promise<{ given: string; real: string }[]> {
  const places = [...new Set(paths.map((path) => resolve(path)))].map((given) =>
    realpath(given).then(
      (real) => [{ given, real }],
      () => [],
    ),
  );
  return (await Promise.all(places)).flat();
}

/** The .git of a folder, and of each folder directly in it. */
async function repositoriesIn(folder: string): Promise<string[]> {
  const entries = await readdir(folder, { withFileTypes: true }).catch(() => []);
  const children = entries.filter((entry) => entry.isDirectory()).map(({ name }) => join(folder, name));
  return [folder, ...children].map((path) => join(path, '.git'));
}

/** The options that build the sandbox's file system. It starts empty, so what is not named here is not there. */
export async function mountOptions(context: ToolContext, boundary: Boundary): Promise<string[]> {
  const { checkout, workspace, directories } = context;
  const shared = boundary.roots.filter((root) => !root.isPrivate);
  const writable = shared.filter((root) => root.writable).map(({ path }) => path);
  const agents = [
    checkout?.sharedWorkspace ?? workspace,
    ...directories.filter((one) => one.writable).map(({ path }) => path),
  ];
  const isAgents = (path: string) => [...agents, ...writable].some((root) => isWithin(root, path));
  const wanted = [...(await systemPaths(trustedPath(context.env, context))), ...context.sandbox.readable];
  // The agent could turn a path of its own into a link to anywhere.
  const shown = await locate(wanted.filter((path) => !isAgents(path)));

  const views = new Views();
  for (const { real } of shown) if (!isAgents(real)) views.set(real, 'readable');
  for (const root of shared) {
    for (const { real } of await locate([root.path])) views.set(real, root.writable ? 'writable' : 'readable');
  }
  for (const { real } of await locate([context.env.HOME || homedir(), homedir()])) {
    if (real !== '/') await views.cover(real);
  }
  // All of .git, since `commondir`, `modules` and a rebase's to-do list can each bring in commands as its config can.
  for (const { real } of await locate((await Promise.all(writable.map(repositoriesIn))).flat())) {
    if (views.at(real) === 'writable') views.set(real, 'readable');
  }
  for (const { real } of await locate(boundary.offLimits)) await views.hide(real);
  // These lie in the data directory, of which nothing else is shown.
  const mirrors = checkout?.all.map(({ mirror }) => ({ path: mirror, writable: false })) ?? [];
  for (const root of [...boundary.roots.filter(({ isPrivate }) => isPrivate), ...mirrors]) {
    for (const { real } of await locate([root.path])) views.set(real, root.writable ? 'writable' : 'readable');
  }
  if (views.at(boundary.workspace) !== 'writable') {
    const cause = 'The workspace is the home directory or part of the data directory, which the sandbox hides.';
    throw new UserError(`${cause} An admin should give this agent a folder of its own as its workspace.`);
  }
  views.pinParents();

  const mounts = [...views].sort(([a], [b]) => a.length - b.length);
  // Links such as /bin are made again, unless a mount brings them along.
  const links = shown.filter(({ given, real }) => given !== real && !views.shows(dirname(given)));
  const outermost = links.filter((link) => !links.some((other) => other !== link && isWithin(other.given, link.given)));
  return [
    ...mounts.flatMap(([path, view]) => MOUNTS[view](path)),
    ...outermost.flatMap(({ given, real }) => ['--symlink', real, given]),
    // Last, because the mounts below a hidden folder need places made in it.
    ...mounts.flatMap(([path, view]) => (view === 'hidden folder' ? ['--remount-ro', path] : [])),
  ];
}
