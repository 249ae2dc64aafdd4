import { sha256 } from '../../lib/ids.ts';
import { clip } from '../../lib/text.ts';
import type { Audit } from '../../store/audit/audit.ts';
import { fromJson } from '../../store/json.ts';
import { prepared } from '../../store/prepared.ts';
import type { CallOutcome, CallStatus } from '../../store/shapes/run.ts';
import type { ToolResult } from '../../store/shapes/transcript.ts';
import { type Db, type Tx, won } from '../../store/store.ts';
import { CLOCK_SKEW_MS } from '../accounts/dedupe.ts';
import type { Events } from '../events/events.ts';
import type { Evaluation } from '../policy/evaluator.ts';
import { mediaOf } from '../sessions/media.ts';
import { speaker } from '../sessions/prompt.ts';
import { loadSession } from '../sessions/sessions.ts';
import { append } from '../sessions/transcript.ts';
import { isInBackground } from './background.ts';
import { ASK_USER, type Call, isOpenQuestion, loadRun, type Run } from './types.ts';

const STILL_WAITING = 'This call is waiting for approval, and has not run. Its result will follow in a note.';

const STILL_OPEN = 'The question is shown, and nobody has answered it yet. The answer will follow in a note.';

const STILL_SUSPENDED = 'This call waits for its requester to sign in. Its result will follow in a note.';

export const WAITS_ALREADY =
  'the same call waits already, for its requester to sign in or to answer, and will go on by itself. /connect gives a new link.';

const STILL_AT_WORK = 'This call is still at work. Its result will follow in a note.';

export const loadCall = (db: Db, id: number): Promise<Call> =>
  db.selectFrom('calls').selectAll().where('id', '=', id).executeTakeFirstOrThrow();

export const openCalls = (db: Db, run: number): Promise<Call[]> =>
  db.selectFrom('calls').selectAll().where('run', '=', run).where('settled_at', 'is', null).orderBy('id').execute();

/** A file system's clock moves in steps, and so lags the system's by up to one. */
const FILE_CLOCK_LAG_MS = 10;

/** Whether one of a run's side effects was under way at that time, as a file gives it. */
export async function wasAtWork(db: Db, run: number, time: number): Promise<boolean> {
  const call = await db
    .selectFrom('calls')
    .select('id')
    .where('run', '=', run)
    .where('started_at', '<=', Math.floor(time) + FILE_CLOCK_LAG_MS)
    .where('settled_at', '>=', Math.floor(time))
    .executeTakeFirst();
  return call !== undefined;
}

export async function addCall(
  db: Db,
  run: Run,
  call: Pick<Call, 'source' | 'model_call_id' | 'tool' | 'args'> & Partial<Pick<Call, 'purpose'>>,
): Promise<void> {
  // No model made a /tool call, so its result can only be told in a note. Countersign's own are no model's business.
  const told = call.source === 'model' ? 'nothing' : call.source === 'person' ? 'waiting' : 'result';
  await db
    .insertInto('calls')
    .values({
      ...call,
      run: run.id,
      session: run.session,
      root: run.root,
      status: 'pending',
      told,
      held: call.source === 'caller' ? 1 : null,
    })
    .execute();
}

/** False when the call's status is no longer the one that `call` was read with. */
export async function moveCall(db: Db, call: Call, change: Partial<Call> & { status: CallStatus }): Promise<boolean> {
  db.requireLock(call.root);
  const isMoved = await won(
    db.updateTable('calls').set(change).where('id', '=', call.id).where('status', '=', call.status),
  );
  const at = change.expires_at;
  if (isMoved && at !== undefined && (at ?? call.expires_at) !== null)
    await db.addJob({ kind: 'question', key: call.id, at });
  return isMoved;
}

/** Stores what the gate has made of a call. False as for `moveCall`. */
export function markChecked(db: Db, call: Call, { hash, checkouts, decision }: Evaluation): Promise<boolean> {
  const { redactedBy, args } = decision;
  const redaction =
    redactedBy.length > 0
      ? `Rule ${redactedBy.join(', ')} masked sensitive data in this call, so its arguments were ${clip(JSON.stringify(args), 2000)}. Tell the person if that matters, and don't work around it`
      : null;
  const { status, parsed } = call;
  return moveCall(db, call, { status, parsed, hash, redaction, checkout: checkouts[0]?.repo ?? null });
}

/** Lets an approved call go on that was waiting for its caller. It works once. */
export const releaseHeldCall = (db: Db, id: number): Promise<boolean> =>
  won(
    db
      .updateTable('calls')
      .set({ held: null })
      .where('id', '=', id)
      .where('status', '=', 'approved')
      .where('held', '=', 1),
  );

/** Notes that the run which a call waits for has a result. Returns the call, if it was still waiting. */
export const markCallReturned = (db: Db, id: number) =>
  db
    .updateTable('calls')
    .set({ status: 'returned' })
    .where('id', '=', id)
    .where('status', '=', 'delegated')
    .returning(['run', 'session'])
    .executeTakeFirst();

/** False when the run has none that is still to be asked. */
export const askCommandsToStop = (db: Db, run: number): Promise<boolean> =>
  won(
    db
      .updateTable('calls')
      .set({ background: 'stopping' })
      .where('run', '=', run)
      .where('status', '=', 'executing')
      .where('background', '=', 'started'),
  );

export async function deleteCallsOfRuns(db: Db, runs: number[]): Promise<void> {
  await db.deleteFrom('calls').where('run', 'in', runs).execute();
}

export interface Settlement {
  status: CallOutcome;
  result: string;
  actor: string;
  /** It failed only because the run that it waited for was stopped. */
  childStopped?: true;
}

export async function settleCall(
  tx: Tx,
  { audit, events }: { audit: Audit; events: Events },
  call: Call,
  { status, result, actor, childStopped }: Settlement,
) {
  const change = {
    status,
    result,
    media: call.media,
    held: null,
    expires_at: null,
    awaits: null,
    settled_at: tx.db.now(),
  };
  if (!(await moveCall(tx.db, call, change))) return false;
  await audit.record(tx, 'call.result', actor, {
    call: call.id,
    tool: call.tool,
    status,
    childStopped,
    result: clip(result, 1000),
    resultSha256: sha256(result),
  });
  const type = status === 'succeeded' ? 'tool.call.completed' : 'tool.call.failed';
  await events.emit(tx, await loadRun(tx.db, call.run), {
    type,
    payload: { call: call.id, tool: clip(call.tool, 200), status },
  });
  return true;
}

/** Keeps a model from wearing people down, or repeating what may have happened. A person's next message or answer lifts it. */
export async function findRepetition(db: Db, call: Call, hash: string): Promise<string | undefined> {
  const since = (await loadSession(db, call.root)).person_wrote_at;
  // What seems to lie ahead was settled before the clock was set back, and so before a message that does not.
  const latest = since <= db.now() ? db.now() + CLOCK_SKEW_MS : Number.MAX_SAFE_INTEGER;
  const answered = await db
    .selectFrom('calls')
    .select((row) => row.fn.max('id').as('id'))
    .where('root', '=', call.root)
    .where('tool', '=', ASK_USER)
    .where('status', '=', 'succeeded')
    .executeTakeFirst();
  const twin = await db
    .selectFrom('calls')
    .select('status')
    .where('root', '=', call.root)
    // A default such as a random id gives the same request another hash.
    .where((other) => other('hash', '=', hash).or(other.and({ run: call.run, tool: call.tool, args: call.args })))
    .where('id', '!=', call.id)
    .where((other) =>
      other.or([
        other('status', '=', 'waiting'),
        other('awaits', 'is not', null),
        other('status', 'in', ['denied', 'expired', 'interrupted'])
          .and(other.between('settled_at', since, latest).or('run', '=', call.run))
          .and('id', '>', answered?.id ?? 0),
      ]),
    )
    .executeTakeFirst();
  if (!twin) return undefined;
  if (twin.status === 'delegated') return WAITS_ALREADY;
  if (twin.status === 'waiting') return 'the same call is waiting for approval already.';
  return `the same call was just ${twin.status === 'expired' ? 'left to expire' : twin.status}. It can be asked for again once a person writes.`;
}

/**
 * Brings the transcript up to date with the session's calls, on behalf of `run`. It is put off until the transcript is
 * needed, so a call is shown as waiting only if someone spoke while it waited. Returns those in the background.
 */
export async function appendResults(db: Db, run: Run): Promise<Call[]> {
  const untold = await db
    .selectFrom('calls')
    .innerJoin('runs', 'runs.id', 'calls.run')
    .selectAll('calls')
    .select(['runs.status as runStatus', 'runs.kind', 'runs.requester'])
    .where('calls.session', '=', run.session)
    .where('calls.told', 'in', ['nothing', 'waiting'])
    .orderBy('calls.id')
    .execute();
  const mark = (call: Call) =>
    db
      .updateTable('calls')
      .set({ told: call.result === null ? 'waiting' : 'result' })
      .where('id', '=', call.id)
      .execute();

  const fresh = untold.filter((call) => call.told === 'nothing');
  if (fresh.length > 0) await append(db, run.session, { role: 'tool', results: fresh.map(resultOf) });
  for (const call of fresh) await mark(call);

  for (const call of untold) {
    // Whoever stopped a command tells of that, or the thread would hear it twice.
    const ownRunWillTell = call.run !== run.id && call.runStatus === 'running' && call.status !== 'stopped';
    if (call.told !== 'waiting' || call.result === null || ownRunWillTell) continue;
    const whose = call.kind === 'tool' ? `${call.requester} used /tool for` : 'You were waiting for';
    const which = call.background
      ? `, which ran in the background${call.progress ? ` as command ${call.id}` : ''}`
      : '';
    const text = `${whose} the call ${call.tool} ${clip(call.args, 500)}${which}. Its status is "${call.status}", with this result:`;
    await append(db, run.session, { role: 'note', text: `${text}\n${outputOf(call)}`, media: mediaOf(call) });
    await mark(call);
  }
  const isResumed = untold.some((call) => call.run === run.id && call.told === 'waiting' && call.result !== null);
  const othersWait = untold.some(
    (call) =>
      call.requester !== run.requester &&
      call.kind === 'chat' &&
      (call.result === null || call.runStatus === 'running'),
  );
  if (isResumed && othersWait) await append(db, run.session, { role: 'note', text: whoseTurn(run) });
  return untold.filter(isInBackground);
}

const whoseTurn = ({ requester, origin }: Run): string =>
  `This turn is for ${speaker(requester, origin.sender.name)}, and its calls act as them. Go on with their request only: what others have asked for goes on in their own turns.`;

/** Keeps the results of the session's calls so far out of its transcript. */
export async function skipResults(db: Db, session: string): Promise<void> {
  await db.updateTable('calls').set({ told: 'result' }).where('session', '=', session).execute();
}

const startedNotice = ({ id, progress }: Call): string =>
  `Started in the background${progress ? ` as command ${id}. Its output goes to ${fromJson(progress).file}` : '.'}
Its result will follow in a note when it ends, so end your turn rather than wait or poll for it.`;

function outputOf(call: Call): string {
  const { edit, args, status } = call;
  const result = isInBackground(call) ? startedNotice(call) : call.result;
  if (isOpenQuestion(call)) return STILL_OPEN;
  if (call.awaits !== null) return STILL_SUSPENDED;
  if (result === null) return status === 'delegated' || status === 'returned' ? STILL_AT_WORK : STILL_WAITING;
  const editor = edit && fromJson(edit).editors.at(-1);
  const changed = editor && `${editor.person} first changed the arguments to ${clip(args, 4000)}`;
  return [...[changed, call.redaction].flatMap((note) => (note ? `[${note}]` : [])), result].join('\n');
}

const resultOf = (call: Call): ToolResult => ({
  callId: call.model_call_id,
  tool: call.tool,
  output: outputOf(call),
  failed: call.result !== null && call.status !== 'succeeded',
  media: mediaOf(call),
});

const selectWaiting = prepared((db, { root }: { root: string }) =>
  db
    .selectFrom('calls')
    .select('id')
    .where('root', '=', root)
    .where((call) => call('status', '=', 'delegated').or('expires_at', 'is not', null))
    .limit(1),
);

/** Without one, no question and no step of a flow waits in the thread. */
export const hasWaitingCalls = async (db: Db, root: string): Promise<boolean> =>
  (await selectWaiting(db, { root })).length > 0;
