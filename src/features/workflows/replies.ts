import { settleCall } from '../../core/runs/calls.ts';
import type { Call } from '../../core/runs/types.ts';
import type { Office } from '../../core/tools/desk.ts';
import type { Db, Tx } from '../../store/store.ts';
import { AWAIT_REPLY } from './steps/pauses.ts';

/** The oldest step in this conversation that waits for this person to write. */
export const awaitedReply = (db: Db, session: string, person: string, flowRun?: number): Promise<Call | undefined> =>
  db
    .selectFrom('runs')
    .innerJoin('calls', 'calls.run', 'runs.id')
    .selectAll('calls')
    .where('runs.root', '=', session)
    .where('runs.status', 'in', ['running', 'waiting'])
    .where('runs.requester', '=', person)
    .where('calls.tool', '=', AWAIT_REPLY)
    .where('calls.status', '=', 'delegated')
    .$if(flowRun !== undefined, (query) => query.where('runs.parent_run', '=', flowRun ?? 0))
    .orderBy('runs.id')
    .executeTakeFirst();

export async function giveReply(
  tx: Tx,
  { audit, events, runs, masker }: Pick<Office, 'audit' | 'events' | 'runs' | 'masker'>,
  call: Call,
  person: string,
  text: string,
): Promise<void> {
  await settleCall(tx, { audit, events }, call, { status: 'succeeded', result: masker.maskOwn(text), actor: person });
  await runs.move(tx, { id: call.run }, 'waiting', 'running');
}
