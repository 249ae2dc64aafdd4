import { z } from 'zod';
import { confinedInCheckout, defineTool } from '../../../core/tools/tool.ts';
import { decodeText, plural } from '../../../lib/text.ts';
import { Boundary, pathArgument } from '../boundary.ts';
import { previewChange } from './change.ts';
import { readBytes, writeBytes } from './disk.ts';

export const writeFileTool = defineTool({
  name: 'write_file',
  description: 'Create a text file, or replace all of its content.',
  effect: 'write',
  dangerous: true,
  usesCheckout: true,
  assess: confinedInCheckout,
  capability: 'files',
  input: z.strictObject({ path: pathArgument, content: z.string() }),
  async preview({ path, content }, context) {
    const boundary = await Boundary.of(context);
    const real = await boundary.confine(path, 'write');
    const bytes = await readBytes(real, boundary);
    const before = bytes ? decodeText(bytes, path) : '';
    const preview = await previewChange({
      real,
      name: boundary.nameOf(real),
      bytes,
      before,
      after: content,
      written: Buffer.from(content),
    });
    // The diff is of the text, and would not show this.
    if (bytes && !bytes.equals(Buffer.from(before)))
      preview.details.push({ label: 'Encoding', text: 'It is rewritten as UTF-8, without its byte-order mark.' });
    return preview;
  },
  grant: ({ path }) => ({ args: { path }, covers: `any write_file to ${path}` }),
  async run({ path, content }, context) {
    const boundary = await Boundary.of(context);
    const bytes = Buffer.from(content);
    await writeBytes(await boundary.confine(path, 'write'), boundary, bytes);
    return `Wrote ${plural(bytes.length, 'byte')} to ${path}.`;
  },
});
