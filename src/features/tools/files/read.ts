import { z } from 'zod';
import { defineTool, MAX_OUTPUT_CHARACTERS } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import { clip, decodeText, plural } from '../../../lib/text.ts';
import { Boundary, pathArgument } from '../boundary.ts';
import { readBytes, readFolder } from './disk.ts';
import { type Lines, outputLines } from './output.ts';
import { readPicture } from './picture.ts';
import { noSuchFile, withLf } from './text.ts';

const MAX_ENTRIES = 1000;
const PAGE = MAX_OUTPUT_CHARACTERS - 200;

export const readFileTool = defineTool({
  name: 'read_file',
  description: 'Read a text file, or look at a picture. A long file is returned in pieces.',
  effect: 'read',
  dangerous: false,
  capability: 'files',
  usesCheckout: true,
  input: z.strictObject({ path: pathArgument, line: z.int().min(1).optional().describe('The line to start at') }),
  async run({ path, line = 1 }, context) {
    const boundary = await Boundary.of(context);
    const real = await boundary.confine(path);
    const output = await outputLines(real, context);
    if (output) return pageOf(output, line, path);
    const bytes = await readBytes(real, boundary);
    if (!bytes) throw noSuchFile(path);
    return (
      (await readPicture(bytes, path, context)) ?? pageOf([withLf(decodeText(bytes, path)).split('\n')], line, path)
    );
  },
});

async function pageOf(lines: Lines, first: number, path: string): Promise<string> {
  const shown: string[] = [];
  let room = PAGE;
  let count = 0;
  for await (const some of lines) {
    for (const text of some) {
      if (++count < first || room < 0) continue;
      room -= text.length + 1;
      if (room >= 0 || shown.length === 0) shown.push(text);
    }
  }
  const length = plural(count, 'line');
  if (first > count) throw new UserError(`${path} has only ${length}. Start at an earlier one.`);
  const next = first + shown.length;
  return clip(shown.join('\n'), PAGE) + (next <= count ? `\n[The file has ${length}. Read on with line=${next}.]` : '');
}

export const listDirTool = defineTool({
  name: 'list_dir',
  description:
    "List a folder. Names of folders end in a slash. The workspace's list also names your other directories.",
  effect: 'read',
  dangerous: false,
  capability: 'files',
  usesCheckout: true,
  input: z.strictObject({ path: pathArgument.default('.') }),
  async run({ path }, context) {
    const boundary = await Boundary.of(context);
    const real = await boundary.confine(path);
    const entries = await readFolder(real);
    if (!entries) throw new UserError(`There is no folder ${path}. For a file, use read_file.`);
    const names = entries.map((entry) => entry.name + (entry.isDirectory() ? '/' : '')).sort();
    const more = names.length > MAX_ENTRIES ? [`[and ${names.length - MAX_ENTRIES} more]`] : [];
    const others = (real === boundary.workspace ? boundary.roots : [])
      .filter((root) => root.path !== real && (root.writable || !root.isPrivate))
      .map((root) => `[Also yours, ${root.writable ? 'writable' : 'read-only'}: ${root.path}]`);
    return [...names.slice(0, MAX_ENTRIES), ...more, ...others].join('\n') || '(empty)';
  },
});
