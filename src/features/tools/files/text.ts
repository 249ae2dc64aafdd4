import { UserError } from '../../../lib/errors.ts';
import { decodeText, detectEncoding } from '../../../lib/text.ts';
import type { Boundary } from '../boundary.ts';
import { readBytes } from './disk.ts';

export const withLf = (text: string): string => text.replaceAll('\r\n', '\n');

/** A file as a model should see it: no byte-order mark, and plain line ends. */
export async function readText(path: string, boundary: Boundary): Promise<string> {
  const bytes = await readBytes(await boundary.confine(path), boundary);
  if (!bytes) throw noSuchFile(path);
  return withLf(decodeText(bytes, path));
}

export const noSuchFile = (path: string) =>
  new UserError(`There is no file ${path}. Use list_dir to see what there is.`);

/** Encodes `text` as `original` is encoded, with a byte-order mark if that has one. */
export function encodeLike(original: Buffer, text: string): Buffer {
  const encoding = detectEncoding(original);
  const encode = (content: string) => {
    const bytes = Buffer.from(content, encoding === 'utf-8' ? 'utf8' : 'utf16le');
    return encoding === 'utf-16be' ? bytes.swap16() : bytes;
  };
  const mark = encode('\uFEFF');
  return encode(original.subarray(0, mark.length).equals(mark) ? `\uFEFF${text}` : text);
}
