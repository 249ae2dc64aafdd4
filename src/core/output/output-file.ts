/** The files that hold commands' whole output. They lie in the thread's folder, which no sandboxed command can write. */

import { closeSync, mkdirSync, openSync, writeFileSync } from 'node:fs';
import { open, readdir, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Config } from '../../config/config.ts';
import { DAY_MS } from '../../lib/duration.ts';
import { codeOf } from '../../lib/errors.ts';
import { ifMissing } from '../../lib/paths.ts';
import { attachmentsFolderIn, outputFolderIn, threadsFolder } from '../checkouts/folders.ts';
import { KEPT_OUTPUT_CHARACTERS } from '../tools/tool.ts';

export const MAX_OUTPUT_FILE_MB = 64;
export const OUTPUT_RETENTION_MS = 7 * DAY_MS;
const MAX_FOLDER_MB = 256;
const MB = 2 ** 20;

/** One command's output. It is written at once, so a flood waits for the disk, and a crash loses none of it. */
export class OutputFile {
  /** Held in memory for as long as a result has room for it. */
  private unwritten: string | undefined = '';
  private descriptor?: number;
  private room = MAX_OUTPUT_FILE_MB * MB;
  private characters = 0;
  private fault?: string;

  constructor(private readonly path: string) {}

  /** Makes the file now, however little it will hold. */
  create(): void {
    const { unwritten } = this;
    if (unwritten === undefined) return;
    this.unwritten = undefined;
    this.attempt(() => {
      mkdirSync(dirname(this.path), { recursive: true, mode: 0o700 });
      this.descriptor = openSync(this.path, 'w', 0o600);
    });
    this.append(unwritten);
  }

  write(text: string): void {
    this.characters += text.length;
    if (this.unwritten === undefined) this.append(text);
    else this.unwritten += text;
    if (this.characters > KEPT_OUTPUT_CHARACTERS) this.create();
  }

  /** Returns what a model should know of the file, if the output was too long for a result. */
  async close(): Promise<string | undefined> {
    const { descriptor, path } = this;
    this.descriptor = undefined;
    if (descriptor !== undefined) {
      this.attempt(() => closeSync(descriptor));
      // What is left over goes by its age.
      await removeOldest(dirname(path)).catch(() => {});
    }
    if (this.characters <= KEPT_OUTPUT_CHARACTERS) return undefined;
    if (this.fault) return `The whole output could not be kept (${this.fault}).`;
    return this.room < 0
      ? `The output passed the limit of ${MAX_OUTPUT_FILE_MB} MB. That much of its start is in ${path}`
      : `The whole output, to search or read, is in ${path}`;
  }

  private append(text: string): void {
    const { descriptor, room } = this;
    if (descriptor === undefined || room < 0) return;
    const bytes = Buffer.from(text);
    this.room -= bytes.length;
    this.attempt(() => {
      writeFileSync(descriptor, bytes.subarray(0, room));
      if (this.room < 0) writeFileSync(descriptor, `\n[Cut off at the limit of ${MAX_OUTPUT_FILE_MB} MB.]\n`);
    });
  }

  /** A full disk must not end the command. */
  private attempt(work: () => void): void {
    try {
      if (!this.fault) work();
    } catch (error) {
      this.fault = codeOf(error) ?? 'it cannot be written';
    }
  }
}

/** Undefined when it can't be read, as on another replica's disk. */
export async function readEnd(path: string, bytes: number): Promise<{ text: string; isCut: boolean } | undefined> {
  const file = await open(path).catch(() => undefined);
  if (!file) return undefined;
  try {
    const start = Math.max(0, (await file.stat()).size - bytes);
    const { buffer, bytesRead } = await file.read(Buffer.alloc(bytes), 0, bytes, start);
    return { text: buffer.toString('utf8', 0, bytesRead), isCut: start > 0 };
  } catch {
    return undefined;
  } finally {
    await file.close();
  }
}

async function filesIn(folder: string) {
  const paths = ((await readdir(folder).catch(ifMissing)) ?? []).map((name) => join(folder, name));
  const files = await Promise.all(paths.map(async (path) => ({ path, info: await stat(path).catch(ifMissing) })));
  return files.flatMap(({ path, info }) => (info?.isFile() ? { path, size: info.size, changedAt: info.mtimeMs } : []));
}

export async function removeOldest(folder: string): Promise<void> {
  let room = MAX_FOLDER_MB * MB;
  for (const { path, size } of (await filesIn(folder)).sort((a, b) => b.changedAt - a.changedAt)) {
    room -= size;
    if (room < 0) await rm(path, { force: true });
  }
}

export async function removeOutputBefore(config: Config, cutoff: number, inUse: string[]): Promise<void> {
  const threads = threadsFolder(config);
  for (const thread of (await readdir(threads).catch(ifMissing)) ?? []) {
    const output = outputFolderIn(join(threads, thread));
    for (const { path, changedAt } of [...(await filesIn(output)), ...(await filesIn(attachmentsFolderIn(output)))])
      if (changedAt < cutoff && !inUse.includes(path)) await rm(path, { force: true });
  }
}
