import type { Config } from '../../config/config.ts';
import type { RequestContext } from '../../gate/requester.ts';
import { wallClock } from '../../lib/zones.ts';
import { prepared } from '../../store/prepared.ts';
import type { Db } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import { agentIdOf } from '../agents/identities.ts';
import { computeCost, type UsedUnits } from './prices.ts';

export const NANO = 1e9;

export const COUNTERS = ['requests', 'input', 'cached', 'output', 'images', 'nano_usd', 'unpriced'] as const;

export const today = (db: Db, { timeZone }: Config): string => wallClock(db.now(), timeZone).slice(0, 10);

export const channelOf = ({ account, channel }: RequestContext): string =>
  `${account.id}:${channel.formerId ?? channel.id}`;

const addUsage = prepared((db, given: Row<'usage'>) => {
  const { day, agent, person, channel, model, requests, input, cached, output, images, nano_usd, unpriced } = given;
  return db
    .insertInto('usage')
    .values({
      day,
      agent: agentIdOf(agent),
      person,
      channel,
      model,
      requests,
      input,
      cached,
      output,
      images,
      nano_usd,
      unpriced,
    })
    .onConflict((conflict) =>
      conflict
        .columns(['day', 'agent', 'person', 'channel', 'model'])
        .doUpdateSet((row) =>
          Object.fromEntries(COUNTERS.map((name) => [name, row(`usage.${name}`, '+', given[name])])),
        ),
    );
});

/** The cost is fixed now, so a later change of price rewrites no history. */
export async function recordUsage(
  db: Db,
  config: Config,
  requestContext: RequestContext,
  model: string,
  used: UsedUnits,
): Promise<void> {
  const day = today(db, config);
  const cost = computeCost(config, model, used, day);
  const amounts = {
    requests: 1,
    ...('images' in used
      ? { input: 0, cached: 0, output: 0, images: used.images }
      : { input: used.input, cached: used.cacheRead, output: used.output, images: 0 }),
    nano_usd: Math.round((cost ?? 0) * NANO),
    unpriced: Number(cost === undefined),
  };
  const { agent, roster, person } = requestContext;
  await addUsage(db, {
    day,
    agent: agent.name,
    person: roster.identity(person),
    channel: channelOf(requestContext),
    model,
    ...amounts,
  });
}
