import { setTimeout as sleep } from 'node:timers/promises';
import {
  type APIInteraction,
  type APIInteractionResponse,
  MessageFlags,
  InteractionResponseType as Response,
  Routes,
} from 'discord.js';
import type { InboundEvent, Receipt, Receive } from '../../src/contracts/channel/adapter.ts';
import { waitAtMost } from '../../src/lib/abort.ts';
import { backoffDelay } from '../../src/lib/backoff.ts';
import { messageOf } from '../../src/lib/errors.ts';
import type { Log } from '../../src/lib/log.ts';
import { splitMarkdown } from '../../src/lib/split.ts';
import type { DiscordApi } from './api.ts';
import { buildModal, DOES_NOT_FIT, type RefusedForms } from './forms.ts';
import { translateInteraction } from './interactions.ts';
import { NO_PINGS, TEXT_LIMIT, textMessage, toDiscord } from './markdown.ts';

/** Discord waits three seconds, and the journey both ways needs some of them. */
const DEFER_AFTER_MS = 2000;
const MAX_RETRIES = 2;
const BACKOFF = { firstMs: 250, factor: 3 };

const UNKNOWN = "I don't know that button or command. `/help` lists my commands.";
const NOT_STORED =
  'I could not store that, so nothing was done. Try again, and if it persists, ask an admin to read my log.';
const TOO_LATE_FOR_A_FORM = 'I was too slow to open the form. Press the button again.';
const FORM_KEPT = 'Press the button again, and the form will hold what you typed.';

interface Dependencies {
  api: DiscordApi;
  log: Log;
  receive: Receive;
  refusedForms: RefusedForms;
}

const ephemeral = (markdown: string) => {
  const { content, flags } = textMessage(markdown);
  return { content, flags: flags | MessageFlags.Ephemeral, allowed_mentions: NO_PINGS };
};

/** Someone is watching, so this gives up soon and tells them. */
async function store(event: InboundEvent, deps: Dependencies, retry = 0): Promise<Receipt> {
  try {
    return await deps.receive(event);
  } catch (error) {
    deps.log.warn({ error: messageOf(error) }, 'A click or command could not be stored');
    if (retry === MAX_RETRIES) return { privateReply: NOT_STORED };
    await sleep(backoffDelay(retry, BACKOFF));
    return store(event, deps, retry + 1);
  }
}

/** Answers once the event is stored. If that is slow, the person sees "thinking…", which promises nothing. */
export async function answerInteraction(interaction: APIInteraction, deps: Dependencies): Promise<void> {
  const { api, refusedForms } = deps;
  const { id, token, application_id: app } = interaction;
  const respond = (body: APIInteractionResponse) =>
    api.call('post', Routes.interactionCallback(id, token), { body, auth: false });

  const event = translateInteraction(interaction);
  const stored = event ? store(event, deps) : Promise.resolve<Receipt>({ privateReply: UNKNOWN });
  const late = !(await waitAtMost(DEFER_AFTER_MS, stored));
  if (late) await respond({ type: Response.DeferredChannelMessageWithSource, data: { flags: MessageFlags.Ephemeral } });

  const { form, privateReply } = await stored;
  const modal = form && event?.type === 'click' ? buildModal(refusedForms.refill(form, event), event) : undefined;
  if (modal && !late) return void (await respond({ type: Response.Modal, data: modal }));

  const isRefusedForm = privateReply && event?.type === 'click' && Object.keys(event.values ?? {}).length > 0;
  if (isRefusedForm) refusedForms.keep(event);
  const reply = isRefusedForm ? `${privateReply}\n${FORM_KEPT}` : (privateReply ?? '');
  const aboutForm = modal ? TOO_LATE_FOR_A_FORM : DOES_NOT_FIT;
  const [first, ...rest] = splitMarkdown(toDiscord(form ? aboutForm : reply), TEXT_LIMIT);
  // A command that gets no message is shown as having failed.
  const text = first ?? 'Received.';
  if (late) {
    const body = { ...textMessage(text), allowed_mentions: NO_PINGS };
    await api.call('patch', Routes.webhookMessage(app, token), { body, auth: false });
  } else if (first || event?.type === 'command') {
    await respond({ type: Response.ChannelMessageWithSource, data: ephemeral(text) });
  } else {
    await respond({ type: Response.DeferredMessageUpdate });
  }
  for (const part of rest) await api.call('post', Routes.webhook(app, token), { body: ephemeral(part), auth: false });
}
