import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { AccountConfig } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import { createLog } from '../../lib/log.ts';
import { assemble, type Engine } from '../../server/engine.ts';
import { openInstallation } from '../../server/installation.ts';
import { hasDatabase } from '../../store/store.ts';

/** An engine that is never started, to ask questions of. Before the first start it stands on a scratch database. */
export async function inspect<T>(
  config: Config,
  accounts: AccountConfig[],
  look: (engine: Engine, hasData: boolean) => Promise<T>,
): Promise<T> {
  const scratch = hasDatabase(config) ? undefined : mkdtempSync(join(tmpdir(), 'countersign-'));
  try {
    const installation = await openInstallation(scratch ? { ...config, dataDir: scratch, audit: {} } : config);
    const engine = await assemble(installation, createLog('error', installation.masker), accounts);
    try {
      return await look(engine, !scratch);
    } finally {
      await engine.close();
      await installation.store.close();
    }
  } finally {
    if (scratch) rmSync(scratch, { recursive: true, force: true });
  }
}
