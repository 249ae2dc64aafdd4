/** Starts the run or the flow of a request, once people can see its card. */
import { personOfPlugin } from '../../../contracts/people.ts';
import { taintSession } from '../../../core/policy/gate-state.ts';
import type { Runs } from '../../../core/runs/runs.ts';
import type { Run } from '../../../core/runs/types.ts';
import { openSession, sessionOf, updateSession } from '../../../core/sessions/sessions.ts';
import type { Audit } from '../../../store/audit/audit.ts';
import type { PluginWork } from '../../../store/shapes/plugin.ts';
import type { Tx } from '../../../store/store.ts';
import type { Flows } from '../../workflows/flows.ts';
import type { RequestRow } from './requests.ts';

/** Returns the id of its run. */
export async function startWork(
  tx: Tx,
  { runs, flows, audit }: { runs: Runs; flows: Flows; audit: Audit },
  { plugin, uid }: RequestRow,
  work: PluginWork,
  { agent, origin }: Pick<Run, 'agent' | 'origin'>,
): Promise<number> {
  const { account, room, conversation, message } = origin;
  const person = personOfPlugin(plugin);
  const session = sessionOf(account, room, conversation.thread);
  const isOwnThread = conversation.thread === message?.id;
  await openSession(
    tx.db,
    { key: session, account, channel: room.id },
    !isOwnThread && conversation.thread !== undefined,
  );
  // Whoever replies in its own thread goes on with the same agent.
  if (work.agent && isOwnThread) await updateSession(tx.db, session, { agent });
  if (work.kinds.length > 0) {
    await taintSession(tx.db, session, work.kinds);
    await audit.record(tx, 'data.detected', person, { session, kinds: work.kinds });
  }
  const run =
    work.kind === 'flow'
      ? (await flows.create(tx, { name: `${plugin}/${work.name}`, session, agent, origin })).run
      : (await runs.enqueue(tx, { kind: work.kind, input: work.input, session, agent, origin, unattended: true })).id;
  await audit.record(tx, 'plugin.started', person, { request: uid, session, agent, run });
  return run;
}
