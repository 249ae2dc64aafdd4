import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { AccountConfig } from '../../config/channels.ts';
import { createLog } from '../../lib/log.ts';
import type { LoadedConfig } from '../../server/config/load.ts';
import { assemble, type Engine } from '../../server/engine.ts';
import { openInstallation } from '../../server/installation.ts';
import { hasDatabase } from '../../store/open.ts';

/** An engine that is never started, for commands that only read. Before the first start it uses a scratch database. */
export async function withIdleEngine<T>(
  { config, registry }: LoadedConfig,
  accounts: AccountConfig[],
  work: (engine: Engine, hasData: boolean) => Promise<T>,
): Promise<T> {
  const scratch = hasDatabase(config) ? undefined : mkdtempSync(join(tmpdir(), 'countersign-'));
  try {
    const installation = await openInstallation({
      config: scratch ? { ...config, dataDir: scratch, audit: {} } : config,
      registry,
    });
    const engine = await assemble(installation, createLog('error', installation.masker), accounts);
    try {
      return await work(engine, !scratch);
    } finally {
      await engine.close();
      await installation.store.close();
    }
  } finally {
    if (scratch) rmSync(scratch, { recursive: true, force: true });
  }
}
