import type { ResultTypeMap } from '@modelcontextprotocol/client';
import type { Config } from '../../config/config.ts';
import type { Accounts } from '../../core/accounts/account.ts';
import type { Approvals } from '../../core/approvals/approvals.ts';
import type { Outbox } from '../../core/delivery/outbox.ts';
import type { Events } from '../../core/events/events.ts';
import type { Runs } from '../../core/runs/runs.ts';
import type { ToolCallContext, ToolContext } from '../../core/tools/tool.ts';
import type { Clock } from '../../lib/clock.ts';
import type { Current } from '../../lib/current.ts';
import type { Log } from '../../lib/log.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import type { Sealer } from '../../lib/secrets/sealer.ts';
import type { Audit } from '../../store/audit/audit.ts';
import type { ListedTool, Listing } from '../../store/shapes/connection.ts';
import type { Store } from '../../store/store.ts';

export interface Dependencies {
  config: Current<Config>;
  store: Store;
  clock: Clock;
  accounts: Accounts;
  runs: Runs;
  approvals: Approvals;
  audit: Audit;
  events: Events;
  outbox: Outbox;
  masker: Masker;
  sealer: Sealer;
  log: Log;
}

type Method = 'tools/call' | 'prompts/get' | 'resources/list' | 'resources/templates/list' | 'resources/read';

export interface McpRequest<M extends Method = Method> {
  method: M;
  params: Record<string, unknown>;
  /** Of `tools/call`. Its schema may ask for some arguments as headers too. */
  tool?: ListedTool;
  /** Sees what the server lists now, which may be newer than what the gate saw. It throws to keep the request back. */
  check?(current: Listing): void;
}

/** Makes a request for a call, as the identity that the call was admitted with. */
export type Send = <M extends Method>(
  request: McpRequest<M>,
  context: ToolContext,
  call: ToolCallContext,
) => Promise<ResultTypeMap[M]>;

/** A server's lists, unchecked. */
export interface RawListing {
  tools: unknown[];
  prompts: unknown[];
  hasResources: boolean;
  instructions?: string;
}

/** A connection as one person finds it. */
export interface ConnectionView {
  id: string;
  /** With `unconnected`, someone has to sign in first. */
  state: 'up' | 'starting' | 'down' | 'unconnected';
  /** The same in a line, with its cause. */
  status: string;
  listing: Listing;
}
