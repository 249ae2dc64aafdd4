import { lstat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { isWithin } from '../../../lib/paths.ts';

export type View = 'writable' | 'readable' | 'hidden folder' | 'hidden file';

/** How each real path looks from inside the sandbox. The deepest entry decides. */
export class Views extends Map<string, View> {
  /** The mount that `path` lies in, not counting one at `path` itself. */
  around(path: string): View | undefined {
    const parent = dirname(path);
    return parent === path ? undefined : (this.get(parent) ?? this.around(parent));
  }

  at(path: string): View | undefined {
    return this.get(path) ?? this.around(path);
  }

  shows(path: string): boolean {
    return ['writable', 'readable'].includes(this.at(path) ?? '');
  }

  async hide(path: string): Promise<void> {
    for (const inner of this.keys()) if (isWithin(path, inner)) this.delete(inner);
    await this.cover(path);
  }

  /** Hides `path`, but not the mounts below it. */
  async cover(path: string): Promise<void> {
    this.delete(path);
    if (!this.shows(path)) return;
    this.set(path, (await lstat(path)).isDirectory() ? 'hidden folder' : 'hidden file');
  }

  /** A mount point cannot be renamed. Otherwise a command could move a secret's folder, and the next one read it. */
  pinParents(): void {
    for (const path of [...this.keys()]) {
      if (this.around(path) !== 'writable') continue;
      for (let parent = dirname(path); !this.has(parent); parent = dirname(parent)) this.set(parent, 'writable');
    }
  }
}
