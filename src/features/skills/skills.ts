import { basename, dirname } from 'node:path';
import { z } from 'zod';
import type { Config } from '../../config/config.ts';
import { identifier } from '../../config/fields.ts';
import { foldKey, parseSource, readTextFile } from '../../config/source.ts';
import { validate } from '../../config/validate.ts';
import { UserError } from '../../lib/errors.ts';
import { entriesIn, FileCollection } from '../../lib/file-collection.ts';
import { isRecord } from '../../lib/json.ts';
import { oneLine } from '../../lib/text.ts';

export interface Skill {
  name: string;
  description: string;
  folder: string;
  instructions: string;
}

const headSchema = z.strictObject({ name: identifier.optional(), description: z.string().trim().min(1).max(1024) });

function readSkill(file: string): Skill {
  const [, head, instructions] =
    /^(\s*---[^\S\n]*\n[\s\S]*?)\n---[^\S\n]*(?:\n|$)([\s\S]*)/.exec(readTextFile(file)) ?? [];
  if (head === undefined || instructions === undefined)
    throw new UserError(`${file}:1: It must start with a "description: …" line between two lines of "---".`);
  const source = parseSource(file, head);
  // The format has further keys, which other programs read.
  const own = Object.entries(isRecord(source.data) ? source.data : {}).filter(
    ([key]) => foldKey(key) in headSchema.shape,
  );
  const folder = dirname(file);
  const parseContext = { env: {}, baseDir: folder, secrets: new Set<string>() };
  const { name = basename(folder), description } = validate(
    headSchema,
    { ...source, data: Object.fromEntries(own) },
    parseContext,
  );
  return { name, description: oneLine(description), folder, instructions: instructions.trim() };
}

export const openSkills = ({ skillsDir }: Config): FileCollection<Skill> =>
  new FileCollection(
    'skill',
    () => entriesIn(skillsDir).flatMap((folder) => entriesIn(folder, /^skill\.md$/i)),
    readSkill,
  );
