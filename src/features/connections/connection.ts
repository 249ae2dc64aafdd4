import { EventEmitter, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Config } from '../../config/config.ts';
import type { ConnectionConfig } from '../../config/connections.ts';
import type { Args, Tool } from '../../core/tools/tool.ts';
import { unlessAborted } from '../../lib/abort.ts';
import { backoffDelay } from '../../lib/backoff.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import type { Log } from '../../lib/log.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { plural } from '../../lib/text.ts';
import type { ListedTool } from '../../store/shapes/connection.ts';
import type { Store } from '../../store/store.ts';
import { type ConnectionFailure, classifyFailure } from './failure.ts';
import { screenListing } from './listing.ts';
import { renderResult } from './results.ts';
import { McpSession } from './session.ts';
import { loadList, saveList } from './stored-lists.ts';
import { onlyReads, toTool } from './tool.ts';

const BACKOFF = { firstMs: 500, maxMs: 60_000 };
const RELIST_PAUSE_MS = 250;

export interface Dependencies {
  config: Current<Config>;
  store: Store;
  masker: Masker;
  log: Log;
}

/** Keeps one server running, and its tools known even while it is not. */
export class Connection {
  tools: Tool[] = [];
  private listed: ListedTool[] = [];
  private session?: McpSession;
  /** The link, once its tools are known. */
  private live?: McpSession;
  private failure?: ConnectionFailure;
  private supervising?: Promise<void>;
  private closed = false;
  /** Emits `attempt` when a start has ended: with the failure, or with nothing. */
  private readonly events = new EventEmitter().setMaxListeners(0);

  constructor(
    readonly id: string,
    private readonly settings: ConnectionConfig,
    private readonly deps: Dependencies,
  ) {}

  async recall(): Promise<void> {
    this.offer(await loadList(this.deps.store.db, this.id));
  }

  /** Resolves once the server is up, or has failed. */
  async start(): Promise<void> {
    this.supervising ??= this.supervise();
    if (!this.live && !this.failure) await once(this.events, 'attempt');
  }

  get isConnected(): boolean {
    return Boolean(this.live);
  }

  get status(): string {
    const reads = this.tools.filter(({ effect }) => effect === 'read').length;
    if (this.live) return `Connection ${this.id}: ${plural(this.tools.length, 'tool')}, ${reads} read-only`;
    if (this.failure) return `Connection ${this.id} is down, and will be tried again: ${this.failure.cause}`;
    return `Connection ${this.id} is still starting`;
  }

  async close(): Promise<void> {
    this.closed = true;
    this.session?.sever({ cause: 'Countersign is stopping' });
    await this.supervising;
  }

  private async supervise(): Promise<void> {
    let retry = 0;
    while (!this.closed) {
      const session = new McpSession(this.id, this.settings, this.deps);
      this.session = session;
      const upSince = await this.serve(session);
      this.live = undefined;
      this.failure = session.failure;
      if (!this.closed) this.deps.log.warn(this.status);
      if (upSince === undefined) this.events.emit('attempt', session.failure);
      // A server that dies soon after each start is backed off like one that never starts.
      else if (performance.now() - upSince > BACKOFF.maxMs) retry = 0;
      await session.close();
      await this.backOff(backoffDelay(retry++, BACKOFF));
    }
  }

  /** Follows a link until it fails. Returns when it came up, if it did. */
  private async serve(session: McpSession): Promise<number | undefined> {
    let upSince: number | undefined;
    try {
      await session.open();
      while (await session.needsListing()) {
        await this.adopt(await session.list());
        upSince ??= performance.now();
        this.live = session;
        this.deps.log.info(this.status);
        this.events.emit('attempt');
        await sleep(RELIST_PAUSE_MS);
      }
    } catch (error) {
      session.retire(classifyFailure(error));
    }
    return upSince;
  }

  /** Cut short when someone waits for the server. */
  private async backOff(delay: number): Promise<void> {
    const until = performance.now() + delay;
    while (!this.closed && performance.now() < until) {
      await sleep(BACKOFF.firstMs);
      if (this.events.listenerCount('attempt') > 0) return;
    }
  }

  private async adopt(entries: unknown[]): Promise<void> {
    const { store, masker, log } = this.deps;
    const { tools, leftOut } = screenListing(this.id, entries, masker);
    if (leftOut.length > 0) log.warn({ leftOut: leftOut.slice(0, 20) }, 'Some tools are not offered');
    await saveList(store.db, this.id, tools);
    this.offer(tools);
  }

  private offer(listed: ListedTool[]): void {
    this.listed = listed;
    this.tools = listed.map((tool) =>
      toTool(this.id, this.settings, tool, (args, stop) => this.call(tool, args, stop)),
    );
  }

  private async call(admitted: ListedTool, args: Args, stop: AbortSignal): Promise<string> {
    const { id, settings } = this;
    const session = await this.ready(stop).catch((error) => {
      throw stop.aborted ? new UserError(`Not run: it was stopped while waiting for connection ${id}.`) : error;
    });
    // The gate may have evaluated the call by a list from before the server came up.
    const current = this.listed.find(({ name }) => name === admitted.name);
    if (!current) throw new UserError(`Not run: connection ${id} no longer has ${admitted.name}.`);
    if (onlyReads(settings, admitted) && !onlyReads(settings, current))
      throw new UserError(`Not run: connection ${id} no longer marks ${admitted.name} as read-only. Call it again.`);

    const result = await session.call(admitted.name, args, stop);
    const text = renderResult(result, this.deps.masker);
    if (result.isError) throw new UserError(text);
    return text;
  }

  /** Waits for a link that works. Nothing has been sent yet, so trying again is safe here. */
  private async ready(stop: AbortSignal): Promise<McpSession> {
    const giveUpAt = performance.now() + this.settings.timeout;
    const notRun = ({ cause }: ConnectionFailure) => new UserError(`Not run: connection ${this.id} is down: ${cause}.`);
    this.supervising ??= this.supervise();
    for (let lost = 0; ; ) {
      const session = this.live;
      if (session) await unlessAborted(session.probe(), stop);
      if (session && !session.failure) return session;
      // A server that passes each handshake and then fails would otherwise be waited for without end.
      if (session?.failure && ++lost > 2) throw notRun(session.failure);
      if (this.live && !this.live.failure) continue;
      const [failure]: (ConnectionFailure | undefined)[] = await once(this.events, 'attempt', { signal: stop });
      if (failure && (!failure.unreachable || performance.now() > giveUpAt)) throw notRun(failure);
    }
  }
}
