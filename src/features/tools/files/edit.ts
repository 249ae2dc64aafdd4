import { z } from 'zod';
import { confinedInCheckout, defineTool, type ToolContext } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import { decodeText, plural } from '../../../lib/text.ts';
import { Boundary, pathArgument } from '../boundary.ts';
import { previewChange } from './change.ts';
import { readBytes, writeBytes } from './disk.ts';
import { encodeLike, noSuchFile, withLf } from './text.ts';

const MAX_RESULT_CHARACTERS = 10 * 2 ** 20;

// Half of a surrogate pair could match half of a character, and leave the other half behind.
const text = z.string().refine((value) => value.isWellFormed(), 'must be well-formed Unicode');

const input = z.strictObject({
  path: pathArgument,
  old_string: text.min(1).describe('The exact text to replace, with enough around it to be unique'),
  new_string: text,
  replace_all: z.boolean().default(false),
});

type TextEdit = z.output<typeof input>;

/** Matches as if every line ended in LF, and leaves the line ends outside the matches as they are. */
function replaceIn(original: string, edit: TextEdit): { after: string; count: number } {
  const target = withLf(edit.old_string);
  const kept = withLf(original).split(target);
  const count = kept.length - 1;
  if (count === 0) throw new UserError(`old_string is not in ${edit.path}. Read the file, and copy the text exactly.`);
  if (count > 1 && !edit.replace_all) {
    throw new UserError(`old_string occurs ${count} times in ${edit.path}. Add lines around it, or set replace_all.`);
  }
  const mostlyCrlf = (original.split('\r\n').length - 1) * 2 > original.split('\n').length - 1;
  const replacement = withLf(edit.new_string).replaceAll('\n', mostlyCrlf ? '\r\n' : '\n');
  if (original.length + count * (replacement.length - target.length) > MAX_RESULT_CHARACTERS) {
    throw new UserError(`${edit.path} would grow past the limit of 10 MB. Replace fewer places.`);
  }

  let at = 0;
  const take = (length: number) => {
    const start = at;
    for (let taken = 0; taken < length; taken++) at += original[at] === '\r' && original[at + 1] === '\n' ? 2 : 1;
    return original.slice(start, at);
  };
  const pieces = kept.map((piece, index) => {
    if (index > 0) take(target.length);
    return take(piece.length);
  });
  return { after: pieces.join(replacement), count };
}

async function plan(edit: TextEdit, context: ToolContext) {
  const boundary = await Boundary.of(context);
  const real = await boundary.confine(edit.path, 'write');
  const bytes = await readBytes(real, boundary);
  if (!bytes) throw noSuchFile(edit.path);
  const before = decodeText(bytes, edit.path);
  return { boundary, real, bytes, before, ...replaceIn(before, edit) };
}

export const editFileTool = defineTool({
  name: 'edit_file',
  description: 'Replace a piece of text in a file. The file keeps its encoding and line ends.',
  effect: 'write',
  dangerous: true,
  usesCheckout: true,
  assess: confinedInCheckout,
  capability: 'files',
  input,
  async preview(edit, context) {
    const { boundary, real, bytes, before, after } = await plan(edit, context);
    return previewChange({
      real,
      name: boundary.nameOf(real),
      bytes,
      before: withLf(before),
      after: withLf(after),
      written: encodeLike(bytes, after),
    });
  },
  grant: ({ path }) => ({ args: { path }, covers: `any edit_file of ${path}` }),
  async run(edit, context) {
    const { boundary, real, bytes, after, count } = await plan(edit, context);
    await writeBytes(real, boundary, encodeLike(bytes, after));
    return `Replaced ${plural(count, 'place')} in ${edit.path}.`;
  },
});
