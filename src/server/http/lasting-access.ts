/** A stream or a long poll outlives the check that let it in, and must end with its reader's access. */
import type { HttpBindings } from '@hono/node-server';
import type { Context } from 'hono';
import { lowerRole } from '../../contracts/people.ts';
import type { Authenticator, Caller, Credentials } from './auth.ts';

/** Whether the credential still gives at least the role that it gave `caller`, or without one any role. */
export async function stillHolds(authenticator: Authenticator, credentials: Credentials, caller?: Caller) {
  const now = await authenticator.identify(credentials).catch(() => undefined);
  return now !== undefined && (!caller || lowerRole(now.role, caller.role) === caller.role);
}

export function endingWith(holds: () => Promise<boolean>, c: Context, response: Response): Response {
  const guard = new TransformStream({
    async transform(piece, stream) {
      if (await holds()) return stream.enqueue(piece);
      // Half a download must not pass for the whole.
      if (response.headers.has('content-disposition')) (c.env as HttpBindings).outgoing.destroy();
      stream.terminate();
    },
  });
  return new Response(response.body?.pipeThrough(guard), response);
}
