import { checkpointFiles } from '../../config/audit-files.ts';
import type { Config } from '../../config/config.ts';
import type { Current } from '../../lib/current.ts';
import { plural } from '../../lib/text.ts';
import type { Db, Store } from '../store.ts';
import { type ChainCheck, checkChain } from './chain.ts';
import { readCheckpoint } from './checkpoint-file.ts';
import type { Signer } from './signer.ts';
import { findCut } from './tail.ts';
import { formatTime } from './time.ts';
import { unchainedRows } from './unchained.ts';

const RESET = 'To accept the trail as it is now, run: npx countersign audit reset-checkpoint --reason "..."';

export interface Verification {
  outcome: 'intact' | 'broken' | 'wrong key';
  lines: string[];
  chain: ChainCheck;
}

/** Checks the whole trail against its checkpoint, or against `copy` instead. */
export async function verifyTrail(
  { config, store, auditSigner }: { config: Current<Config>; store: Store; auditSigner: Signer },
  copy?: string,
): Promise<Verification> {
  // Read first: a checkpoint names only committed rows, so a running server cannot get it ahead of what is read next.
  const reading = await readCheckpoint(copy ?? checkpointFiles(config.current).file, auditSigner);
  const chain = await checkChain(store.db, auditSigner);
  const keyIsKnown = chain.sound > 0 || reading.state === 'valid' || reading.state === 'forged';
  if (!keyIsKnown && chain.rows > 0) {
    const finding =
      reading.state === 'other key'
        ? 'The key is wrong: neither the checkpoint nor any row was signed with it.'
        : `${reading.problem} Most likely the key is wrong too: no row from row 1 on matches its HMAC.`;
    return {
      chain,
      outcome: 'wrong key',
      lines: [`${finding} Restore countersign.key, or the secretKey that the server uses.`],
    };
  }

  const lines = [...chain.problems, ...(await findForged(store.db, auditSigner))];
  if (lines.length > 0) lines.push('Keep this database as evidence, and compare it with a backup or an export.');
  if (reading.state !== 'valid') {
    const fix = copy ? 'Give --checkpoint a copy made from this installation.' : `Restore it from a copy. ${RESET}`;
    return {
      chain,
      outcome: 'broken',
      lines: [...lines, reading.problem, `Without it a cut tail would not show. ${fix}`],
    };
  }
  const { seq, at } = reading.checkpoint;
  const cut = await findCut(store.db, reading.checkpoint);
  if (cut) lines.push(cut, `Restore the database from a backup that has row ${seq}.${copy ? '' : ` ${RESET}`}`);
  if (lines.length > 0) return { chain, outcome: 'broken', lines };

  lines.push(
    `The audit trail is intact: ${plural(chain.rows, 'row')}. The checkpoint of ${formatTime(at)} is at row ${seq}.`,
  );
  if (chain.rows > seq) lines.push(`It does not cover the last ${plural(chain.rows - seq, 'row')}.`);
  return { chain, outcome: 'intact', lines: [...lines, ...resetNote(chain)] };
}

async function findForged(db: Db, signer: Signer): Promise<string[]> {
  const forged: number[] = [];
  for await (const row of unchainedRows(db)) if (row.hmac !== signer.unchained(row)) forged.push(row.seq);
  if (forged.length === 0) return [];
  const others = forged.length > 1 ? ` The same goes for ${plural(forged.length - 1, 'other')}.` : '';
  return [`Row ${forged[0]} was kept out of the chain: it was inserted, edited, or signed with another key.${others}`];
}

function resetNote({ resets, lastReset }: ChainCheck): string[] {
  if (!lastReset) return [];
  return [`The checkpoint was reset ${plural(resets, 'time')}, last at row ${lastReset.seq}: ${lastReset.data}`];
}
