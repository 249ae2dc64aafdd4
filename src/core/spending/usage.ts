import type { Config } from '../../config/config.ts';
import type { Price } from '../../config/spending.ts';
import type { RequestContext } from '../../gate/requester.ts';
import { wallClock } from '../../lib/zones.ts';
import type { Db } from '../../store/store.ts';
import { loadAgentIds } from '../agents/identities.ts';
import type { Tokens } from '../models/complete.ts';
import { settingFor } from '../models/names.ts';

export type UsedUnits = Tokens | { images: number };

export const NANO = 1e9;

export const COUNTERS = ['requests', 'input', 'cached', 'output', 'images', 'nano_usd', 'unpriced'] as const;

export const today = (db: Db, { timeZone }: Config): string => wallClock(db.now(), timeZone).slice(0, 10);

export const channelOf = ({ account, channel }: RequestContext): string =>
  `${account.id}:${channel.formerId ?? channel.id}`;

/** In US dollars, or undefined where the price is not known. */
export function computeCost(price: Price | undefined, used: UsedUnits): number | undefined {
  if ('images' in used) return price?.image === undefined ? undefined : price.image * used.images;
  if (price?.input === undefined || price.output === undefined) return undefined;
  const { input, output, cacheRead = input, cacheWrite = input } = price;
  const fresh = Math.max(0, used.input - used.cacheRead - used.cacheWrite);
  return (fresh * input + used.cacheRead * cacheRead + used.cacheWrite * cacheWrite + used.output * output) / 1e6;
}

/** The cost is fixed now, so a later change of price rewrites no history. */
export async function recordUsage(
  db: Db,
  config: Config,
  requestContext: RequestContext,
  model: string,
  used: UsedUnits,
): Promise<void> {
  const cost = computeCost(settingFor(config.models.prices, model), used);
  const amounts = {
    requests: 1,
    ...('images' in used
      ? { input: 0, cached: 0, output: 0, images: used.images }
      : { input: used.input, cached: used.cacheRead, output: used.output, images: 0 }),
    nano_usd: Math.round((cost ?? 0) * NANO),
    unpriced: Number(cost === undefined),
  };
  const { agent, roster, person } = requestContext;
  const idOf = await loadAgentIds(db);
  await db
    .insertInto('usage')
    .values({
      day: today(db, config),
      agent: idOf(agent),
      person: roster.identity(person),
      channel: channelOf(requestContext),
      model,
      ...amounts,
    })
    .onConflict((conflict) =>
      conflict
        .columns(['day', 'agent', 'person', 'channel', 'model'])
        .doUpdateSet((row) =>
          Object.fromEntries(COUNTERS.map((name) => [name, row(`usage.${name}`, '+', amounts[name])])),
        ),
    )
    .execute();
}
