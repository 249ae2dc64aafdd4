import { mkdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { replaceFile } from '../../../lib/files.ts';
import { ifMissing } from '../../../lib/paths.ts';
import { keyOf } from '../dependencies.ts';
import type { Job } from './job.ts';

/** Makes a value once for a call, and keeps it beside the commits that it names. */
export async function once<T>(job: Job, name: string, make: () => Promise<T>): Promise<T> {
  const stored = await recall<T>(job, name);
  if (stored) return stored;
  const value = await make();
  await mkdir(join(job.folders.exports, 'calls'), { recursive: true });
  replaceFile(fileOf(job, name), JSON.stringify(value));
  return value;
}

export async function recall<T>(job: Job, name: string): Promise<T | undefined> {
  const text = await readFile(fileOf(job, name), 'utf8').catch(ifMissing);
  return text === undefined ? undefined : (JSON.parse(text) as T);
}

const fileOf = ({ folders, deps }: Job, name: string): string =>
  join(folders.exports, 'calls', `${keyOf(deps)}-${name}.json`);
