import { join } from 'node:path';
import type { Config } from './config.ts';

export type CheckpointFiles = Record<'file' | 'draft' | 'lock', string>;

export function checkpointFiles({ audit, dataDir }: Pick<Config, 'audit' | 'dataDir'>): CheckpointFiles {
  const file = audit.checkpoint ?? join(dataDir, 'audit.checkpoint');
  // A rename is atomic only within one file system, and a lock is dependable only on a local one.
  return { file, draft: `${file}.new`, lock: join(dataDir, 'audit.lock') };
}
