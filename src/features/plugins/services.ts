import { setTimeout as sleep } from 'node:timers/promises';
import type { Service } from '../../contracts/plugin/types.ts';
import { messageOf, UserError } from '../../lib/errors.ts';
import type { Log } from '../../lib/log.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import type { FromPlugin } from './registry.ts';

const MAX_STOP_MS = 5000;

/** Starts the plugins' services in order, and returns what stops them, last first. */
export async function startServices(
  services: readonly FromPlugin<Service>[],
  { masker, log }: { masker: Masker; log: Log },
): Promise<() => Promise<void>> {
  const started: FromPlugin<Service>[] = [];

  async function stopAll(): Promise<void> {
    for (const { plugin, name, stop } of started.splice(0).reverse()) {
      const late = sleep(MAX_STOP_MS, undefined, { ref: false }).then(() => {
        throw new Error('it took more than 5s');
      });
      await Promise.race([Promise.resolve().then(stop), late]).catch((error) =>
        log.error({ plugin, service: name, err: error }, 'A service did not stop'),
      );
    }
  }

  for (const service of services) {
    const { plugin, name } = service;
    try {
      await service.start({ log: log.child({ plugin }) });
    } catch (error) {
      await stopAll();
      const cause = masker.mask(messageOf(error)).replace(/\.$/, '');
      throw new UserError(
        `Service ${name} of plugin ${plugin} did not start: ${cause}. Check the plugin's config, or remove the plugin.`,
      );
    }
    started.push(service);
  }
  return stopAll;
}
