/** What is stored about calls that go on in the background. The executor runs them. */
import { UserError } from '../../lib/errors.ts';
import type { Db } from '../../store/store.ts';
import { type Call, isOver, type Run } from './types.ts';

const MAX_IN_A_THREAD = 3;

/** A command that executes, or a task that another agent works on. */
export const isInBackground = ({ background, status }: Call): boolean =>
  background !== null && (status === 'executing' || status === 'delegated');

export const backgroundCalls = (db: Db) =>
  db.selectFrom('calls').where('status', '=', 'executing').where('background', 'is not', null);

/** Tasks in the background that are done, and whose results are still to be taken. */
export const returnedTasks = (db: Db) =>
  db.selectFrom('calls').where('status', '=', 'returned').where('background', 'is not', null);

export async function requireRoomInBackground(db: Db, root: string): Promise<void> {
  const running = await backgroundCalls(db).select('id').where('root', '=', root).orderBy('id').execute();
  if (running.length < MAX_IN_A_THREAD) return;
  throw new UserError(
    `this thread has ${MAX_IN_A_THREAD} commands in the background already (${running.map(({ id }) => id).join(', ')}), which is the limit. Wait for one to end, or stop one with bash_stop.`,
  );
}

/** The runs of one request: the first, and those that Retry made of it. */
const attemptsAt = (db: Db, { session, requester, input }: Run) =>
  db
    .selectFrom('runs')
    .select('id')
    .where('session', '=', session)
    .where('requester', '=', requester)
    .where('input', '=', input);

/** Who takes a command's result in place of its run, which has failed. */
export async function findWaitingRetry(db: Db, run: Run): Promise<Pick<Run, 'id'> | undefined> {
  const wasRetried = await db
    .selectFrom('runs')
    .select('id')
    .where('id', '=', run.id)
    .where('retried', '=', 1)
    .executeTakeFirst();
  return wasRetried && attemptsAt(db, run).where('id', '>', run.id).where('status', '=', 'waiting').executeTakeFirst();
}

/** Whether a run's model has yet to hear of a command that has `ended`, or else of one that is `running`. */
export async function findUntoldCommand(db: Db, run: Run): Promise<'ended' | 'running' | undefined> {
  const own = attemptsAt(db, run).where((other) => other('id', '=', run.id).or('retried', '=', 1));
  const calls = await db
    .selectFrom('calls')
    .select('settled_at')
    .where('run', 'in', own)
    .where('background', 'is not', null)
    .where('told', '!=', 'result')
    .execute();
  if (calls.length === 0) return undefined;
  return calls.some(({ settled_at }) => settled_at !== null) ? 'ended' : 'running';
}

export const waitsForCommand = ({ status, waits_for }: Pick<Run, 'status' | 'waits_for'>): boolean =>
  status === 'waiting' && waits_for === 'command';

/** Of one thread's runs. One that waits for another run, which waits for a command, needs no person either. */
export async function waitOnlyForCommands(db: Db, runs: Pick<Run, 'id' | 'status' | 'waits_for'>[]): Promise<boolean> {
  if (!runs.some(waitsForCommand)) return false;
  const ids = runs.filter(({ status }) => !isOver(status)).map(({ id }) => id);
  const asking = db
    .selectFrom('calls')
    .select('id')
    .where('run', 'in', ids)
    .where((call) => call('status', '=', 'waiting').or('expires_at', 'is not', null));
  return (await asking.executeTakeFirst()) === undefined;
}
