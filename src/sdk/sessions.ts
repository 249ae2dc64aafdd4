import type { WireSession } from '../contracts/wire/api.ts';
import { CountersignError } from './errors.ts';
import { type Run, type RunParams, type Runs, toParams } from './runs.ts';
import { path, type RequestOptions, type Transport } from './transport.ts';

/** `null` clears one. */
export interface SessionSettings {
  label?: string | null;
  model?: string | null;
}

export type SessionCreateParams = SessionSettings & RequestOptions & { key?: string; agentId?: string };

export type SessionSendParams = Omit<RunParams, 'agentId' | 'sessionKey'>;

export class Session {
  readonly key: string;
  private readonly path: string;

  constructor(
    private readonly transport: Transport,
    private readonly runs: Runs,
    public info: WireSession,
  ) {
    this.key = info.key;
    this.path = path`/api/sessions/${info.key}`;
  }

  send(message: string | SessionSendParams): Promise<Run> {
    return this.runs.create({ ...toParams(message), sessionKey: this.key });
  }

  /** Stops one run, or all the work of the session. */
  async abort(runId?: string): Promise<void> {
    await (runId === undefined ? this.transport.post(`${this.path}/abort`) : this.runs.cancel(runId));
  }

  async patch(body: SessionSettings): Promise<WireSession> {
    this.info = await this.transport.request('PATCH', this.path, { body });
    return this.info;
  }

  compact(params: { maxLines?: number } = {}): Promise<{ kept: number; setAside: number }> {
    return this.transport.post(`${this.path}/compact`, params);
  }
}

export class Sessions {
  constructor(
    private readonly transport: Transport,
    private readonly runs: Runs,
  ) {}

  async create({ signal, idempotencyKey, ...body }: SessionCreateParams = {}): Promise<Session> {
    return this.handle(await this.transport.post('/api/sessions', body, { signal, idempotencyKey }));
  }

  async get(key: string): Promise<Session> {
    return this.handle(await this.transport.get(path`/api/sessions/${key}`));
  }

  async list(filter: { label?: string } = {}): Promise<WireSession[]> {
    return (await this.transport.get<{ sessions: WireSession[] }>('/api/sessions', filter)).sessions;
  }

  /** The newest with that label. */
  async resolve({ label }: { label: string }): Promise<Session> {
    const found = (await this.list({ label })).find((session) => session.label === label);
    if (!found) throw new CountersignError('not_found', `You have no session labelled "${label}". Create it first.`);
    return this.handle(found);
  }

  private handle(info: WireSession): Session {
    return new Session(this.transport, this.runs, info);
  }
}
