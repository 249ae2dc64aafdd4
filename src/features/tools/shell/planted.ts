import { lstat, readlink, rename, symlink } from 'node:fs/promises';
import { randomId } from '../../../lib/ids.ts';
import { ifMissing, isWithin } from '../../../lib/paths.ts';
import type { Boundary } from '../boundary.ts';

const resolveLinkTarget = (path: string) => readlink(path).catch(() => undefined);

/**
 * A mount cannot cover a link, or a name that does not exist yet. So a command could leave a config or .env file for
 * the next start to read. The returned function moves such files aside, and says so.
 */
export async function watchOwnNames(boundary: Boundary): Promise<() => Promise<string[]>> {
  const exposed: { path: string; target: string | undefined }[] = [];
  for (const path of boundary.offLimits) {
    if (!boundary.roots.some((root) => root.writable && isWithin(root.path, path))) continue;
    const info = await lstat(path).catch(ifMissing);
    if (!info || info.isSymbolicLink()) exposed.push({ path, target: await resolveLinkTarget(path) });
  }
  return async () => {
    const notes: string[] = [];
    for (const { path, target } of exposed) {
      if (target && target === (await resolveLinkTarget(path))) continue;
      const aside = `${path}.refused-${randomId(4)}`;
      if (await rename(path, aside).then(() => true, ifMissing)) {
        notes.push(`${boundary.nameOf(path)} belongs to Countersign, so it was moved to ${boundary.nameOf(aside)}`);
      }
      if (target) await symlink(target, path);
    }
    return notes;
  };
}
