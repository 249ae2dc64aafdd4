import { existsSync, linkSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf, UserError } from '../errors.ts';
import { randomId } from '../ids.ts';
import { decodeText } from '../text.ts';

export const KEY_PATTERN = /^[0-9a-f]{64}$/i;

export const keyFile = (dataDir: string): string => join(dataDir, 'countersign.key');

/** The installation's key from the data directory. `mayCreate` is false once something was signed with it. */
export function loadKeyFile(dataDir: string, mayCreate: boolean): string {
  const file = keyFile(dataDir);
  if (!existsSync(file)) {
    if (!mayCreate) {
      throw new UserError(`${file} is missing, and the audit trail was signed with it. Restore it, or set secretKey.`);
    }
    createOnce(file);
  }
  const key = decodeText(readFileSync(file), file).trim();
  if (!KEY_PATTERN.test(key)) throw new UserError(`${file} must hold 64 hex digits. Restore it from a backup.`);
  return key;
}

/** A link appears whole or not at all, and only one of two racing processes gets to make it. */
function createOnce(file: string): void {
  const draft = `${file}.${randomId()}`;
  writeFileSync(draft, `${randomId(32)}\n`, { mode: 0o600, flush: true });
  try {
    linkSync(draft, file);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  } finally {
    rmSync(draft);
  }
}
