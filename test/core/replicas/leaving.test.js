import { pino } from 'pino';
import { expect, test, vi } from 'vitest';
import { Replica } from '../../../src/core/replicas/replica.ts';
import { openStore } from '../../../src/store/open.ts';
import { POSTGRES } from '../../support/postgres.js';
import { World } from '../../support/world.js';

test.runIf(POSTGRES)(
  'an event that arrives as a replica leaves is refused, and is not taken for a failure',
  async () => {
    const { dir, database } = await World.create();
    const store = await openStore({ dataDir: dir, database: database.url });
    const replica = new Replica(store, database.url, pino({ enabled: false }));
    const onReplaced = vi.fn();
    await replica.join('key', { catchUp: async () => {}, onSharedChange() {}, onReplaced });
    await replica.leave();
    await expect(store.transaction(async () => {})).rejects.toThrow('replaced');
    await store.close();
    expect(onReplaced).not.toHaveBeenCalled();
  },
);
