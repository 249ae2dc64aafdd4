/** The conversations in which something was said that has not been looked through for facts yet. */
import { loadAgentIds } from '../../core/agents/identities.ts';
import type { Run } from '../../core/runs/types.ts';
import type { Db } from '../../store/store.ts';
import { won } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';

export type UnsavedThread = Row<'unsaved_threads'>;

/** Before the run's message is in the transcript. */
export async function noteActivity(db: Db, { id, session, agent: name }: Run): Promise<void> {
  // Its id outlasts a rename, and never passes to a namesake.
  const agent = (await loadAgentIds(db))({ name });
  const latest = { last_run: id, active_at: db.now(), attempts: 0 };
  const entries = db
    .selectFrom('transcript')
    .select(({ fn, lit }) => fn.coalesce(fn.max('id'), lit(0)).as('last'))
    .where('session', '=', session);
  await db
    .insertInto('unsaved_threads')
    .values({ session, agent, first_run: id, entries_after: entries.$asScalar(), ...latest })
    .onConflict((conflict) => conflict.columns(['session', 'agent']).doUpdateSet(latest))
    .execute();
}

/** Makes it wait another quiet period. False if it has changed since it was read, as by another replica. */
export const postpone = (db: Db, { session, agent, active_at }: UnsavedThread, attempts: number): Promise<boolean> =>
  won(
    db
      .updateTable('unsaved_threads')
      .set({ active_at: db.now(), attempts })
      .where('session', '=', session)
      .where('agent', '=', agent)
      .where('active_at', '=', active_at),
  );

/** False if it was dropped meanwhile, or somebody has written again. It is then looked through later, or not at all. */
export async function finish(db: Db, { session, agent, last_run }: UnsavedThread): Promise<boolean> {
  const { numDeletedRows } = await db
    .deleteFrom('unsaved_threads')
    .where('session', '=', session)
    .where('agent', '=', agent)
    .where('last_run', '=', last_run)
    .executeTakeFirstOrThrow();
  return numDeletedRows > 0n;
}

/** What somebody has just had forgotten must not be learnt again from the conversations that they were in. */
export async function dropUnsavedOf(db: Db, people: string[]): Promise<void> {
  await db
    .deleteFrom('unsaved_threads')
    .where(({ exists, selectFrom }) =>
      exists(
        selectFrom('runs')
          .select('id')
          .whereRef('runs.session', '=', 'unsaved_threads.session')
          .whereRef('runs.id', '>=', 'unsaved_threads.first_run')
          .where('requester', 'in', people),
      ),
    )
    .execute();
}
