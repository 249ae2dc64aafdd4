import type { WireEvent } from '../contracts/wire/api.ts';
import { Agents } from './agents.ts';
import { allEvents, type CountersignEvent, type EventOptions, rawEvents } from './events.ts';
import { authorize, type GateOptions, type Guarded, guarded, type Permit } from './gate.ts';
import { Approvals, Artifacts, Flows, Models } from './resources.ts';
import { Runs } from './runs.ts';
import { Sessions } from './sessions.ts';
import type { Args } from './snapshot.ts';
import { Tools } from './tools.ts';
import { type ClientOptions, Transport } from './transport.ts';

export class Countersign {
  readonly agents: Agents;
  readonly runs: Runs;
  readonly sessions: Sessions;
  readonly models: Models;
  readonly tools: Tools;
  readonly artifacts: Artifacts;
  readonly approvals: Approvals;
  readonly flows: Flows;
  private readonly transport: Transport;

  constructor(options: ClientOptions = {}) {
    const transport = new Transport(options);
    this.transport = transport;
    this.runs = new Runs(transport);
    this.agents = new Agents(transport, this.runs);
    this.sessions = new Sessions(transport, this.runs);
    this.models = new Models(transport);
    this.tools = new Tools(transport);
    this.artifacts = new Artifacts(transport);
    this.approvals = new Approvals(transport);
    this.flows = new Flows(transport, this.runs);
  }

  /** Checks the address and the token, and says whom the token stands for. No other method needs it first. */
  connect(): Promise<{ person: string; role: string; agent?: string }> {
    return this.transport.get('/api/whoami');
  }

  /** Every event that this token may see, without `assistant.delta`. It begins at the first read. */
  events(options: EventOptions = {}): AsyncGenerator<CountersignEvent> {
    return allEvents(this.transport, options);
  }

  /** The same events, in the form that the server sends. */
  rawEvents(options: EventOptions = {}): AsyncGenerator<WireEvent> {
    return rawEvents(this.transport, options);
  }

  /** Resolves when the call may run, which can take a person's click, and throws otherwise. */
  authorize(tool: string, args: Args = {}, options: GateOptions = {}): Promise<Permit> {
    return authorize(this.transport, tool, args, options);
  }

  /** Puts `fn` behind the gate as the tool `name`. It runs with the arguments that were checked, or not at all. */
  guard<Params extends unknown[], Result>(
    name: string,
    fn: (...params: Params) => Result,
    options?: GateOptions,
  ): Guarded<Params, Result> {
    return guarded(fn, (args) => this.authorize(name, args, options));
  }
}

/** The method of that name, with no client to make. The environment is read at each call, and not at import. */
export function guard<Params extends unknown[], Result>(
  name: string,
  fn: (...params: Params) => Result,
  options: GateOptions & ClientOptions = {},
): Guarded<Params, Result> {
  return guarded(fn, (args) => authorize(new Transport(options), name, args, options));
}
