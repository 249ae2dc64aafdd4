import type { Log } from '../../lib/log.ts';
import type { Store } from '../../store/store.ts';
import type { Coordinator } from '../replicas/coordinator.ts';
import { abortReason } from '../tools/cut-off.ts';
import { backgroundCalls } from './background.ts';
import { jobOfSession } from './runs.ts';
import type { Call } from './types.ts';

export const RUN_STOPPED = 'its run was stopped';
export const ON_REQUEST = abortReason('it was asked to stop');

interface Execution {
  run: number;
  own: AbortController;
  /** Resolves once its result is stored. */
  ended: Promise<void>;
}

/** The calls that this process executes while their runs go on. */
export class DetachedCalls {
  private readonly byCall = new Map<number, Execution>();

  constructor(private readonly deps: { coordinator: Coordinator; store: Store; log: Log }) {}

  get ids(): number[] {
    return [...this.byCall.keys()];
  }

  has(call: number): boolean {
    return this.byCall.has(call);
  }

  add({ id, run, session }: Call, own: AbortController, execution: Promise<void>): void {
    const { coordinator, store, log } = this.deps;
    const complain = (err: unknown) => log.error({ call: id, err }, 'A background command hit a fault');
    const ended = execution.catch(complain).finally(() => this.byCall.delete(id));
    // Its session's job then finds it cut off.
    execution.catch(() => ended.then(() => store.db.addJob(jobOfSession(session)))).catch(complain);
    this.byCall.set(id, { run, own, ended });
    // It keeps the lease that the driver holds now, or another replica would take the call for cut off.
    coordinator.within(jobOfSession(session), () => ended).catch(complain);
  }

  /** Resolves once the call's result is stored. */
  async stopOnRequest(call: number): Promise<void> {
    const execution = this.byCall.get(call);
    execution?.own.abort(ON_REQUEST);
    await execution?.ended;
  }

  stopThoseOf(run: number): void {
    for (const execution of this.byCall.values())
      if (execution.run === run) execution.own.abort(abortReason(RUN_STOPPED));
  }

  /** For a stop that came through another process, or for a run that was over. */
  async stopMarked(): Promise<void> {
    if (this.byCall.size === 0) return;
    const marked = backgroundCalls(this.deps.store.db).select('run').where('background', '=', 'stopping');
    for (const { run } of await marked.execute()) this.stopThoseOf(run);
  }

  async allEnded(): Promise<void> {
    await Promise.all([...this.byCall.values()].map(({ ended }) => ended));
  }
}
