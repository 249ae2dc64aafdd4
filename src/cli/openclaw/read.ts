import { dirname, resolve } from 'node:path';
import { parseSource, readTextFile } from '../../config/source.ts';
import { UserError } from '../../lib/errors.ts';
import { isRecord } from '../../lib/json.ts';

const MAX_FILES = 100;

function merge(base: unknown, over: unknown): unknown {
  if (Array.isArray(base) && Array.isArray(over)) return [...base, ...over];
  if (!isRecord(base) || !isRecord(over)) return over;
  return { ...base, ...Object.fromEntries(Object.entries(over).map(([key, value]) => [key, merge(base[key], value)])) };
}

/** OpenClaw's config, with the files that it names under `$include`. It is JSON5, whatever its name ends in. */
export function readOpenClawConfig(first: string): Record<string, unknown> {
  let count = 0;
  function read(file: string): unknown {
    if (++count > MAX_FILES)
      throw new UserError(`${first} includes more than ${MAX_FILES} files, or one includes itself.`);
    return withIncludes(parseSource(file, readTextFile(file), !/\.ya?ml$/i.test(file)).data, dirname(file));
  }
  function withIncludes(value: unknown, folder: string): unknown {
    if (Array.isArray(value)) return value.map((item) => withIncludes(item, folder));
    if (!isRecord(value)) return value;
    const { $include: files, ...rest } = value;
    const own = Object.fromEntries(Object.entries(rest).map(([key, item]) => [key, withIncludes(item, folder)]));
    if (files === undefined) return own;
    const parts = [files].flat().map((name) => read(resolve(folder, String(name))));
    return [...parts, ...(Object.keys(own).length > 0 ? [own] : [])].reduce(merge, undefined);
  }
  const data = read(first);
  if (!isRecord(data))
    throw new UserError(`${first} holds no settings. Name OpenClaw's config, such as ~/.openclaw/openclaw.json.`);
  return data;
}
