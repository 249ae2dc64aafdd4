/** The parts of the API that need nothing but a request for each method. */
import type { WireApproval, WireArtifact, WireFlow, WireModelStatus } from '../contracts/wire/api.ts';
import { Run, type Runs } from './runs.ts';
import type { Args } from './snapshot.ts';
import { path, type RequestOptions, type Transport } from './transport.ts';

export interface ModelList {
  default: string | null;
  /** `ready` says that its provider and key are configured. The provider is not called. */
  models: { id: string; aliases: string[]; ready: boolean; problem?: string }[];
}

/** How long the server waits for a model's word. */
const PROBE_MS = 30_000;

export class Models {
  constructor(private readonly transport: Transport) {}

  list(): Promise<ModelList> {
    return this.transport.get('/api/models');
  }

  /** With `probe`, which is for admins, each model is asked for one word. */
  status({ probe = false, signal }: { probe?: boolean; signal?: AbortSignal } = {}): Promise<WireModelStatus> {
    return probe
      ? this.transport.request('POST', '/api/models/probe', { body: {}, signal, heldMs: PROBE_MS })
      : this.transport.request('GET', '/api/models/status', { signal });
  }
}

export type ArtifactQuery = { sessionKey: string } | { runId: string };

export class Artifacts {
  constructor(private readonly transport: Transport) {}

  list(scope: ArtifactQuery): Promise<{ artifacts: WireArtifact[] }> {
    return this.transport.get('/api/artifacts', scope);
  }

  get(id: string): Promise<{ artifact: WireArtifact }> {
    return this.transport.get(path`/api/artifacts/${id}`);
  }

  download(id: string): Promise<{ artifact: WireArtifact; encoding: 'base64'; data: string }> {
    return this.transport.get(path`/api/artifacts/${id}`, { download: true });
  }
}

export interface ApprovalResponse {
  decision: WireApproval['decisions'][number];
  /** For `deny`. */
  reason?: string;
  /** For `edit`. Without them, the answer has the form to fill in. */
  values?: Record<string, string>;
}

export class Approvals {
  constructor(private readonly transport: Transport) {}

  /** The oldest 200 that wait. */
  async list(): Promise<WireApproval[]> {
    return (await this.transport.get<{ approvals: WireApproval[] }>('/api/approvals')).approvals;
  }

  /** Every one that waits, the oldest first. It reads a page at a time, and they may be answered meanwhile. */
  async *all(): AsyncGenerator<WireApproval> {
    let after: string | undefined;
    do {
      const page = await this.transport.get<{ approvals: WireApproval[]; next?: string | null }>('/api/approvals', {
        after,
      });
      yield* page.approvals;
      after = page.next ?? undefined;
    } while (after);
  }

  get(id: string): Promise<WireApproval> {
    return this.transport.get(path`/api/approvals/${id}`);
  }

  respond(id: string, response: ApprovalResponse): Promise<WireApproval & { form?: unknown }> {
    return this.transport.post(path`/api/approvals/${id}/respond`, response);
  }
}

export type FlowParams = RequestOptions & { args?: Args; agentId?: string; sessionKey?: string };

export interface WorkflowSummary {
  name: string;
  description?: string;
  args: unknown;
}

export class Flows {
  constructor(
    private readonly transport: Transport,
    private readonly runs: Runs,
  ) {}

  /** What can be started. */
  async workflows(): Promise<WorkflowSummary[]> {
    return (await this.transport.get<{ workflows: WorkflowSummary[] }>('/api/workflows')).workflows;
  }

  /** The run's result has a `flowId` once the start is allowed. */
  async start(name: string, { signal, idempotencyKey, ...body }: FlowParams = {}): Promise<Run> {
    return new Run(this.runs, await this.transport.post('/api/flows', { ...body, name }, { signal, idempotencyKey }));
  }

  async list(): Promise<WireFlow[]> {
    return (await this.transport.get<{ flows: WireFlow[] }>('/api/flows')).flows;
  }

  get(id: string): Promise<WireFlow> {
    return this.transport.get(path`/api/flows/${id}`);
  }

  reply(id: string, text: string): Promise<WireFlow> {
    return this.transport.post(path`/api/flows/${id}/reply`, { text });
  }

  cancel(id: string): Promise<WireFlow> {
    return this.transport.post(path`/api/flows/${id}/cancel`);
  }
}
