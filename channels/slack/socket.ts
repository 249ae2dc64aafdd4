import { SocketModeClient as Client } from '@slack/socket-mode';
import { z } from 'zod';
import type { ChannelHost } from '../../src/contracts/channel/definition.ts';
import { needsAnAdmin, Refused } from '../../src/contracts/channel/errors.ts';
import { waitAtMost } from '../../src/lib/abort.ts';
import { messageOf } from '../../src/lib/errors.ts';
import { parseJson } from '../../src/lib/json.ts';
import { createSocketAgent } from '../../src/lib/proxy/agent.ts';
import { Reconnector } from '../reconnect.ts';
import { CLIENT_OPTIONS, sdkLogger, translate } from './api.ts';
import type { SlackEnvelope } from './envelopes.ts';
import { refusedAppToken } from './preflight.ts';
import type { SlackSettings } from './settings.ts';

const BACKOFF = { firstMs: 250, maxMs: 30_000 };
const OPEN_WITHIN_MS = 15_000;
const CLOSED = 'The socket to Slack is closed, and is being reopened.';

const warningSchema = z.object({ type: z.literal('disconnect'), reason: z.enum(['warning', 'refresh_requested']) });

const isWarning = (data: unknown): boolean =>
  typeof data === 'string' && data.includes('"disconnect"') && warningSchema.safeParse(parseJson(data)).success;

/**
 * Keeps a socket open. The SDK sends the heartbeats, but each of its clients serves one connection only: its own
 * reconnection has no deadline, and ends for good at some errors.
 */
export class SlackSocket {
  private readonly clients = new Set<Client>();
  private readonly reconnector: Reconnector;
  private current?: Client;

  constructor(
    private readonly settings: SlackSettings,
    private readonly host: ChannelHost,
    private readonly onEnvelope: (envelope: SlackEnvelope) => void,
    private readonly openWithinMs = OPEN_WITHIN_MS,
  ) {
    this.reconnector = new Reconnector(
      BACKOFF,
      () => this.open().then(() => host.reportHealth()),
      (error) => {
        const isRefusal = needsAnAdmin(error) || error instanceof Refused;
        const cause = isRefusal ? refusedAppToken(error.reason) : `The last try failed: ${messageOf(error)}`;
        if (!this.current) host.reportHealth(`${CLOSED} ${cause}`);
      },
    );
  }

  /** Once this has worked, the socket is reopened whenever it closes. */
  async open(): Promise<void> {
    let failure: unknown;
    const client = this.createClient((error) => {
      failure = error;
    });
    this.clients.add(client);
    try {
      if (!(await waitAtMost(this.openWithinMs, client.start())))
        throw new Error('Slack did not greet the new socket in time');
    } catch (error) {
      void this.discard(client);
      throw translate(failure ?? error ?? new Error('Slack closed the new socket at once'), 'apps.connections.open');
    }
    client.once('disconnected', () => this.onClosed(client));
    // The one before it is left open for the acks that are due on it. Slack closes it.
    for (const old of this.clients) if (old !== client && old !== this.current) void this.discard(old);
    this.current = client;
  }

  async close(): Promise<void> {
    this.reconnector.stop();
    this.current = undefined;
    await Promise.all([...this.clients].map((client) => this.discard(client)));
  }

  private onClosed(client: Client): void {
    this.clients.delete(client);
    if (client !== this.current) return;
    this.current = undefined;
    this.host.reportHealth(CLOSED);
    this.reconnector.reconnect();
  }

  private discard(client: Client): Promise<void> {
    this.clients.delete(client);
    return client.disconnect();
  }

  private createClient(onFailure: (error: unknown) => void): Client {
    const { appToken = '', apiUrl: slackApiUrl } = this.settings;
    const ended = new AbortController();
    const client = new Client({
      appToken,
      dispatcher: createSocketAgent(ended.signal, onFailure),
      logger: sdkLogger(this.host.log),
      autoReconnectEnabled: false,
      clientOptions: { ...CLIENT_OPTIONS, slackApiUrl },
    });
    client.once('close', () => ended.abort());
    // Slack warns before it closes a socket. The SDK would close it at once, and leave a gap until the next is open.
    const readers = client.listeners('ws_message');
    client.removeAllListeners('ws_message').on('ws_message', (data: unknown, ...rest: unknown[]) => {
      if (!isWarning(data)) for (const read of readers) read(data, ...rest);
      else if (client === this.current) this.reconnector.reconnect();
    });
    // Bolt's App would acknowledge an event before any listener has seen it.
    return client.on('slack_event', this.onEnvelope);
  }
}
