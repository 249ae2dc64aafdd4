import type { AccountConfig } from '../../config/channels.ts';
import type { ChannelHost, ChannelState } from '../../contracts/channel/definition.ts';
import { messageOf } from '../../lib/errors.ts';
import { createLog } from '../../lib/log.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { patiently } from './rate-limits.ts';

/** A probe only looks, so it needs no database. */
const NO_STATE: ChannelState = {
  get: async () => undefined,
  set: async () => {},
  delete: async () => {},
  last: async () => [],
};

/** Checks an account's tokens and permissions with its platform, and takes no events. */
export async function probe(
  { definition, settings, incomplete }: Pick<AccountConfig, 'definition' | 'settings' | 'incomplete'>,
  masker: Masker,
  uses?: ChannelHost['uses'],
): Promise<{ ok: boolean; text: string }> {
  if (incomplete) return { ok: false, text: incomplete };
  const adapter = await definition.create(settings, {
    log: createLog('error', masker),
    state: NO_STATE,
    commands: [],
    uses,
    reportHealth() {},
  });
  try {
    return { ok: true, text: masker.mask(await patiently(() => adapter.probe())) };
  } catch (error) {
    return { ok: false, text: masker.mask(messageOf(error)) };
  } finally {
    await adapter.stop();
  }
}
