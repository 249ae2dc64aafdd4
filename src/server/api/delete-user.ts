import type { User } from '../../core/people/users.ts';
import { signOutEverywhere, withdrawInvitesBy } from '../../core/people/users.ts';
import { stopRun } from '../../core/runs/stop.ts';
import { LIVE, parseRun } from '../../core/runs/types.ts';
import { applyChange, planDeletion } from '../../features/agents/changes.ts';
import type { Tx } from '../../store/store.ts';
import type { Engine } from '../engine.ts';

export async function deleteUser(tx: Tx, engine: Engine, { person, name }: User, actor: string): Promise<void> {
  const { db } = tx;
  // Planned first, because a file that is gone does not come back with a rollback.
  const personal = engine.agents.all.filter(({ owner, file }) => owner === person && file);
  const deletions = personal.map((agent) => planDeletion(engine, agent));
  await signOutEverywhere(db, person);
  await withdrawInvitesBy(db, person);
  for (const table of ['users', 'tokens', 'preferences'] as const)
    await db.deleteFrom(table).where('person', '=', person).execute();
  for (const table of ['schedules', 'grants'] as const)
    await db.deleteFrom(table).where('requester', '=', person).execute();
  const live = db.selectFrom('runs').selectAll().where('requester', '=', person).where('status', 'in', LIVE);
  for (const run of await live.where('depth', '=', 0).execute()) await stopRun(tx, engine, parseRun(run), actor);
  for (const deletion of deletions) await applyChange(tx, engine, deletion, actor);
  await engine.audit.record(tx, 'user.deleted', actor, { person, name });
}
