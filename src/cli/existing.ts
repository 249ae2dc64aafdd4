import { UserError } from '../lib/errors.ts';
import type { LoadedConfig } from '../server/config/load.ts';
import { type Installation, openInstallation } from '../server/installation.ts';
import { hasDatabase } from '../store/open.ts';

/** Works on a server's data. Run in the wrong folder, it says so instead of starting an empty database. */
export async function withInstallation<T>(
  loaded: LoadedConfig,
  work: (installation: Installation) => Promise<T>,
): Promise<T> {
  const { config } = loaded;
  if (!hasDatabase(config)) {
    throw new UserError(
      `There is no database in ${config.dataDir}. Run this where the server runs, or give the same --config.`,
    );
  }
  const installation = await openInstallation(loaded);
  try {
    return await work(installation);
  } finally {
    await installation.auditCheckpoint.flush();
    await installation.store.close();
  }
}
