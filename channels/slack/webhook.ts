import { isValidSlackRequest } from '@slack/bolt/dist/receivers/verify-request.js';
import { z } from 'zod';
import type { Webhook } from '../../src/contracts/channel/adapter.ts';
import { parseJson } from '../../src/lib/json.ts';
import type { EnvelopeHandler } from './envelopes.ts';
import type { SlackSettings } from './settings.ts';

const REPLAY_WINDOW_S = 300;

const challengeSchema = z.object({ type: z.literal('url_verification'), challenge: z.string() });

/** `ready` gives nothing until the adapter has started. */
export function createWebhook(
  { webhookPath, signingSecret = '' }: SlackSettings,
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
      envelopes
        .deliver({ envelope_id: signature, body, ack })
        .then((stored) => stored || resolve(new Response(null, { status: 500 })));
    });
  }
  return { path: webhookPath, handle };
}
