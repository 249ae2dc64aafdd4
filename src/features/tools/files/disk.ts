import { constants, type Dirent, existsSync } from 'node:fs';
import { type FileHandle, mkdir, open, readdir, readlink } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { codeOf, UserError } from '../../../lib/errors.ts';
import { ifMissing } from '../../../lib/paths.ts';
import type { Boundary } from '../boundary.ts';

const { O_CREAT, O_DIRECTORY, O_NOFOLLOW, O_NONBLOCK, O_RDONLY, O_WRONLY } = constants;
const MAX_FILE_MB = 10;
const DESCRIPTORS = existsSync('/proc/self/fd') ? '/proc/self/fd' : undefined;

/**
 * A command may swap a folder for a link between the check of a path and its use. Linux tells where an open file really
 * is, so `use` gets a name for the very thing that was checked.
 */
async function held<T>(real: string, flags: number, use: (name: string, file: FileHandle) => Promise<T>): Promise<T> {
  // Without O_NONBLOCK, opening a pipe would wait for ever.
  const file = await open(real, flags | O_NOFOLLOW | O_NONBLOCK);
  try {
    if (!DESCRIPTORS) return await use(real, file);
    const name = `${DESCRIPTORS}/${file.fd}`;
    if ((await readlink(name)) !== real) throw new UserError('The path changed while it was being opened. Try again.');
    return await use(name, file);
  } finally {
    await file.close();
  }
}

export const readFolder = (real: string): Promise<Dirent[] | undefined> =>
  held(real, O_RDONLY | O_DIRECTORY, (name) => readdir(name, { withFileTypes: true })).catch(ifMissing);

/** The bytes of a regular file, or undefined when there is none. */
export function readBytes(real: string, boundary: Boundary, limitMb = MAX_FILE_MB): Promise<Buffer | undefined> {
  const name = boundary.nameOf(real);
  return held(real, O_RDONLY, async (_, file) => {
    const info = await file.stat();
    if (!info.isFile()) throw new UserError(`${name} is not a regular file. For a folder, use list_dir.`);
    if (info.size > limitMb * 2 ** 20) throw new UserError(`${name} is larger than the limit of ${limitMb} MB.`);
    if (await boundary.isAliasOfOwn(info)) {
      throw new UserError(`${name} belongs to Countersign itself, and no tool may touch it.`);
    }
    return file.readFile();
  }).catch(ifMissing);
}

async function inFolder<T>(real: string, use: (name: string) => Promise<T>): Promise<T> {
  if (!existsSync(real)) await inFolder(dirname(real), (parent) => mkdir(join(parent, basename(real))));
  return held(real, O_RDONLY | O_DIRECTORY, use);
}

export async function writeBytes(real: string, boundary: Boundary, bytes: Buffer): Promise<void> {
  const name = boundary.nameOf(real);
  await inFolder(dirname(real), async (folder) => {
    const file = await open(join(folder, basename(real)), O_WRONLY | O_CREAT | O_NOFOLLOW | O_NONBLOCK);
    try {
      const info = await file.stat();
      if (!info.isFile()) throw new UserError(`${name} is not a regular file. Write to another path.`);
      if (info.nlink > 1) {
        throw new UserError(`${name} is a hard link, so another file would change too. Replace it with a copy first.`);
      }
      await file.writeFile(bytes);
      await file.truncate(bytes.length);
    } finally {
      await file.close();
    }
  }).catch((error) => {
    if (!codeOf(error)) throw error;
    throw new UserError(`${name} cannot be written (${codeOf(error)}). Check its folders and permissions.`);
  });
}
