/** An entry of the build for the tests: what `countersign start` runs, without a process of its own. */

import type { Clock } from '../lib/clock.ts';
import { createLog } from '../lib/log.ts';
import { importPlugins, type LoadOptions, loadConfig } from '../server/config/load.ts';
import { openInstallation } from '../server/installation.ts';
import { startServer } from '../server/server.ts';
import { greeting } from './start.ts';

interface Options extends Pick<LoadOptions, 'cwd' | 'env'> {
  clock: Clock;
  writeLog(line: string): void;
}

export async function startInProcess({ cwd, env, clock, writeLog }: Options) {
  const modules = await importPlugins({ cwd, env });
  const readConfig = () => loadConfig({ cwd, env, modules });
  const installation = await openInstallation(readConfig(), clock);
  const { config, masker, store } = installation;
  const server = await startServer(
    installation,
    createLog(config.current.logLevel, masker, { write: writeLog }),
    readConfig,
  );

  return {
    greeting: await greeting(installation, server),
    /** Commits no further transaction, so that nothing is stored merely because the server had time to shut down. */
    async halt(): Promise<void> {
      store.fence = () => Promise.reject(new Error('the server was halted'));
      server.engine.executor.close();
      await server.close();
      await store.close();
    },
  };
}
