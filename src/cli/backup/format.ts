/** A backup is gzipped JSON Lines: a header, the files, each table's rows in pages, and a line that marks the end. */
import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { z } from 'zod';
import { codeOf, messageOf, UserError } from '../../lib/errors.ts';
import { KEY_PATTERN } from '../../lib/secrets/key-file.ts';
import { DATABASE_FORMAT } from '../../store/migrate.ts';
import { SAVED_TABLES } from './tables.ts';

export const BACKUP_FORMAT = 1;

/** The part of the header that every version keeps. */
const versionSchema = z.object({
  type: z.literal('countersign backup'),
  format: z.int(),
  databaseFormat: z.int().min(1),
  version: z.string().regex(/^[\w.+-]+$/),
});

const headerSchema = versionSchema.extend({
  createdAt: z.iso.datetime(),
  keyId: z.string(),
  /** Absent if the config holds it, since it is then meant to be kept apart from the data. */
  key: z.string().regex(KEY_PATTERN).optional(),
  checkpoint: z.string().optional(),
});

const isPlainPath = (path: string): boolean =>
  path.includes('/') && path.split('/').every((part) => !['', '.', '..'].includes(part) && !/[\\\0]/.test(part));

const table = z.enum(SAVED_TABLES);

const entrySchema = z.discriminatedUnion('type', [
  z.object({
    type: z.literal('file'),
    path: z.string().refine(isPlainPath, 'a file must lie in a folder of dataDir'),
    executable: z.boolean(),
    base64: z.string(),
  }),
  z.object({
    type: z.literal('rows'),
    table,
    rows: z.array(z.record(z.string(), z.union([z.string(), z.number(), z.null()]))).min(1),
  }),
  z.object({ type: z.literal('counter'), table, last: z.int().min(1) }),
  z.object({ type: z.literal('end'), rows: z.int() }),
]);

export type BackupHeader = z.output<typeof headerSchema>;
export type BackupEntry = z.output<typeof entrySchema>;
export type BackupEntryOfType<Type> = Extract<BackupEntry, { type: Type }>;

/** It throws at the first damaged line, which may be the last. */
export async function* readBackup(file: string): AsyncGenerator<BackupHeader | BackupEntry> {
  const input = pipeline(createReadStream(file), createGunzip(), () => {});
  let [number, rows, isWhole] = [0, 0, false];
  try {
    for await (const line of createInterface({ input, crlfDelay: Infinity })) {
      const entry = ++number === 1 ? parseHeader(file, JSON.parse(line)) : entrySchema.parse(JSON.parse(line));
      if (entry.type === 'rows') rows += entry.rows.length;
      isWhole = entry.type === 'end' && entry.rows === rows;
      yield entry;
    }
    if (!isWhole) throw new Error('rows or its last line are missing');
  } catch (error) {
    if (error instanceof UserError) throw error;
    if (codeOf(error)?.startsWith('E')) throw new UserError(`Can't read ${file} (${codeOf(error)}). Check the path.`);
    throw new UserError(
      `${file} is damaged, or is not a backup: ${describeReadError(error, number)}. Use a whole file made by "npx countersign backup".`,
    );
  } finally {
    input.destroy();
  }
}

function describeReadError(error: unknown, line: number): string {
  // The parser's own message would quote the line, which may hold the key.
  if (error instanceof SyntaxError) return `line ${line} is not JSON`;
  if (!(error instanceof z.ZodError)) return messageOf(error);
  return `line ${line}, ${error.issues[0]?.path.join('.')}: ${error.issues[0]?.message}`;
}

function parseHeader(file: string, line: unknown): BackupHeader {
  const { format, databaseFormat, version } = versionSchema.parse(line);
  if (format > BACKUP_FORMAT || databaseFormat > DATABASE_FORMAT)
    throw new UserError(`${file} has a newer format, from Countersign ${version}. Upgrade Countersign to restore it.`);
  return headerSchema.parse(line);
}
