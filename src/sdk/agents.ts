import type { WireAgent as AgentInfo } from '../contracts/wire/api.ts';
import { type Run, type RunParams, type Runs, toParams } from './runs.ts';
import { path, type RequestOptions, type Transport } from './transport.ts';

export type AgentCreateParams = RequestOptions & { name: string; templateId: string; model?: string };

export type AgentChanges = Partial<
  Pick<AgentInfo, 'name' | 'description' | 'systemPrompt' | 'model' | 'allowedTools' | 'pluginConfig' | 'toolbelt'>
>;

export type AgentRunParams = Omit<RunParams, 'agentId'>;

export class Agent {
  readonly id: string;

  constructor(
    private readonly runs: Runs,
    readonly info: AgentInfo,
  ) {
    this.id = info.id;
  }

  run(message: string | AgentRunParams): Promise<Run> {
    return this.runs.create({ ...toParams(message), agentId: this.id });
  }
}

export class Agents {
  constructor(
    private readonly transport: Transport,
    private readonly runs: Runs,
  ) {}

  list(): Promise<AgentInfo[]> {
    return this.transport.get('/api/agents');
  }

  async get(id: string): Promise<Agent> {
    return new Agent(this.runs, await this.transport.get(path`/api/agents/${id}`));
  }

  async create({ signal, idempotencyKey, ...body }: AgentCreateParams): Promise<Agent> {
    return new Agent(this.runs, await this.transport.post('/api/agents', body, { signal, idempotencyKey }));
  }

  async update(id: string, body: AgentChanges): Promise<Agent> {
    return new Agent(this.runs, await this.transport.request('PATCH', path`/api/agents/${id}`, { body }));
  }

  async delete(id: string): Promise<void> {
    await this.transport.request('DELETE', path`/api/agents/${id}`);
  }
}
