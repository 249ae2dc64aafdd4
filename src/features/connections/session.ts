import { type CallToolResult, Client, ProtocolError, SdkHttpError, type Transport } from '@modelcontextprotocol/client';
import { z } from 'zod';
import type { Config } from '../../config/config.ts';
import type { ConnectionConfig } from '../../config/connections.ts';
import { CutOff } from '../../core/tools/cut-off.ts';
import type { Args } from '../../core/tools/tool.ts';
import { unlessAborted } from '../../lib/abort.ts';
import type { Current } from '../../lib/current.ts';
import { formatDuration } from '../../lib/duration.ts';
import { messageOf, UserError } from '../../lib/errors.ts';
import type { Log } from '../../lib/log.ts';
import { VERSION } from '../../lib/package.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, oneLine } from '../../lib/text.ts';
import { scrubbedEnv } from '../tools/process.ts';
import { type ConnectionFailure, classifyFailure, isTimeout } from './failure.ts';
import { RemoteTransport } from './http.ts';
import { MAX_TOOLS } from './listing.ts';
import { placeProgram } from './placement.ts';
import { StderrLog } from './stderr.ts';
import { ProgramTransport } from './stdio.ts';

/** A launcher may have to download the server first, however quick its calls are. */
const MIN_START_LIMIT_MS = 60_000;
const MAX_PAGES = 200;

const pageSchema = z.object({ tools: z.array(z.unknown()), nextCursor: z.string().nullish() });

interface Dependencies {
  config: Current<Config>;
  masker: Masker;
  log: Log;
}

/** One life of a connection: a process or an HTTP session, from its handshake to its first failure. */
export class McpSession {
  /** Once set, the session takes no new calls. */
  failure?: ConnectionFailure;
  private readonly client = new Client({ name: 'countersign', version: VERSION });
  private readonly transport: Transport;
  private readonly calls = new Set<Promise<unknown>>();
  private readonly severed = new AbortController();
  private listIsStale = true;
  private wake?: () => void;
  private probing?: Promise<void>;

  constructor(
    private readonly id: string,
    private readonly settings: ConnectionConfig,
    private readonly deps: Dependencies,
  ) {
    const { server } = settings;
    const { config, log, masker } = deps;
    const sever = (failure: ConnectionFailure) => this.sever(failure);
    if ('url' in server) {
      this.transport = new RemoteTransport(server, sever);
    } else {
      const program = placeProgram(config.current, id, server);
      const env = { ...scrubbedEnv(config.current.env), ...program.env };
      this.transport = new ProgramTransport({ ...program, env }, new StderrLog(log, masker), sever);
    }
    this.client.setNotificationHandler('notifications/tools/list_changed', () => {
      this.listIsStale = true;
      this.wake?.();
    });
    this.client.onerror = (error) => {
      log.debug(clip(masker.mask(error.message), 500));
      if (this.client.getServerCapabilities()) void this.probe();
    };
  }

  async open(): Promise<void> {
    const limits = this.startLimits();
    // The SDK's limits cover the handshake's request, but not the notification that follows it.
    const cause = `it did not start within ${formatDuration(limits.timeout)}`;
    const timer = setTimeout(() => this.sever({ cause }), limits.timeout);
    await unlessAborted(this.client.connect(this.transport, limits), limits.signal).finally(() => clearTimeout(timer));
  }

  /** Waits until the tools have to be listed, which is at once the first time. False when the session has failed. */
  async needsListing(): Promise<boolean> {
    if (!this.listIsStale && !this.failure) await new Promise<void>((resolve) => (this.wake = resolve));
    return !this.failure;
  }

  async list(): Promise<unknown[]> {
    this.listIsStale = false;
    if (!this.client.getServerCapabilities()?.tools) return [];
    let entries: unknown[] = [];
    let params = {};
    for (let pages = 0; pages < MAX_PAGES; pages++) {
      const page = await this.client.request({ method: 'tools/list', params }, pageSchema, this.startLimits());
      // Twice the limit leaves room for entries that turn out to be unusable.
      entries = entries.concat(page.tools).slice(0, 2 * MAX_TOOLS);
      if (!page.nextCursor || entries.length === 2 * MAX_TOOLS) return entries;
      params = { cursor: page.nextCursor };
    }
    throw new Error(`its list of tools does not end within ${MAX_PAGES} pages`);
  }

  /** A process says when it ends. A remote server has to be asked whether it is there, and still knows us. */
  async probe(): Promise<void> {
    if (this.failure || !('url' in this.settings.server)) return;
    this.probing ??= this.ping().finally(() => (this.probing = undefined));
    await this.probing;
  }

  async call(name: string, args: Args, stop: AbortSignal): Promise<CallToolResult> {
    // Not callTool, which sends a call again after some errors.
    const call = this.client.request(
      { method: 'tools/call', params: { name, arguments: args } },
      { timeout: this.settings.timeout, signal: AbortSignal.any([stop, this.severed.signal]) },
    );
    this.calls.add(call);
    try {
      return await call;
    } catch (error) {
      throw this.explain(error, stop);
    } finally {
      this.calls.delete(call);
    }
  }

  /** Takes no new calls, and lets those under way finish. */
  retire(failure: ConnectionFailure): ConnectionFailure {
    this.failure ??= { ...failure, cause: this.readable(failure.cause) };
    this.wake?.();
    return this.failure;
  }

  /** Fails the calls under way too. */
  sever(failure: ConnectionFailure): void {
    this.retire(failure);
    this.severed.abort();
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.calls);
    await this.transport.close();
  }

  private async ping(): Promise<void> {
    try {
      await this.client.ping({ timeout: this.settings.timeout, signal: this.severed.signal });
    } catch (error) {
      const answered = error instanceof ProtocolError || (error instanceof SdkHttpError && error.status === 429);
      if (isTimeout(error)) this.retire(classifyFailure(error));
      else if (!answered) this.sever(classifyFailure(error));
    }
  }

  private explain(error: unknown, stop: AbortSignal): UserError {
    const { id, settings, severed } = this;
    if (stop.aborted) return new CutOff(`connection ${id} was told to cancel the call`);
    if (error instanceof ProtocolError)
      return new UserError(`Connection ${id} answered: ${this.readable(messageOf(error), 2000)}`);
    if (isTimeout(error) && !severed.signal.aborted) {
      const limit = formatDuration(settings.timeout);
      this.retire({ cause: `a call timed out after ${limit}` });
      return new CutOff(
        `connection ${id} timed out after ${limit}, and is being restarted. If it needs longer, raise connections.${id}.timeout`,
      );
    }
    const cause = severed.signal.aborted ? this.failure?.cause : this.readable(classifyFailure(error).cause);
    return new CutOff(`connection ${id} failed during the call: ${cause}`);
  }

  private startLimits() {
    return { timeout: Math.max(this.settings.timeout, MIN_START_LIMIT_MS), signal: this.severed.signal };
  }

  private readable(text: string, limit = 400): string {
    return clip(oneLine(this.deps.masker.mask(text.slice(0, 16_000))), limit);
  }
}
