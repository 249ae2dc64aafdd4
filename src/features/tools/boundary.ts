import { existsSync, type Stats } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { z } from 'zod';
import type { ToolContext } from '../../core/tools/tool.ts';
import { codeOf, UserError } from '../../lib/errors.ts';
import { isWithin, realLocation } from '../../lib/paths.ts';

export type Access = 'read' | 'write';

export const pathArgument = z
  .string()
  .min(1)
  .max(4096)
  .refine((path) => !path.includes('\0'), 'must not hold a NUL character')
  .describe('Relative to the workspace');

export interface Root {
  path: string;
  writable: boolean;
  /** It is the thread's own, and so open to it although it lies in the data directory. */
  isPrivate?: true;
}

function rootsOf({ workspace, directories, checkout, outputFolder }: ToolContext): Root[] {
  const output = outputFolder ? [{ path: outputFolder, writable: false, isPrivate: true } as const] : [];
  if (!checkout) return [{ path: workspace, writable: true }, ...directories, ...output];
  const gone = checkout.all.filter(({ path }) => !existsSync(path));
  if (gone.some(({ path }) => path === workspace))
    throw new UserError(
      `The checkout of ${checkout.repo} is no longer on disk. repo_checkout brings it back, with any saved work.`,
    );
  return [
    ...checkout.all
      .filter((one) => !gone.includes(one))
      .map(({ path }) => ({ path, writable: true, isPrivate: true }) as const),
    ...directories.map(({ path }) => ({ path, writable: false })),
    ...output,
  ];
}

/** Where an agent's tools may go. Every path held here is real, with no link left in it. */
export class Boundary {
  private ownFiles?: Promise<(Stats | undefined)[]>;

  private constructor(
    readonly workspace: string,
    /** Deepest first, so that the nearest one decides. */
    readonly roots: Root[],
    readonly offLimits: string[],
  ) {}

  static async of(context: ToolContext): Promise<Boundary> {
    const given = rootsOf(context);
    const roots = await Promise.all(given.map(async (root) => ({ ...root, real: await realLocation(root.path) })));
    // A folder inside a writable one could have been swapped for a link to anywhere.
    const honest = roots.filter(({ path, real }) =>
      roots.every((outer) => !outer.writable || !isWithin(outer.path, path) || isWithin(outer.real, real)),
    );
    // An own file that is a link is off limits under both of its names.
    const own = context.offLimits.flatMap((path) => [
      realLocation(path),
      realLocation(dirname(path)).then((folder) => join(folder, basename(path))),
    ]);
    return new Boundary(
      await realLocation(context.workspace),
      honest.map(({ real, ...root }) => ({ ...root, path: real })).sort((a, b) => b.path.length - a.path.length),
      [...new Set(await Promise.all(own))],
    );
  }

  /** Why the agent may not go there, if it may not. */
  objection(real: string, access: Access): string | undefined {
    const root = this.roots.find(({ path }) => isWithin(path, real));
    if (!root) return "is outside the workspace and the agent's other directories. Use a path inside them.";
    // Compared in lower case, because some file systems ignore case.
    const lower = real.toLowerCase();
    if (lower.split(sep).includes('.git')) return 'is inside .git, which file tools never touch.';
    if (!root.isPrivate && this.offLimits.some((own) => isWithin(own.toLowerCase(), lower))) {
      return 'belongs to Countersign itself, and no tool may touch it.';
    }
    if (access === 'write' && !root.writable) return 'is in a read-only directory. An admin can mark it writable.';
    return undefined;
  }

  /** The real location of a path that a tool was given, if the agent may go there. */
  async confine(path: string, access: Access = 'read'): Promise<string> {
    const real = await realLocation(resolve(this.workspace, path)).catch((error) => {
      throw new UserError(`${path} cannot be followed (${codeOf(error)}). Check its links and permissions.`);
    });
    const objection = this.objection(real, access);
    if (objection) throw new UserError(`${path} ${objection}`);
    return real;
  }

  /** Whether this file is a hard link to one of the installation's own. */
  async isAliasOfOwn({ nlink, dev, ino }: Stats): Promise<boolean> {
    if (nlink < 2) return false;
    this.ownFiles ??= statFiles(this.offLimits);
    return (await this.ownFiles).some((own) => own?.dev === dev && own.ino === ino);
  }

  /** A name that can be passed back to a tool. */
  nameOf(real: string): string {
    return isWithin(this.workspace, real) ? relative(this.workspace, real) || '.' : real;
  }
}

async function statFiles(paths: string[]): Promise<(Stats | undefined)[]> {
  const inside = paths.map(async (path) => (await readdir(path).catch(() => [])).map((name) => join(path, name)));
  const files = [...paths, ...(await Promise.all(inside)).flat()];
  return Promise.all(files.map((file) => stat(file).catch(() => undefined)));
}
