/** The two reads that open a run. Each asks several things at once, since the answer to most is nothing. */
import { fromJson } from '../../store/json.ts';
import { prepared } from '../../store/prepared.ts';
import type { Db } from '../../store/store.ts';
import type { Run } from './types.ts';

const selectBefore = prepared((db, run: Run) =>
  db
    .selectFrom('sessions')
    .select((row) => [
      'needs_history',
      db.selectFrom('runs').select('input').where('id', '=', run.id).as('input'),
      row
        .selectFrom('transcript')
        .select('entry')
        .where('session', '=', run.session)
        .whereRef('transcript.id', '>', 'sessions.transcript_after')
        .where('entry', 'like', '{"role":"user","place":%')
        .orderBy('transcript.id', 'desc')
        .limit(1)
        .as('placed'),
    ])
    .where('key', '=', run.session),
);

/** What decides what the platform is asked. */
export async function loadBeforeLookUps(db: Db, run: Run) {
  const [row] = await selectBefore(db, run);
  if (!row) throw new Error(`there is no session ${run.session}`);
  const placed = row.placed ? fromJson(row.placed) : undefined;
  return {
    needsHistory: row.needs_history === 1,
    input: row.input ?? run.input,
    /** The last description of the place that the transcript still holds. */
    toldPlace: placed?.role === 'user' ? placed.place : undefined,
  };
}

const selectSession = prepared((db, run: Run) =>
  db
    .selectFrom('sessions')
    .selectAll()
    .select((row) => [
      db.selectFrom('names').select('name').where('kind', '=', 'person').where('id', '=', run.requester).as('name'),
      db
        .selectFrom('calls')
        .select('id')
        .where('session', '=', run.session)
        .where('told', 'in', ['nothing', 'waiting'])
        .limit(1)
        .as('call'),
      row
        .selectFrom('happenings')
        .select('happenings.id')
        .whereRef('happenings.account', '=', 'sessions.account')
        .whereRef('happenings.channel', '=', 'sessions.channel')
        .whereRef('happenings.id', '>', 'sessions.happenings_after')
        .where((one) =>
          one('session', '=', run.session).or(
            one('session', 'is', null).and('at', '>=', one.ref('sessions.created_at')),
          ),
        )
        .limit(1)
        .as('happening'),
    ])
    .where('key', '=', run.session),
);

/** The run's session, with what its transcript has yet to be told of, and the name that its requester is known by. */
export async function loadForOpening(db: Db, run: Run) {
  const [row] = await selectSession(db, run);
  if (!row) throw new Error(`there is no session ${run.session}`);
  const { name, call, happening, ...session } = row;
  return { session, knownName: name, hasResults: call !== null, hasHappenings: happening !== null };
}
