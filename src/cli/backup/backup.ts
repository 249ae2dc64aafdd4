import { createWriteStream, existsSync, readdirSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { checkpointFiles } from '../../config/audit-files.ts';
import type { Config } from '../../config/config.ts';
import { messageOf, UserError } from '../../lib/errors.ts';
import { randomId } from '../../lib/ids.ts';
import { VERSION } from '../../lib/package.ts';
import { loadKeyFile } from '../../lib/secrets/key-file.ts';
import { plural } from '../../lib/text.ts';
import type { Installation } from '../../server/installation.ts';
import { DATABASE_FORMAT } from '../../store/migrate.ts';
import { BACKUP_FORMAT, type BackupEntry, type BackupEntryOfType, type BackupHeader } from './format.ts';
import { dumpTables, inSnapshot } from './rows.ts';

/** Writes the installation as it is at one moment to a new file. Returns what to tell the operator. */
export async function backUp(installation: Installation, file: string): Promise<string[]> {
  const { config, store } = installation;
  if (existsSync(file)) throw new UserError(`${file} exists already. Give the backup a new name.`);
  const folders = [config.current.agentsDir, config.current.skillsDir, config.current.workflowsDir].filter((folder) =>
    existsSync(folder),
  );
  const inside = folders.filter((folder) => folder.startsWith(config.current.dataDir + sep));
  const draft = `${file}.${randomId(4)}.part`;
  const saved = { rows: 0, files: 0 };

  async function* entries(
    header: BackupHeader,
    tables: AsyncIterable<BackupEntry>,
  ): AsyncGenerator<BackupHeader | BackupEntry> {
    yield header;
    for (const entry of walkFiles(config.current, inside)) {
      saved.files++;
      yield entry;
    }
    for await (const entry of tables) {
      if (entry.type === 'rows') saved.rows += entry.rows.length;
      yield entry;
    }
    yield { type: 'end', rows: saved.rows };
  }

  try {
    // Before the snapshot: a checkpoint that is ahead of the rows would read as a cut tail.
    const header = buildHeader(installation);
    await inSnapshot(store.db, (snapshot) =>
      pipeline(
        asLines(entries(header, dumpTables(snapshot))),
        createGzip(),
        createWriteStream(draft, { flags: 'wx', mode: 0o600, flush: true }),
      ),
    );
    renameSync(draft, file);
  } catch (error) {
    rmSync(draft, { force: true });
    throw new UserError(
      `No backup was made: ${messageOf(error)}. Check that the folder exists, is writable and has room.`,
    );
  }
  return [
    `Saved ${plural(saved.rows, 'row')} and ${plural(saved.files, 'file')} in ${file}.`,
    config.current.secretKey
      ? 'It does not hold secretKey, and cannot be restored without it.'
      : 'It holds the key and every conversation, unencrypted. Keep it as private as dataDir.',
    ...folders.filter((one) => !inside.includes(one)).map((one) => `${one} is outside dataDir, and was left out.`),
  ];
}

function buildHeader({ config, auditSigner }: Installation): BackupHeader {
  const checkpoint = checkpointFiles(config.current).file;
  return {
    type: 'countersign backup',
    format: BACKUP_FORMAT,
    databaseFormat: DATABASE_FORMAT,
    version: VERSION,
    createdAt: new Date().toISOString(),
    keyId: auditSigner.keyId,
    key: config.current.secretKey ? undefined : loadKeyFile(config.current.dataDir, false),
    checkpoint: existsSync(checkpoint) ? readFileSync(checkpoint, 'utf8') : undefined,
  };
}

/** A link is saved as the file that it leads to. */
function* walkFiles({ dataDir }: Config, folders: string[]): Generator<BackupEntryOfType<'file'>> {
  const listed = folders.flatMap((folder) =>
    readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name) => join(folder, name)),
  );
  for (const file of new Set(listed)) {
    const stat = statSync(file, { throwIfNoEntry: false });
    if (!stat?.isFile()) continue;
    const path = relative(dataDir, file).split(sep).join('/');
    yield { type: 'file', path, executable: (stat.mode & 0o100) !== 0, base64: readFileSync(file, 'base64') };
  }
}

async function* asLines(entries: AsyncIterable<object>): AsyncGenerator<string> {
  for await (const entry of entries) yield `${JSON.stringify(entry)}\n`;
}
