import type { WireRun } from '../contracts/wire/api.ts';
import { type CountersignEvent, hasEnded, runEvents } from './events.ts';
import { POLL_SECONDS, path, type RequestOptions, type Transport } from './transport.ts';

export interface RunParams extends RequestOptions {
  input: string;
  agentId?: string;
  /** Without one, the run starts a new session. */
  sessionKey?: string;
  model?: string;
  /** After that long the run itself is stopped, as `timed_out`. */
  timeoutMs?: number;
}

/** `accepted` means that the wait ran out, and the run goes on. */
export type RunStatus = 'accepted' | 'completed' | 'failed' | 'cancelled' | 'timed_out';

export type RunResult = Omit<WireRun, 'status'> & { runId: string; status: RunStatus };

export interface RunWaitOptions {
  /** By default it waits until the run ends. */
  timeoutMs?: number;
  signal?: AbortSignal;
}

const toRunResult = (run: WireRun): RunResult => ({
  ...run,
  runId: run.id,
  status: hasEnded(run.status) ? run.status : 'accepted',
});

export const toParams = <Params>(given: string | Params): Params | { input: string } =>
  typeof given === 'string' ? { input: given } : given;

export class Run {
  readonly id: string;
  readonly agentId: string;
  readonly sessionKey: string;

  constructor(
    private readonly runs: Runs,
    /** As it stood when this handle was made. */
    readonly info: WireRun,
  ) {
    ({ id: this.id, agentId: this.agentId, sessionKey: this.sessionKey } = info);
  }

  events(options?: { signal?: AbortSignal }): AsyncGenerator<CountersignEvent> {
    return this.runs.events(this.id, options);
  }

  wait(options?: RunWaitOptions): Promise<RunResult> {
    return this.runs.wait(this.id, options);
  }

  cancel(): Promise<RunResult> {
    return this.runs.cancel(this.id);
  }
}

export class Runs {
  constructor(private readonly transport: Transport) {}

  async create({ signal, idempotencyKey, ...body }: RunParams): Promise<Run> {
    return new Run(this, await this.transport.post('/api/runs', body, { signal, idempotencyKey }));
  }

  async get(id: string): Promise<Run> {
    return new Run(this, await this.transport.get(path`/api/runs/${id}`));
  }

  /** The newest first. `before` is a run's id. */
  async list(page: { limit?: number; before?: string } = {}): Promise<WireRun[]> {
    return (await this.transport.get<{ runs: WireRun[] }>('/api/runs', page)).runs;
  }

  /** From the run's start to its end, each once, however often the connection breaks. */
  events(id: string, { signal }: { signal?: AbortSignal } = {}): AsyncGenerator<CountersignEvent> {
    return runEvents(this.transport, id, signal);
  }

  async wait(id: string, { timeoutMs = Infinity, signal }: RunWaitOptions = {}): Promise<RunResult> {
    const deadline = Date.now() + timeoutMs;
    for (;;) {
      const heldMs = Math.max(0, Math.min(POLL_SECONDS * 1000, deadline - Date.now()));
      const call = { query: { wait: heldMs / 1000 }, heldMs, signal, poll: true, pollUntil: deadline };
      const result = toRunResult(await this.transport.request('GET', path`/api/runs/${id}`, call));
      if (result.status !== 'accepted' || Date.now() >= deadline) return result;
    }
  }

  async cancel(id: string): Promise<RunResult> {
    return toRunResult(await this.transport.post(path`/api/runs/${id}/cancel`));
  }
}
