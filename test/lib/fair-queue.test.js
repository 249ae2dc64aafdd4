import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FairQueue } from '../../src/lib/fair-queue.ts';

const CAPACITY = 8;
const request = fc.record({ owner: fc.constantFrom('a', 'b', 'c'), amount: fc.nat(12), leaves: fc.boolean() });

test("all who stay are served, each owner's in order, and only one that is alone holds more than there is", async () => {
  const property = fc.asyncProperty(fc.array(request, { maxLength: 30 }), fc.scheduler(), async (requests, order) => {
    const queue = new FairQueue(() => CAPACITY);
    const holding = new Set();
    const served = [];
    const work = requests.map(async (one) => {
      const leaving = new AbortController();
      if (one.leaves) order.schedule(Promise.resolve()).then(() => leaving.abort());
      const giveBack = await queue.take(one.owner, one.amount, leaving.signal);
      if (!giveBack) return expect(one.leaves).toBe(true);
      if (one.amount === 0) return giveBack();
      holding.add(one);
      served.push(one);
      if (holding.size > 1)
        expect([...holding].reduce((sum, { amount }) => sum + amount, 0)).toBeLessThanOrEqual(CAPACITY);
      await order.schedule(Promise.resolve());
      holding.delete(one);
      giveBack();
    });
    await order.waitFor(Promise.all(work));
    for (const owner of 'abc') {
      const places = served.filter((one) => one.owner === owner).map((one) => requests.indexOf(one));
      expect(places).toEqual(places.toSorted((a, b) => a - b));
    }
  });
  await fc.assert(property, { seed: 13, numRuns: 100 });
});
