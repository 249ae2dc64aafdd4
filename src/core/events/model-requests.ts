/** What each request to a model took, for a caller over HTTP who is told the sum. No reader is shown these events. */
import type { Db, Tx } from '../../store/store.ts';
import type { Answer } from '../models/stream.ts';
import type { Run } from '../runs/types.ts';
import type { Events } from './events.ts';

export const MODEL_REQUEST = 'run.model_request';

type ModelRequest = Pick<Answer, 'tokens' | 'finish'>;

export async function recordModelRequest(tx: Tx, events: Events, run: Run, { tokens, finish }: Answer): Promise<void> {
  if (run.origin.person) await events.emit(tx, run, { type: MODEL_REQUEST, payload: { tokens, finish } });
}

/** Those of a session, its sub-agents included, oldest first. */
export async function loadModelRequests(db: Db, root: string): Promise<ModelRequest[]> {
  const rows = await db
    .selectFrom('events')
    .select('payload')
    .where('run', 'in', db.selectFrom('runs').select('uid').where('root', '=', root))
    .where('type', '=', MODEL_REQUEST)
    .orderBy('seq')
    .execute();
  return rows.map(({ payload }) => JSON.parse(payload));
}
