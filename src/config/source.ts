import { closeSync, openSync, readSync } from 'node:fs';
import { extname } from 'node:path';
import JSON5 from 'json5';
import { type Document, isMap, isNode, isScalar, isSeq, LineCounter } from 'yaml';
import { codeOf, messageOf, UserError } from '../lib/errors.ts';
import { isRecord } from '../lib/json.ts';
import { decodeText, foldKey } from '../lib/text.ts';
import { parseYaml, rejectFence } from './yaml.ts';

const MAX_BYTES = 1024 * 1024;

const READ_FAILURES: Record<string, string> = {
  ENOENT: 'there is no such file',
  ENOTDIR: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'this user may not read it',
};

export type KeyPath = readonly PropertyKey[];

/** The content of a YAML, JSON or JSON5 file, and the way back from a key to its line. */
export interface Source {
  name: string;
  data: unknown;
  lineOf(path: KeyPath): number | undefined;
  /** Where a key of `data` stands in the file, if `data` was rearranged. */
  asTyped?(path: KeyPath): KeyPath;
}

/** The value under `key`, however that was typed. For data that is not checked yet. */
export const underKey = (data: unknown, key: string): unknown =>
  Object.entries(isRecord(data) ? data : {}).find(([typed]) => foldKey(typed) === foldKey(key))?.[1];

export function readTextFile(file: string): string {
  let bytes: Uint8Array;
  try {
    bytes = readAtMost(file, MAX_BYTES + 1);
  } catch (error) {
    throw new UserError(
      `Can't read ${file}: ${READ_FAILURES[codeOf(error) ?? ''] ?? messageOf(error)}. Check the path.`,
    );
  }
  if (bytes.length > MAX_BYTES) throw new UserError(`${file} is larger than the limit of 1 MB. Shorten it.`);
  return decodeText(bytes, file).replace(/\r\n?/g, '\n');
}

/** A pipe has no size to check beforehand. */
function readAtMost(file: string, limit: number): Uint8Array {
  const descriptor = openSync(file, 'r');
  try {
    const buffer = Buffer.alloc(limit);
    let length = 0;
    let count: number;
    do {
      count = readSync(descriptor, buffer, length, limit - length, null);
      length += count;
    } while (count > 0 && length < limit);
    return buffer.subarray(0, length);
  } finally {
    closeSync(descriptor);
  }
}

export const readSource = (file: string): Source => parseSource(file, readTextFile(file));

const isJsonFile = (file: string): boolean => ['.json', '.json5', '.jsonc'].includes(extname(file).toLowerCase());

/** By default the file's extension says whether `text` is JSON or YAML. */
export function parseSource(file: string, text: string, isJson = isJsonFile(file)): Source {
  const lines = new LineCounter();
  const { document, data } = parseYaml(isJson ? json5AsYaml(text, file) : text, file, lines);
  return { name: file, data, lineOf: (path) => lineOf(document, lines, path) };
}

const JSON5_COMMENT = /\/\/.*|\/\*[\s\S]*?(?:\*\/|$)/g;
const JSON5_TOKEN = /"(?:[^"\\]|\\[\s\S])*"|'(?:[^'\\]|\\[\s\S])*'|\/\/.*|\/\*[\s\S]*?\*\/|:|[^\S \n]/g;

/** Rewrites JSON5 as YAML's flow style, line for line, so that one parser keeps digits and finds lines for both. */
function json5AsYaml(text: string, file: string): string {
  if (!text.replace(JSON5_COMMENT, '').trim()) return '';
  try {
    JSON5.parse(text);
  } catch (error) {
    rejectFence(text, file);
    const line = error instanceof Error && 'lineNumber' in error ? error.lineNumber : 1;
    const cause = messageOf(error).replace(/^JSON5: | at \d+:\d+$/g, '');
    throw new UserError(`${file}:${line}: ${cause}. Check the commas, quotes and brackets there.`);
  }
  return text.replace(JSON5_TOKEN, (token) => {
    if (token === ':') return ': ';
    const lineBreaks = token.replace(/[^\n]/g, '');
    return /^["']/.test(token) ? JSON.stringify(JSON5.parse(token)) + lineBreaks : ` ${lineBreaks}`;
  });
}

function lineOf(document: Document, lines: LineCounter, path: KeyPath): number | undefined {
  let node: unknown = document.contents;
  let offset: number | undefined;
  for (const step of path) {
    let marker: unknown;
    if (isMap(node)) {
      const pairs = node.items.filter(
        ({ key }) => isScalar(key) && foldKey(String(key.value)) === foldKey(String(step)),
      );
      const pair = pairs.find(({ key }) => isScalar(key) && key.value === step) ?? pairs[0];
      [marker, node] = [pair?.key, pair?.value];
    } else if (isSeq(node)) {
      marker = node = node.items[Number(step)];
    }
    if (!isNode(marker)) break;
    offset = marker.range?.[0];
  }
  return offset === undefined ? undefined : lines.linePos(offset).line;
}
