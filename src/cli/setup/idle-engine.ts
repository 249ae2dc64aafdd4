import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { AccountConfig } from '../../config/channels.ts';
import { createLog } from '../../lib/log.ts';
import type { LoadedConfig } from '../../server/config/load.ts';
import { assemble, type Engine } from '../../server/engine.ts';
import { openInstallation } from '../../server/installation.ts';
import { hasDatabase } from '../../store/open.ts';

interface Options {
  /** What a platform is told has arrived must be kept, so the real database is made if there is none. */
  takesEvents?: boolean;
  logLevel?: string;
}

/** An engine that is never started, and so runs and delivers nothing. Before the first start it uses a scratch database. */
export async function withIdleEngine<T>(
  { config, ...loaded }: LoadedConfig,
  accounts: AccountConfig[],
  work: (engine: Engine, hasData: boolean) => Promise<T>,
  { takesEvents = false, logLevel = 'error' }: Options = {},
): Promise<T> {
  const scratch = takesEvents || hasDatabase(config) ? undefined : mkdtempSync(join(tmpdir(), 'countersign-'));
  try {
    const installation = await openInstallation({
      config: scratch ? { ...config, dataDir: scratch, audit: {} } : config,
      ...loaded,
    });
    const engine = await assemble(installation, createLog(logLevel, installation.masker), accounts);
    try {
      return await work(engine, !scratch);
    } finally {
      await engine.close();
      if (takesEvents) await installation.auditCheckpoint.flush();
      await engine.releaseWork();
      await installation.store.close();
    }
  } finally {
    if (scratch) rmSync(scratch, { recursive: true, force: true });
  }
}
