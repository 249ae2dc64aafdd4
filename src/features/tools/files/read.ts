import { z } from 'zod';
import { defineTool, MAX_OUTPUT_CHARACTERS } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import { clip, plural } from '../../../lib/text.ts';
import { Boundary, pathArgument } from '../boundary.ts';
import { readFolder } from './disk.ts';
import { readText } from './text.ts';

const MAX_ENTRIES = 1000;
const PAGE = MAX_OUTPUT_CHARACTERS - 200;

export const readFileTool = defineTool({
  name: 'read_file',
  description: 'Read a text file. A long file is returned in pieces.',
  effect: 'read',
  dangerous: false,
  capability: 'files',
  usesCheckout: true,
  input: z.strictObject({ path: pathArgument, line: z.int().min(1).optional().describe('The line to start at') }),
  async run({ path, line = 1 }, context) {
    const lines = (await readText(path, await Boundary.of(context))).split('\n');
    const length = plural(lines.length, 'line');
    if (line > lines.length) throw new UserError(`${path} has only ${length}. Start at an earlier one.`);
    let room = PAGE;
    const rest = lines.slice(line - 1);
    const overflow = rest.findIndex((text) => {
      room -= text.length + 1;
      return room < 0;
    });
    if (overflow < 0) return rest.join('\n');
    const shown = Math.max(overflow, 1);
    const onward = shown < rest.length ? `\n[The file has ${length}. Read on with line=${line + shown}.]` : '';
    return clip(rest.slice(0, shown).join('\n'), PAGE) + onward;
  },
});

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
