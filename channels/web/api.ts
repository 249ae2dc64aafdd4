import { type Context, Hono } from 'hono';
import { HTTPException } from 'hono/http-exception';
import { z } from 'zod';
import type { Address, Receive, SignedInRoutes } from '../../src/contracts/channel/adapter.ts';
import { type ChatPage, type Profile, personTag } from '../../src/contracts/wire/local-chat.ts';
import { inboundMessage } from './events.ts';
import type { Feed } from './feed.ts';
import type { Files } from './files.ts';
import type { Messages } from './messages.ts';
import { clickRequest, historyRequest, messageRequest } from './requests.ts';
import { findRoom, listRooms } from './rooms.ts';

interface Dependencies {
  messages: Messages;
  files: Files;
  feed: Feed;
  /** Undefined while the server starts or stops. */
  receiver(): Receive | undefined;
}

function refuse(status: 400 | 403 | 404 | 503, message: string): never {
  throw new HTTPException(status, { message });
}

function parse<Schema extends z.ZodType>(schema: Schema, input: unknown): z.output<Schema> {
  const result = schema.safeParse(input);
  return result.success ? result.data : refuse(400, z.prettifyError(result.error));
}

const readBody = (c: Context): Promise<unknown> => c.req.json().catch(() => refuse(400, 'The body must be JSON.'));

const requireWebUser = (person: string): string =>
  /^web:(.+)$/.exec(person)?.[1] ?? refuse(403, 'The local chat is for invited users. Open /console instead.');

export function apiRoutes({ messages, files, feed, receiver }: Dependencies): SignedInRoutes {
  const ready = (): Receive => receiver() ?? refuse(503, 'Countersign is starting or stopping. Try again.');

  async function locate(user: string, place: Address) {
    const room = findRoom(user, place.channel) ?? refuse(404, 'There is no such channel.');
    const root = await messages.findRoot(place);
    if (place.thread !== undefined && !root) refuse(404, 'There is no such thread.');
    return { room, root };
  }

  const app: SignedInRoutes = new Hono();
  app.onError((error, c) => {
    if (error instanceof HTTPException) return c.text(error.message, error.status);
    throw error;
  });
  app.use((c, next) => {
    c.header('cache-control', 'no-store');
    return next();
  });

  app.get('/profile', (c) =>
    c.json({ person: c.var.person, rooms: listRooms(requireWebUser(c.var.person)) } satisfies Profile),
  );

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
    return c.json({ messages: shown, hasEarlier: found.length > limit } satisfies ChatPage);
  });

  app.get('/files/:channel/:id', async (c) => {
    const { room } = await locate(requireWebUser(c.var.person), { channel: c.req.param('channel') });
    const { bytes, headers } = (await files.get(room.id, c.req.param('id'))) ?? refuse(404, 'There is no such file.');
    return c.body(bytes, 200, headers);
  });

  app.post('/messages', async (c) => {
    const user = requireWebUser(c.var.person);
    const { nonce, text, ...place } = parse(messageRequest, await readBody(c));
    const receive = ready();
    const { room, root } = await locate(user, place);
    const message = await messages.add(place, { tag: personTag(c.var.person, nonce), author: user, content: { text } });
    // A resent message is passed on again: the first try may have ended just here, and the inbox knows its id.
    await receive(inboundMessage(message, user, room, root));
    return c.json(message);
  });

  app.post('/clicks', async (c) => {
    const sender = { id: requireWebUser(c.var.person) };
    const { nonce, ...click } = parse(clickRequest, await readBody(c));
    // A private answer is neither stored nor published, so only this response ever holds it.
    return c.json(await ready()({ type: 'click', id: personTag(c.var.person, nonce), sender, ...click }));
  });
  return app;
}
