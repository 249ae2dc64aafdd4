import type { Insertable } from 'kysely';
import { randomId } from '../../lib/ids.ts';
import { toJson } from '../../store/json.ts';
import { prepared } from '../../store/prepared.ts';
import type { Job } from '../../store/shapes/job.ts';
import type { Origin, RunStatus, Spent } from '../../store/shapes/run.ts';
import { type Db, type Tx, won } from '../../store/store.ts';
import { decodeStop, type StopOutcome } from '../../store/stored-codes.ts';
import type { Row, Tables } from '../../store/tables.ts';
import { writeWithin } from '../../store/unhurried.ts';
import type { Events } from '../events/events.ts';
import { openSession, updateSession } from '../sessions/sessions.ts';
import { backgroundCalls } from './background.ts';
import { markCallReturned } from './calls.ts';
import { isOver, LIVE, parseRun, personOf, type Run } from './types.ts';

export interface NewRun extends Pick<Run, 'kind' | 'agent' | 'origin' | 'input'> {
  /** The session of the thread that it works for. */
  session: string;
  /** It gets a session of its own, and so runs beside the thread's other work. */
  apart?: boolean;
  /** The run that waits for it: with a call, or as a flow that knows it by the name `task`. */
  parent?: { run: Pick<Run, 'id' | 'depth'> } & ({ call: number } | { task: string });
  deadline?: number;
  /** No person has just asked for it. */
  unattended?: boolean;
  /** Its session already says that a person has just written. */
  isNoted?: boolean;
  /** Whether the person's message gets status reactions. A list names those that it may get without a further write. */
  reacts?: boolean | string[];
}

export type RunChanged = (run: Run) => void;

type StatusChange = Pick<Run, 'status'> &
  Partial<Pick<Row<'runs'>, 'result' | 'ended_at' | 'deadline' | 'waits_for' | 'origin'>>;

const EVENT_TYPES: Record<Exclude<RunStatus, 'stopped'> | StopOutcome, string> = {
  queued: 'run.queued',
  running: 'run.started',
  waiting: 'run.waiting',
  done: 'run.completed',
  failed: 'run.failed',
  cancelled: 'run.cancelled',
  timed_out: 'run.timed_out',
};

export const jobOfSession = (session: string) => ({ kind: 'run', key: session, conversation: session }) as const;

/** Flows and tasks mostly decide and store, which takes no slot. */
const jobOfRun = ({ session, kind, requester }: Pick<Run, 'session' | 'kind' | 'requester'>): Job => ({
  ...jobOfSession(session),
  slotFor: kind === 'chat' || kind === 'tool' ? requester : undefined,
});

type RunValues = Omit<Insertable<Tables['runs']>, 'status' | 'steps' | 'retried'>;

const insertRun = prepared((db, run: RunValues) => {
  const { uid, kind, agent, input, origin, requester, session, root, deadline, reactions, created_at } = run;
  const { parent_call, parent_run, task, depth } = run;
  return db
    .insertInto('runs')
    .values({
      ...{ uid, kind, agent, input, origin, requester, session, root, deadline, reactions, created_at },
      ...{ parent_call, parent_run, task, depth, status: 'queued', steps: 0, retried: 0 },
    })
    .returningAll();
});

const prepareUpdate = (columns: (keyof StatusChange)[]) =>
  prepared((db, given: StatusChange & { id: number; from: RunStatus }) =>
    db
      .updateTable('runs')
      .set(Object.fromEntries(columns.map((column) => [column, given[column]])))
      .where('id', '=', given.id)
      .where('status', '=', given.from)
      .returningAll(),
  );

/** By the columns that it sets. There are four such sets. */
const updates: Record<string, ReturnType<typeof prepareUpdate>> = {};

function updateOf(change: StatusChange) {
  const columns = Object.keys(change) as (keyof StatusChange)[];
  const name = columns.join();
  updates[name] ??= prepareUpdate(columns);
  return updates[name];
}

/** The only writer of a run's status. */
export class Runs {
  constructor(
    private readonly events: Events,
    private readonly onChange: RunChanged,
  ) {}

  async enqueue(
    tx: Tx,
    { session: root, apart, parent, unattended, isNoted, reacts, origin, ...run }: NewRun,
  ): Promise<Run> {
    tx.db.requireLock(root);
    const now = tx.db.now();
    const uid = randomId();
    const session = apart || parent ? `${root}:run:${uid}` : root;
    if (session !== root && run.kind === 'chat')
      await openSession(tx.db, { key: session, account: origin.account, channel: origin.room.id }, false);
    const [row] = await insertRun(tx.db, {
      ...run,
      uid,
      session,
      root,
      ...(parent &&
        ('call' in parent ? { parent_call: parent.call } : { parent_run: parent.run.id, task: parent.task })),
      depth: (parent?.run.depth ?? 0) + Number(parent !== undefined && 'call' in parent),
      requester: personOf(origin),
      origin: toJson(origin),
      reactions: reacts && origin.message ? toJson(reacts === true ? [] : reacts) : null,
      created_at: now,
    });
    if (!row) throw new Error('the run was not stored');
    const created = parseRun(row);
    if (!origin.sender.isBot && !parent && !unattended && !isNoted)
      await updateSession(tx.db, root, { person_wrote_at: now });
    // An HTTP caller's answer streams from the memory of the replica that it is connected to.
    await tx.db.addJob({ ...jobOfRun(created), isLocal: origin.person !== undefined });
    if (run.deadline) await tx.db.addJob({ kind: 'deadline', key: created.id, at: run.deadline });
    tx.afterCommit(() => this.onChange(created));
    return created;
  }

  /** False when the run was not in status `from`, and then nothing changes. It wakes whatever waits for the change. */
  async move(tx: Tx, { id }: Pick<Run, 'id'>, from: RunStatus, status: RunStatus, result?: string): Promise<boolean> {
    const ending = isOver(status) && { result: result ?? null, ended_at: tx.db.now(), deadline: null };
    const change = { status, ...ending, ...(status === 'waiting' && { waits_for: null }) };
    return (await this.change(tx, id, from, change)) !== undefined;
  }

  /** Gives the run as it is then, unless it was no longer queued. */
  start(tx: Tx, { id }: Pick<Run, 'id'>, origin: Origin): Promise<Run | undefined> {
    return this.change(tx, id, 'queued', { status: 'running', origin: toJson(origin) });
  }

  /** Lets a run rest until one of its background commands ends. */
  async waitForCommand(tx: Tx, { id }: Pick<Run, 'id'>): Promise<boolean> {
    return (await this.change(tx, id, 'running', { status: 'waiting', waits_for: 'command' })) !== undefined;
  }

  private async change(tx: Tx, id: number, from: RunStatus, change: StatusChange): Promise<Run | undefined> {
    const { status, result } = change;
    const [row] = await updateOf(change)(tx.db, { ...change, id, from });
    if (!row) return undefined;
    const moved = parseRun(row);
    tx.db.requireLock(moved.root);
    tx.afterCommit(() => this.onChange(moved));
    // One that is stopped may have held up the next of its session.
    if (status === 'stopped' || (from === 'waiting' && status === 'running')) await tx.db.addJob(jobOfRun(moved));
    const state = status === 'stopped' ? decodeStop(result ?? null) : status;
    const type = from === 'waiting' && status === 'running' ? 'run.resumed' : EVENT_TYPES[state];
    // To a client, a run that waits for its command is at work all along.
    const isSilent = moved.waits_for === 'command' && (type === 'run.waiting' || type === 'run.resumed');
    // A flow wakes for every move of a task, and has events of its own.
    if (moved.kind !== 'flow' && !isSilent)
      await this.events.emit(tx, moved, { type, payload: { session: moved.root } });
    if (moved.parent_run !== null && from !== 'queued')
      await this.move(tx, { id: moved.parent_run }, 'waiting', 'running');
    if (isOver(status) && moved.parent_call !== null) await this.wakeCall(tx, moved.parent_call);
    return moved;
  }

  /** Gives the call that waits for a run an early result. The run goes on. */
  async handBack(tx: Tx, { id, parent_call }: Run, result: string): Promise<void> {
    await tx.db.updateTable('runs').set({ result }).where('id', '=', id).execute();
    if (parent_call !== null) await this.wakeCall(tx, parent_call);
  }

  private async wakeCall(tx: Tx, id: number): Promise<void> {
    const call = await markCallReturned(tx.db, id);
    if (call && !(await this.move(tx, { id: call.run }, 'waiting', 'running')))
      await tx.db.addJob(jobOfSession(call.session));
  }
}

const addStep = prepared((db, { id, steps }: Pick<Run, 'id' | 'steps'>) =>
  db
    .updateTable('runs')
    .set((run) => ({ steps: run('steps', '+', 1) }))
    .where('id', '=', id)
    .where('steps', '=', steps)
    .where('status', '=', 'running')
    .returning('id'),
);

/** False when the run has stopped, or has taken this step already. */
export const countStep = async (db: Db, { id, steps }: Run): Promise<boolean> =>
  (await addStep(db, { id, steps })).length > 0;

/** False when it was retried already. */
export const markRetried = (db: Db, id: number): Promise<boolean> =>
  won(db.updateTable('runs').set({ retried: 1 }).where('id', '=', id).where('retried', '=', 0));

/** False when the run has ended. */
export const setRetry = (db: Db, id: number, retry: Pick<Run, 'limited_since' | 'retry_at'>): Promise<boolean> =>
  won(db.updateTable('runs').set(retry).where('id', '=', id).where('status', 'in', LIVE));

export async function setRunOrigin(db: Db, id: number, origin: Origin): Promise<void> {
  await db
    .updateTable('runs')
    .set({ origin: toJson(origin) })
    .where('id', '=', id)
    .execute();
}

export async function setRunSpent(db: Db, id: number, spent: Spent): Promise<void> {
  await db
    .updateTable('runs')
    .set({ spent: toJson(spent) })
    .where('id', '=', id)
    .execute();
}

export async function setRunInput(db: Db, id: number, input: string): Promise<void> {
  await db.updateTable('runs').set({ input }).where('id', '=', id).execute();
}

export async function setRunReactions(db: Db, id: number, reactions: string[]): Promise<void> {
  await db
    .updateTable('runs')
    .set({ reactions: toJson(reactions) })
    .where('id', '=', id)
    .execute();
}

/** If a crash loses this, the next start only sets the last reaction once more. */
export const finishRunReactions = (db: Db, id: number): Promise<void> =>
  writeWithin(25, db, db.updateTable('runs').set({ reactions: null }).where('id', '=', id));

/** Makes `call` the one that waits for the run. */
export async function setParentCall(db: Db, id: number, call: number): Promise<void> {
  await db.updateTable('runs').set({ parent_call: call }).where('id', '=', id).execute();
}

export async function renameAgentInRuns(db: Db, from: string, to: string): Promise<void> {
  await db.updateTable('runs').set({ agent: to }).where('agent', '=', from).execute();
}

export async function deleteRuns(db: Db, ids: number[]): Promise<void> {
  await db.deleteFrom('runs').where('id', 'in', ids).execute();
}

export async function findChildRun(db: Db, call: number): Promise<Run | undefined> {
  const row = await db.selectFrom('runs').selectAll().where('parent_call', '=', call).executeTakeFirst();
  return row && parseRun(row);
}

export async function loadLiveTasks(db: Db, run: number): Promise<Run[]> {
  const rows = await db
    .selectFrom('runs')
    .selectAll()
    .where('parent_run', '=', run)
    .where('status', 'in', LIVE)
    .execute();
  return rows.map(parseRun);
}

/** One session, or every session in a channel. */
export type Sessions = string | { account: string; channel: string };

const sessionsIn = (db: Db, where: Sessions) =>
  typeof where === 'string'
    ? [where]
    : db.selectFrom('sessions').select('key').where('account', '=', where.account).where('channel', '=', where.channel);

const runsFor = (db: Db, where: Sessions) =>
  db.selectFrom('runs').selectAll().where('root', 'in', sessionsIn(db, where)).orderBy('id');

export async function liveRuns(db: Db, where: Sessions): Promise<Run[]> {
  return (await runsFor(db, where).where('status', 'in', LIVE).execute()).map(parseRun);
}

/** What there is to stop: the unfinished runs, and those that have failed while their command goes on. */
export async function runsAtWork(db: Db, where: Sessions): Promise<Run[]> {
  const withCommands = backgroundCalls(db).select('run').where('background', '=', 'started');
  const atWork = runsFor(db, where).where((run) => run('status', 'in', LIVE).or('id', 'in', withCommands));
  return (await atWork.execute()).map(parseRun);
}

export async function disownRuns(db: Db, requester: string, former: string): Promise<void> {
  await db.updateTable('runs').set({ requester: former }).where('requester', '=', requester).execute();
}

/** With null, the run has all the time it needs again. */
export async function setRunDeadline(db: Db, id: number, deadline: number | null): Promise<void> {
  await db.updateTable('runs').set({ deadline }).where('id', '=', id).where('status', 'in', LIVE).execute();
  await db.addJob({ kind: 'deadline', key: id, at: deadline });
}
