import { UserError } from '../lib/errors.ts';
import type { LoadedConfig } from '../server/config/load.ts';
import { type Installation, openInstallation } from '../server/installation.ts';
import { hasDatabase } from '../store/open.ts';

/** Opens a server's data. Run in the wrong folder, it says so instead of starting an empty database. */
export async function openExisting(loaded: LoadedConfig): Promise<Installation> {
  const { config } = loaded;
  if (hasDatabase(config)) return openInstallation(loaded);
  throw new UserError(
    `There is no database in ${config.dataDir}. Run this where the server runs, or give the same --config.`,
  );
}

export async function closeInstallation({ auditCheckpoint, store }: Installation): Promise<void> {
  await auditCheckpoint.flush();
  await store.close();
}

export async function withInstallation<T>(
  loaded: LoadedConfig,
  work: (installation: Installation) => Promise<T>,
): Promise<T> {
  const installation = await openExisting(loaded);
  try {
    return await work(installation);
  } finally {
    await closeInstallation(installation);
  }
}
