// Bolt's main entry would load Express too, which adds a quarter to the code in memory.
import type { SocketModeReceiver } from '@slack/bolt';
import socketMode from '@slack/bolt/dist/receivers/SocketModeReceiver.js';
import { isValidSlackRequest } from '@slack/bolt/dist/receivers/verify-request.js';
import { z } from 'zod';
import type { Webhook } from '../../src/contracts/channel/adapter.ts';
import type { ChannelHost } from '../../src/contracts/channel/definition.ts';
import { messageOf } from '../../src/lib/errors.ts';
import { parseJson } from '../../src/lib/json.ts';
import { sdkLogger } from './api.ts';
import type { EnvelopeHandler, SlackEnvelope } from './envelopes.ts';
import { leanFetch } from './lean-fetch.ts';
import type { SlackSettings } from './settings.ts';

const REPLAY_WINDOW_S = 300;

const challengeSchema = z.object({ type: z.literal('url_verification'), challenge: z.string() });

/** False when the event could not be stored, and so was not acknowledged. */
function deliver(envelopes: EnvelopeHandler, envelope: SlackEnvelope, { log }: ChannelHost): Promise<boolean> {
  return envelopes.handle(envelope).then(
    () => true,
    (error) => {
      log.error({ error: messageOf(error) }, 'An event was not acknowledged, so Slack will send it again');
      return false;
    },
  );
}

export function createSocket(
  { appToken = '', apiUrl }: SlackSettings,
  host: ChannelHost,
  envelopes: EnvelopeHandler,
): SocketModeReceiver {
  const retryConfig = { forever: true, factor: 1.5, minTimeout: 500, maxTimeout: 30_000 };
  const receiver = new socketMode.default({
    appToken,
    logger: sdkLogger(host.log),
    installerOptions: { clientOptions: { slackApiUrl: apiUrl, fetch: leanFetch, timeout: 15_000, retryConfig } },
  });
  // Bolt's App acknowledges an event before any listener has seen it, so the socket is read directly.
  receiver.client
    .removeAllListeners('slack_event')
    .on('slack_event', (envelope: SlackEnvelope) => deliver(envelopes, envelope, host))
    .on('reconnecting', () => host.reportHealth('The socket to Slack is closed, and is being reopened.'))
    .on('connected', () => host.reportHealth());
  return receiver;
}

/** `ready` gives nothing until the adapter has started. */
export function createWebhook(
  { webhookPath, signingSecret = '' }: SlackSettings,
  host: ChannelHost,
  ready: () => EnvelopeHandler | undefined,
): Webhook {
  async function handle(request: Request): Promise<Response> {
    const text = await request.text();
    const signature = request.headers.get('x-slack-signature') ?? '';
    const timestamp = Number(request.headers.get('x-slack-request-timestamp'));
    const headers = { 'x-slack-signature': signature, 'x-slack-request-timestamp': timestamp };
    // Bolt refuses an old timestamp, and not one from the future.
    if (
      timestamp > Date.now() / 1000 + REPLAY_WINDOW_S ||
      !isValidSlackRequest({ signingSecret, body: text, headers })
    ) {
      return new Response('The signature is wrong or too old. Check signingSecret and the clock.', { status: 401 });
    }
    const form = request.headers.get('content-type')?.includes('json') ? undefined : new URLSearchParams(text);
    const body = form && !form.has('payload') ? Object.fromEntries(form) : parseJson(form?.get('payload') ?? text);
    const challenge = challengeSchema.safeParse(body).data?.challenge;
    if (challenge) return Response.json({ challenge });
    const envelopes = ready();
    if (!envelopes) return new Response('Countersign is starting.', { status: 503 });

    return new Promise((resolve) => {
      const ack = async (response?: object) => resolve(response ? Response.json(response) : new Response());
      // Within the window, a replayed request has the same signature, and so is known as a duplicate.
      deliver(envelopes, { envelope_id: signature, body, ack }, host).then(
        (stored) => stored || resolve(new Response(null, { status: 500 })),
      );
    });
  }
  return { path: webhookPath, handle };
}
