/** How much of a request's body is taken. None of it is read before a handler asks, and so none before the credential. */
import type { IncomingMessage } from 'node:http';
import type { HttpBindings } from '@hono/node-server';
import type { Context, MiddlewareHandler } from 'hono';
import { fail } from '../../contracts/wire/errors.ts';

const MAX_BODY = 1024 * 1024;
/** A sign-in or an ordinary webhook fits in this, so a flood of large bodies can't keep those out. */
const ALWAYS_TAKEN = 64 * 1024;
const MAX_HELD_FOR_STRANGERS = 16 * MAX_BODY;

const tooLarge = () => fail('too_large', 'The request is larger than the limit of 1 MB.');

/** Tells `onGrowth` the size so far, before each piece is passed on. */
function meter(c: Context, onGrowth?: (size: number) => void): void {
  const incoming: IncomingMessage = (c.env as HttpBindings).incoming;
  const pieces = incoming.iterator({ destroyOnReturn: false });
  let size = 0;
  async function pull(stream: ReadableStreamDefaultController) {
    const { done, value } = await pieces.next();
    if (done) return stream.close();
    size += value.length;
    try {
      if (size > MAX_BODY) tooLarge();
      onGrowth?.(size);
    } catch (error) {
      await pieces.return?.();
      throw error;
    }
    stream.enqueue(value);
  }
  const { url, method, headers, signal } = c.req.raw;
  const body = new ReadableStream({ pull }, { highWaterMark: 0 });
  c.req.raw = new Request(url, { method, headers, signal, body, duplex: 'half' });
}

const mayHaveBody = (c: Context) => !['GET', 'HEAD', 'TRACE'].includes(c.req.method);

export const limitBody: MiddlewareHandler = (c, next) => {
  if (Number(c.req.header('content-length') ?? 0) > MAX_BODY) tooLarge();
  if (c.req.header('transfer-encoding') && mayHaveBody(c)) meter(c);
  return next();
};

/** For the routes whose credential is in the body, or signs it. It bounds what all their requests hold together. */
export function limitStrangers(): MiddlewareHandler {
  let held = 0;
  return async (c, next) => {
    let own = 0;
    if (mayHaveBody(c))
      meter(c, (size) => {
        const more = Math.max(0, size - ALWAYS_TAKEN) - own;
        if (held + more > MAX_HELD_FOR_STRANGERS)
          fail('rate_limited', 'Too many large requests without a credential are arriving. Try again in a minute.');
        own += more;
        held += more;
      });
    try {
      await next();
    } finally {
      held -= own;
    }
  };
}
