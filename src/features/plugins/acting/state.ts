import { personOfPlugin } from '../../../contracts/people.ts';
import type { PluginState } from '../../../contracts/plugin/runtime.ts';
import { StoredState } from '../../../core/state/stored-state.ts';
import { UserError } from '../../../lib/errors.ts';
import { STORED_STATE } from '../../../store/locks.ts';
import type { PluginHost } from '../registry.ts';

/** The trail has the key of each change, and never its value. */
export function createState(plugin: string, connect: () => Promise<PluginHost>): PluginState {
  const owner = personOfPlugin(plugin);
  const stored = async () => new StoredState((await connect()).store.db, owner);
  const checked = (key: unknown): string => {
    if (typeof key === 'string') return key;
    throw new UserError(`A key of the state must be text, and this is of type ${typeof key}.`);
  };

  async function update<Value>(key: string, change: (value: Value | undefined) => Value): Promise<Value> {
    const { store, audit } = await connect();
    return store.transactionFor(STORED_STATE, async (tx) => {
      const state = new StoredState(tx.db, owner);
      const before = await state.get(checked(key));
      const value = change(structuredClone(before) as Value | undefined);
      if (value instanceof Promise) {
        value.catch(() => {});
        throw new UserError("The state can't hold a promise. Await it first, and give update a plain function.");
      }
      if (JSON.stringify(value) === JSON.stringify(before)) return value;
      await (value === undefined ? state.delete(key) : state.set(key, value));
      await audit.record(tx, 'plugin.state', owner, { key, change: value === undefined ? 'deleted' : 'set' });
      return value;
    });
  }

  return {
    update,
    get: async <Value>(key: string) => (await (await stored()).get(checked(key))) as Value | undefined,
    keys: async () => (await stored()).keys(),
    set: async (key, value) => void (await update(key, () => value)),
    delete: async (key) => void (await update(key, () => undefined)),
  };
}
