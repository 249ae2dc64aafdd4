import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { checkpointFiles } from '../../config/audit-files.ts';
import type { Config } from '../../config/config.ts';
import { deleteStateNotRestored } from '../../core/accounts/state.ts';
import { liveReplicas } from '../../core/replicas/membership.ts';
import { messageOf, UserError } from '../../lib/errors.ts';
import { keyFile } from '../../lib/secrets/key-file.ts';
import { Signer } from '../../store/audit/signer.ts';
import { isPostgres } from '../../store/columns.ts';
import { DATABASE_FORMAT, upgrade } from '../../store/migrate.ts';
import { openStore } from '../../store/open.ts';
import { lockForServer } from '../../store/server-lock.ts';
import { loadSetting, saveSetting } from '../../store/settings.ts';
import type { Store, Tx } from '../../store/store.ts';
import { type BackupHeader, readBackup } from './format.ts';
import { dropTables, firstTableInUse, insertRows, setCounter } from './rows.ts';

interface RestoredFile {
  path: string;
  content: Buffer;
  mode: number;
}

/** Fills an empty installation from a backup, and returns how many rows it has restored. */
export async function restore(config: Config, backup: string): Promise<number> {
  // The first reading is to the last line, so a backup that can't be used changes nothing.
  const files = await readFilesToRestore(config, backup);
  let unlock: (() => void) | undefined;
  let store: Store | undefined;
  try {
    mkdirSync(config.dataDir, { recursive: true, mode: 0o700 });
    unlock = await lockForServer(config.dataDir, 0);
    if (!unlock) throw new UserError(`A Countersign server is using ${config.dataDir}. Stop it before you restore.`);
    store = await openStore(config);
    return await store.transaction((tx) => restoreData(tx, backup, files));
  } catch (error) {
    if (error instanceof UserError) throw error;
    throw new UserError(`No rows were restored: ${messageOf(error)}. Put that right, and run this again.`);
  } finally {
    await store?.close();
    unlock?.();
  }
}

async function restoreData({ db }: Tx, backup: string, files: RestoredFile[]): Promise<number> {
  if (isPostgres(db) && (await liveReplicas(db)).length > 0)
    throw new UserError('A Countersign server is using this database. Stop every replica before you restore.');
  const inUse = await firstTableInUse(db);
  if (inUse) {
    throw new UserError(
      `The database holds data already (in ${inUse}), and a restore overwrites nothing. Restore into an empty dataDir, or an empty PostgreSQL database.`,
    );
  }
  // A file that is the same is no obstacle, so a move can keep its dataDir, and a failed restore can be repeated.
  const other = files.find(({ path, content }) => existsSync(path) && !readFileSync(path).equals(content));
  if (other)
    throw new UserError(`${other.path} differs from the backup, and a restore overwrites nothing. Move it aside.`);

  let rows = 0;
  let madeAt = 0;
  for await (const entry of readBackup(backup)) {
    if (entry.type === 'countersign backup') madeAt = Date.parse(entry.createdAt);
    // Rows go into the tables of their own format, and are then migrated like those of any older database.
    if (entry.type === 'countersign backup' && entry.databaseFormat < DATABASE_FORMAT) {
      await dropTables(db);
      await upgrade(db, entry.databaseFormat);
    }
    if (entry.type === 'rows') await insertRows(db, entry);
    if (entry.type === 'counter') await setCounter(db, entry);
    if (entry.type === 'end') rows = entry.rows;
  }
  await upgrade(db);
  await deleteStateNotRestored(db);
  if (!(await loadSetting(db, 'restored_from'))) await saveSetting(db, 'restored_from', String(madeAt));
  // Before the commit, so that there are never rows without their key.
  for (const { path, content, mode } of files.filter((file) => !existsSync(file.path))) {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    writeFileSync(`${path}.part`, content, { mode, flush: true });
    renameSync(`${path}.part`, path);
  }
  return rows;
}

async function readFilesToRestore(config: Config, backup: string): Promise<RestoredFile[]> {
  const files: RestoredFile[] = [];
  const add = (path: string, content: Buffer, mode = 0o600) => files.push({ path, content, mode });
  for await (const entry of readBackup(backup)) {
    if (entry.type === 'file')
      add(join(config.dataDir, entry.path), Buffer.from(entry.base64, 'base64'), entry.executable ? 0o700 : 0o600);
    if (entry.type !== 'countersign backup') continue;
    checkKey(config, entry, backup);
    if (!config.secretKey) add(keyFile(config.dataDir), Buffer.from(`${entry.key}\n`));
    if (entry.checkpoint) add(checkpointFiles(config).file, Buffer.from(entry.checkpoint));
  }
  return files;
}

function checkKey({ secretKey }: Config, { key, keyId }: BackupHeader, backup: string): void {
  if (secretKey ? new Signer(secretKey).keyId === keyId : key) return;
  const source = key
    ? 'the content of the old countersign.key, which is also "key" in the first line of the unzipped backup'
    : 'what it was where the backup was made';
  throw new UserError(`The audit trail in ${backup} needs the key that signed it. Set secretKey to ${source}.`);
}
