import type { Compilable, CompiledQuery } from 'kysely';
import type { Db } from './store.ts';

class Placeholder {
  constructor(readonly name: string) {}
}

const PLACEHOLDERS = new Proxy({}, { get: (_, name) => new Placeholder(String(name)) });

/**
 * For the statements of every turn, which take longer to build than to run. `build` is called once, with placeholders:
 * it may pass them on as values, and must not look at them. Kysely's plugins never see the result, so it may write only
 * to a conversation's own tables (see locks.ts).
 */
export function prepared<Given extends object, Row>(
  build: (db: Db, given: Given) => Compilable<Row>,
): (db: Db, given: Given) => Promise<Row[]> {
  const byDialect = new WeakMap<object, CompiledQuery<Row>>();
  return async (db, given) => {
    const { adapter } = db.getExecutor();
    const query = byDialect.get(adapter) ?? build(db, PLACEHOLDERS as Given).compile();
    byDialect.set(adapter, query);
    const parameters = query.parameters.map((one) =>
      one instanceof Placeholder ? (given[one.name as keyof Given] ?? null) : one,
    );
    return (await db.executeQuery<Row>({ ...query, parameters })).rows;
  };
}
