import { z } from 'zod';
import type { Address, Operation, Quota } from '../../src/contracts/channel/adapter.ts';
import { createCache } from '../../src/lib/cache.ts';

type Rate = Omit<Quota, 'bucket'>;

/** For a bucket that Discord has not described yet. */
const USUAL: Rate = { calls: 5, perMs: 5000 };
const KINDS: Partial<Record<Operation, string>> = {
  post: 'POST',
  edit: 'PATCH',
  remove: 'DELETE',
  addReaction: 'reactions',
  removeReaction: 'reactions',
};
const ROUTE = /\/channels\/(\d+)\/messages(?:\/\d+(?:\/(reactions)\/.*)?)?$/;
const headersSchema = z.tuple([z.coerce.number().min(1), z.coerce.number(), z.coerce.number().positive()]);

/** Discord asks that its limits are read from its headers, since they change. A thread is a channel of its own. */
export class Quotas {
  private readonly rates = createCache<Rate>({ max: 5000 });

  of(operation: Operation, { channel, thread }: Address): Quota {
    const bucket = `${KINDS[operation] ?? operation} ${thread ?? channel}`;
    return { bucket, ...(this.rates.get(bucket) ?? USUAL) };
  }

  learn(method: string, url: string, headers: Pick<Headers, 'get'>): void {
    const [, place, kind = method] = ROUTE.exec(url) ?? [];
    const given = ['limit', 'remaining', 'reset-after'].map((name) => headers.get(`x-ratelimit-${name}`));
    const [calls, remaining, seconds] = headersSchema.safeParse(given).data ?? [];
    // Only the first call of a period shows how long that is.
    if (place && calls && seconds && remaining === calls - 1)
      this.rates.set(`${kind} ${place}`, { calls, perMs: seconds * 1000 });
  }
}
