import { mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { z } from 'zod';
import type { CheckpointFiles } from '../../config/audit-files.ts';
import { codeOf, messageOf, UserError } from '../../lib/errors.ts';
import type { AuditRow } from '../tables.ts';
import type { Signer } from './signer.ts';

/** A place in the chain. */
export type ChainPosition = Pick<AuditRow, 'seq' | 'hmac'>;

/** What the first row follows. */
export const START: ChainPosition = { seq: 0, hmac: '' };

const checkpointSchema = z.object({
  seq: z.int().min(0),
  hmac: z.string(),
  at: z.int(),
  keyId: z.string(),
  signature: z.string(),
});

type Checkpoint = z.output<typeof checkpointSchema>;

export type CheckpointReading =
  | { state: 'valid'; checkpoint: Checkpoint }
  | { state: 'other key'; problem: string; claimedSeq: number }
  | { state: 'missing' | 'unreadable' | 'forged'; problem: string };

export async function readCheckpoint(file: string, signer: Signer): Promise<CheckpointReading> {
  let checkpoint: Checkpoint;
  try {
    checkpoint = checkpointSchema.parse(JSON.parse(await readFile(file, 'utf8')));
  } catch (error) {
    const code = codeOf(error);
    if (code === 'ENOENT') return { state: 'missing', problem: `The checkpoint ${file} is missing.` };
    if (code) return { state: 'unreadable', problem: `The checkpoint ${file} can't be read (${code}).` };
    return { state: 'forged', problem: `The checkpoint ${file} is damaged or forged: it is not in the right format.` };
  }
  if (checkpoint.signature === signer.checkpoint(checkpoint)) return { state: 'valid', checkpoint };
  if (checkpoint.keyId === signer.keyId) {
    return { state: 'forged', problem: `The checkpoint ${file} is damaged or forged: its signature does not match.` };
  }
  const problem = `The checkpoint ${file} was signed with another key, or forged.`;
  return { state: 'other key', problem, claimedSeq: checkpoint.seq };
}

/** Call it with the lock held. The folder is not synced: a power cut may leave the previous one, which is still true. */
export async function writeCheckpoint(
  { file, draft }: CheckpointFiles,
  signer: Signer,
  link: ChainPosition,
): Promise<void> {
  const signed = { seq: link.seq, hmac: link.hmac, at: Date.now() };
  const checkpoint: Checkpoint = { ...signed, keyId: signer.keyId, signature: signer.checkpoint(signed) };
  try {
    await mkdir(dirname(file), { recursive: true, mode: 0o700 });
    await rm(draft, { force: true });
    await writeFile(draft, `${JSON.stringify(checkpoint)}\n`, { flag: 'wx', mode: 0o600, flush: true });
    await rename(draft, file);
  } catch (error) {
    throw new UserError(
      `Can't write the audit checkpoint ${file}: ${messageOf(error)}. Check audit.checkpoint, and the permissions of its folder.`,
    );
  }
}
