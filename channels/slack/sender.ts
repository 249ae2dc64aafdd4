import type {
  Address,
  MessageRef,
  Outgoing,
  SendOptions,
  Streaming,
  Tagged,
  Voice,
} from '../../src/contracts/channel/adapter.ts';
import type { Card } from '../../src/contracts/channel/card.ts';
import type { AgentView } from './agent-view.ts';
import { type SlackApi, unless } from './api.ts';
import { type CardMessage, cardMessage, foldedMessages } from './blocks.ts';
import { escapeText } from './text.ts';

type Body = CardMessage | { markdown_text: string } | { text: string };

const REFUSED_BLOCKS = ['invalid_blocks', 'invalid_blocks_format', 'msg_blocks_too_long', 'invalid_arguments'];

const buildMetadata = ({ tag }: Tagged) => ({ event_type: 'countersign_message', event_payload: { tag } });

/** On Slack, the way to reply to a message is to write in its thread. */
export const threaded = ({ channel, thread, replyTo }: Address): Address => ({
  channel,
  thread: thread ?? (replyTo && /^\d+\.\d+$/.test(replyTo) ? replyTo : undefined),
});

function authorship({ name: username, icon }: Voice) {
  if (icon?.startsWith('https://')) return { username, icon_url: icon };
  return icon?.startsWith(':') ? { username, icon_emoji: icon } : { username: [icon, username].join(' ').trim() };
}

export function toMessageRef({ channel, thread }: Address, { ts }: { ts?: string }): MessageRef {
  if (!ts) throw new Error('Slack answered without the id of the message');
  return { channel, thread, id: ts };
}

async function sendCard<T>({ refusedFolds }: SlackApi, card: Card, send: (body: Body) => Promise<T>): Promise<T> {
  for (const { way, body } of foldedMessages(card).filter(({ way }) => !refusedFolds.has(way))) {
    const sent = await send(body).catch(unless(...REFUSED_BLOCKS));
    if (sent !== undefined) return sent;
    refusedFolds.set(way, true);
  }
  return send(cardMessage(card));
}

/** Slack turns Markdown into blocks, and refuses some, such as a second table. The words still get through. */
async function withPlainFallback<T>(
  slack: SlackApi,
  message: Outgoing,
  { plain }: SendOptions,
  send: (body: Body) => Promise<T>,
): Promise<T> {
  if ('card' in message) return sendCard(slack, message.card, send);
  const asPlain = () => send({ text: escapeText(message.markdown) });
  if (plain) return asPlain();
  return send({ markdown_text: message.markdown }).catch((error) => {
    unless(...REFUSED_BLOCKS)(error);
    return asPlain();
  });
}

export async function postMessage(
  slack: SlackApi,
  address: Address,
  message: Outgoing,
  tagged: SendOptions,
): Promise<MessageRef> {
  const to = threaded(address);
  // An unfurl would have Slack fetch any address that a model writes, with whatever it put in the query.
  const request = {
    channel: to.channel,
    thread_ts: to.thread,
    metadata: buildMetadata(tagged),
    unfurl_links: false,
    unfurl_media: false,
    ...(address.as && authorship(address.as)),
  };
  const send = (body: Body) =>
    slack.call(`chat.postMessage ${to.channel}`, (api) => api.chat.postMessage({ ...request, ...body }));
  try {
    const sent = await withPlainFallback(slack, message, tagged, send);
    // A reply to a message that is gone is put into the channel, with no error.
    return toMessageRef(sent.message ? { ...to, thread: sent.message.thread_ts } : to, sent);
  } catch (error) {
    if (to.thread === address.thread) throw error;
    unless('thread_not_found', 'invalid_thread_ts')(error);
    return postMessage(slack, { channel: to.channel, as: address.as }, message, tagged);
  }
}

export async function editMessage(
  slack: SlackApi,
  { channel, id: ts }: MessageRef,
  message: Outgoing,
  tagged: SendOptions,
): Promise<void> {
  const request = { channel, ts, metadata: buildMetadata(tagged) };
  await withPlainFallback(slack, message, tagged, (body) =>
    slack.call('chat.update', (api) => api.chat.update({ ...request, ...body })),
  );
}

export const nativeStreaming = (slack: SlackApi, agentView: AgentView, ownTeam: () => string): Streaming => ({
  // Slack drops a stream after about five minutes, even one that is being written to.
  lifetimeMs: 4 * 60_000,
  appendIntervalMs: 700,
  worksIn: (to) => threaded(to).thread !== undefined,
  async start(address, markdown_text, reader) {
    const to = threaded(address);
    const recipient = { recipient_user_id: reader.id, recipient_team_id: reader.home ?? ownTeam() };
    const request = {
      channel: to.channel,
      thread_ts: to.thread ?? '',
      markdown_text,
      ...recipient,
      ...(address.as && authorship(address.as)),
    };
    return toMessageRef(to, await slack.call('chat.startStream', (api) => api.chat.startStream(request)));
  },
  async append({ channel, id: ts }, markdown_text) {
    await slack.call('chat.appendStream', (api) => api.chat.appendStream({ channel, ts, markdown_text }));
  },
  stop: (message, markdown, tagged) =>
    agentView.keepStatus(message, async (session_status) => {
      const state = { metadata: buildMetadata(tagged), session_status };
      const request = { channel: message.channel, ts: message.id, markdown_text: markdown || undefined, ...state };
      await slack.call('chat.stopStream', (api) => api.chat.stopStream(request));
    }),
});
