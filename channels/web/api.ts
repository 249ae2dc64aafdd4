import { Hono } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import { HTTPException } from 'hono/http-exception';
import type { Address, MessageRef, Receive, SignedInRoutes } from '../../src/contracts/channel/adapter.ts';
import {
  type ChatContent,
  type ChatMessage,
  type ChatPage,
  type FileLimits,
  type Profile,
  personTag,
  textProblem,
  tooLargeFile,
  tooManyFiles,
} from '../../src/contracts/wire/local-chat.ts';
import type { Activities } from './activity.ts';
import { inboundHappening, inboundMessage, requestText } from './events.ts';
import type { Feed } from './feed.ts';
import type { Files } from './files.ts';
import type { Messages } from './messages.ts';
import { parse, readBody, refuse } from './refusals.ts';
import {
  clickRequest,
  editRequest,
  historyRequest,
  messageRequest,
  reactionRequest,
  uploadRequest,
} from './requests.ts';
import { findRoom, listRooms } from './rooms.ts';
import type { Uploads } from './uploads.ts';

interface Dependencies {
  messages: Messages;
  files: Files;
  uploads: Uploads;
  activities: Activities;
  feed: Feed;
  fileLimits(): FileLimits;
  /** Undefined while the server starts or stops. */
  receiver(): Receive | undefined;
}

const requireWebUser = (person: string): string =>
  /^web:(.+)$/.exec(person)?.[1] ?? refuse(403, 'The local chat is for invited users. Open /console instead.');

function requireText(text: string, hasFiles: boolean): void {
  const problem = text || hasFiles ? textProblem(text) : 'A message needs some text, or a file.';
  if (problem) refuse(400, problem);
}

export function apiRoutes(deps: Dependencies): SignedInRoutes {
  const { messages, files, uploads, activities, feed, fileLimits, receiver } = deps;
  const ready = (): Receive => receiver() ?? refuse(503, 'Countersign is starting or stopping. Try again.');

  async function locate(user: string, place: Address) {
    const room = findRoom(user, place.channel) ?? refuse(404, 'There is no such channel.');
    const root = await messages.findRoot(place);
    if (place.thread !== undefined && !root) refuse(404, 'There is no such thread.');
    return { room, root };
  }

  const app: SignedInRoutes = new Hono();
  app.onError((error, c) => {
    if (!(error instanceof HTTPException)) throw error;
    // The rest of the body is left unread, so the connection can serve no further request.
    if (error.status === 413) c.header('connection', 'close');
    return c.text(error.message, error.status);
  });
  app.use((c, next) => {
    c.header('cache-control', 'no-store');
    return next();
  });

  app.get('/profile', (c) => {
    const { person } = c.var;
    return c.json({ person, rooms: listRooms(requireWebUser(person)), fileLimits: fileLimits() } satisfies Profile);
  });

  app.get('/events', (c) => {
    const user = requireWebUser(c.var.person);
    c.header('content-type', 'text/event-stream');
    // Hono answers HEAD here too, and would throw the stream away without cancelling it.
    return c.req.method === 'HEAD' ? c.body(null) : c.body(feed.subscribe(user));
  });

  app.get('/messages', async (c) => {
    const { limit, ...place } = parse(historyRequest, c.req.query());
    const { root } = await locate(requireWebUser(c.var.person), place);
    const found = await messages.last(place, limit + 1);
    const shown = [...(root ? [root] : []), ...found.slice(-limit)];
    const activity = await activities.get(place);
    return c.json({ messages: shown, hasEarlier: found.length > limit, activity } satisfies ChatPage);
  });

  app.get('/files/:channel/:id', async (c) => {
    const { room } = await locate(requireWebUser(c.var.person), { channel: c.req.param('channel') });
    const { bytes, headers } = (await files.get(room.id, c.req.param('id'))) ?? refuse(404, 'There is no such file.');
    return c.body(bytes, 200, headers);
  });

  app.post('/files', async (c) => {
    const user = requireWebUser(c.var.person);
    const { channel, name, type } = parse(uploadRequest, c.req.query());
    await locate(user, { channel });
    const limits = fileLimits();
    if (limits.maxFiles === 0) refuse(400, tooManyFiles(limits));
    const onError = () => refuse(413, tooLargeFile(name, limits));
    await bodyLimit({ maxSize: limits.maxBytes, onError })(c, async () => {});
    const bytes = new Uint8Array(await c.req.arrayBuffer());
    if (bytes.length === 0) refuse(400, `${name} is empty.`);
    return c.json(await uploads.add(user, channel, { name, bytes }, type));
  });

  async function contentOf(user: string, channel: string, text: string, ids: string[]): Promise<ChatContent> {
    requireText(text, ids.length > 0);
    if (ids.length === 0) return { text };
    if (ids.length > fileLimits().maxFiles) refuse(400, tooManyFiles(fileLimits()));
    const attached = await uploads.take(user, channel, ids);
    return { text, files: attached ?? refuse(400, 'An attached file is no longer on the server. Send it again.') };
  }

  app.post('/messages', async (c) => {
    const user = requireWebUser(c.var.person);
    const { nonce, text, files: ids, ...place } = await readBody(c, messageRequest);
    const receive = ready();
    const { room, root } = await locate(user, place);
    const tag = personTag(c.var.person, nonce);
    const message =
      (await messages.find(place, tag)) ??
      (await messages.add(place, { tag, author: user, content: await contentOf(user, room.id, text, ids) }));
    // A resent message is passed on again: the first try may have ended just here, and the inbox knows its id.
    await receive(inboundMessage(message, user, room, root));
    return c.json(message);
  });

  async function findMessage(user: string, ref: MessageRef): Promise<ChatMessage> {
    await locate(user, ref);
    return (await messages.get(ref)) ?? refuse(404, 'There is no such message.');
  }

  // In both of these the inbox comes first, so that nothing shows as done which the agent will not hear of.
  app.post('/edits', async (c) => {
    const user = requireWebUser(c.var.person);
    const { nonce, text, ...ref } = await readBody(c, editRequest);
    const message = await findMessage(user, ref);
    const { author, content } = message;
    if (author !== user || !('text' in content)) return refuse(403, 'You can edit only your own messages.');
    requireText(text, content.files !== undefined);
    if (text !== content.text) {
      const id = personTag(c.var.person, nonce);
      await ready()(inboundHappening(message, user, { id, what: 'edited', detail: requestText(text) }));
      await messages.update(ref, () => ({ content: { ...content, text }, editedAt: Date.now() }));
    }
    return c.json(await findMessage(user, ref));
  });

  app.post('/reactions', async (c) => {
    const user = requireWebUser(c.var.person);
    const { nonce, emoji, present, ...ref } = await readBody(c, reactionRequest);
    const message = await findMessage(user, ref);
    if (present !== (message.reactedBy?.[emoji]?.includes(user) ?? false)) {
      const id = personTag(c.var.person, nonce);
      await ready()(inboundHappening(message, user, { id, what: present ? 'reacted' : 'unreacted', detail: emoji }));
      await messages.update(ref, ({ reactedBy }) => {
        const users = [...(reactedBy?.[emoji] ?? []).filter((other) => other !== user), ...(present ? [user] : [])];
        return { reactedBy: { ...reactedBy, [emoji]: users.length > 0 ? users : undefined } };
      });
    }
    return c.json(await findMessage(user, ref));
  });

  app.post('/clicks', async (c) => {
    const sender = { id: requireWebUser(c.var.person) };
    const { nonce, ...click } = await readBody(c, clickRequest);
    // A private answer is neither stored nor published, so only this response ever holds it.
    return c.json(await ready()({ type: 'click', id: personTag(c.var.person, nonce), sender, ...click }));
  });
  return app;
}
