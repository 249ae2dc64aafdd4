import type { ResultTypeMap } from '@modelcontextprotocol/client';
import type { ConnectionConfig } from '../../config/connections.ts';
import { isGrantable, type Tool } from '../../core/tools/tool.ts';
import { plural } from '../../lib/text.ts';
import type { Listing } from '../../store/shapes/connection.ts';
import type { ToolChanges } from './changes.ts';
import { McpClient } from './client.ts';
import { withElicitation } from './elicitation.ts';
import type { Bearer } from './http.ts';
import { titleOf } from './oauth/accounts.ts';
import { loadListing, saveListing } from './stored-lists.ts';
import { toTools } from './tool.ts';
import type { ConnectionView, Dependencies, Send } from './types.ts';

export interface ConnectionDependencies extends Dependencies {
  changes: ToolChanges;
}

/** One configured server: keeps its client running, and its tools known even while it is not. */
export class Connection {
  protected readonly client: McpClient;
  protected listing: Listing = { tools: [] };
  private readonly built = new WeakMap<object, { from: unknown[]; tools: Tool[] }>();

  constructor(
    readonly id: string,
    /** Those that the client does not depend on may be replaced. */
    readonly settings: { current: ConnectionConfig },
    protected readonly deps: ConnectionDependencies,
    bearer?: Bearer,
  ) {
    const onListing = async (listing: Listing) => {
      await deps.changes.review(id, undefined, listing, await loadListing(deps.store.db, id));
      await saveListing(deps.store.db, id, listing);
      this.listing = listing;
    };
    const onChange = () => deps.log[this.viewFor().state === 'down' ? 'warn' : 'info'](this.viewFor().status);
    this.client = new McpClient({ id, settings, bearer, onListing, onChange }, deps);
  }

  get title(): string {
    return titleOf(this.id, this.settings.current);
  }

  /** Tells this server from another that takes its id. */
  get fingerprint(): string {
    const { server } = this.settings.current;
    return JSON.stringify('url' in server ? server.url : [server.command, server.args]);
  }

  async recall(): Promise<void> {
    this.listing = await loadListing(this.deps.store.db, this.id);
  }

  /** Resolves once the server is up, or has failed. */
  start(): Promise<void> {
    return this.client.start();
  }

  tools(_person?: string): Tool[] {
    return this.keptFor(this, () =>
      this.toTools(
        this.listing,
        this.sendThrough(() => this.client),
      ),
    );
  }

  viewFor(_person?: string): ConnectionView {
    return this.viewOf(this.client, this.listing, this.tools());
  }

  closeWhenIdle(): Promise<void> {
    return this.client.closeWhenIdle();
  }

  close(): Promise<void> {
    return this.client.close();
  }

  protected viewOf(client: Pick<McpClient, 'isConnected' | 'failure'>, listing: Listing, all: Tool[]): ConnectionView {
    const { id } = this;
    const view = (state: ConnectionView['state'], words: string) => ({
      id,
      listing,
      state,
      status: `Connection ${id}${words}`,
    });
    const tools = all.filter(isGrantable);
    const reads = tools.filter(({ effect }) => effect === 'read').length;
    if (client.isConnected) return view('up', `: ${plural(tools.length, 'tool')}, ${reads} read-only`);
    if (client.failure) return view('down', ` is down, and will be tried again: ${client.failure.cause}`);
    return view('starting', ' is still starting');
  }

  /** Tools are asked for at every step, and are built anew only when something that they depend on has changed. */
  protected keptFor(owner: object, build: () => Tool[]): Tool[] {
    const from = [this.listing, this.settings.current, this.deps.changes.revision];
    const kept = this.built.get(owner);
    if (kept?.from.every((part, index) => part === from[index])) return kept.tools;
    const tools = build();
    this.built.set(owner, { from, tools });
    return tools;
  }

  protected toTools(listing: Listing, send: Send): Tool[] {
    const { id, settings, deps } = this;
    return toTools({ id, settings: settings.current, send, changes: deps.changes, deps }, listing);
  }

  protected sendThrough(client: () => McpClient): Send {
    return (request, context, call) =>
      withElicitation(this.deps, { connection: this, context, call }, async (round) => {
        const result = await client().send(request, {
          ...round,
          requester: call.run.requester,
          signal: context.signal,
          onProgress: context.reportProgress,
        });
        return result as ResultTypeMap[typeof request.method];
      });
  }
}
