/** Takes a webhook whose sender is known to hold the trigger's token or secret. */

import type { Config } from '../../config/config.ts';
import { MAX_WINDOW_MS, possibleSpaces, resolveTarget, type Trigger } from '../../config/triggers.ts';
import { personOfTrigger } from '../../contracts/people.ts';
import { fail } from '../../contracts/wire/errors.ts';
import type { HookOutcome } from '../../contracts/wire/triggers.ts';
import { claim, floodState, lookUp, release } from '../../core/accounts/dedupe.ts';
import { sha256 } from '../../lib/ids.ts';
import { TRIGGERS } from '../../store/locks.ts';
import type { TriggerPlace } from '../../store/shapes/trigger.ts';
import type { Db } from '../../store/store.ts';
import { parseBody } from './body.ts';
import { type PreparedEvent, prepareEvent } from './event.ts';
import { passesFilters } from './fields.ts';
import { type IntakeDependencies, takeEvent } from './intake.ts';
import { loadState } from './states.ts';
import { findThread } from './threads.ts';

export interface Webhook {
  headers: Headers;
  bytes: Buffer;
  /** Its id, where a signature covers that. */
  signedId?: string;
}

const MAX_PER_MINUTE = 3000;
const ID_HEADERS = ['idempotency-key', 'webhook-id', 'svix-id', 'x-github-delivery'];

/** What makes two deliveries the same, and whether that body may be meant again after a while. */
function identify(trigger: Trigger, { headers, bytes, signedId }: Webhook) {
  // Beside a signature that does not cover it, anyone who has seen a request could send it again with another id.
  const id = trigger.secret ? signedId : ID_HEADERS.map((name) => headers.get(name)).find(Boolean);
  const hash = id ? sha256(`id ${id}`) : sha256(bytes);
  return { delivery: `${personOfTrigger(trigger.name)}:${hash}`, mayRecur: !id && !trigger.secret };
}

async function isDuplicate(
  db: Db,
  trigger: Trigger,
  event: PreparedEvent | undefined,
  identity: ReturnType<typeof identify>,
) {
  const { delivery, mayRecur } = identity;
  const earlier = await lookUp(db, delivery);
  if (!earlier || db.now() - earlier.received_at >= (mayRecur ? trigger.dedupeWindow : MAX_WINDOW_MS)) return false;
  // In "down, up, down" the third is news, though a plain sender gives it the bytes of the first.
  const thread = mayRecur && trigger.key && event?.key ? await findThread(db, trigger.name, event.key) : undefined;
  return !thread || thread.delivery === delivery || thread.event_at < earlier.received_at;
}

function placeOf({ accounts }: Config, trigger: Trigger): TriggerPlace {
  const { account, wanted, channel, thread } = resolveTarget(accounts, trigger);
  const [space] = account ? possibleSpaces(account, channel) : [];
  return { account: account?.id ?? wanted, conversation: { kind: 'channel', channel, thread, space } };
}

export async function receiveWebhook(
  deps: IntakeDependencies,
  trigger: Trigger,
  webhook: Webhook,
): Promise<HookOutcome> {
  const { config, store, audit, masker } = deps;
  const { headers, bytes } = webhook;
  const sender = personOfTrigger(trigger.name);
  if ((await floodState(store.db, sender, MAX_PER_MINUTE)) !== 'calm')
    fail(
      'rate_limited',
      `This trigger has had ${MAX_PER_MINUTE} events within a minute, which is the limit. Send it again later.`,
    );
  const raw = { headers, body: await parseBody(bytes, headers.get('content-type') ?? '') };
  // GitHub sends a ping when a webhook is set up.
  const isWanted = headers.get('x-github-event') !== 'ping' && passesFilters(trigger, raw);
  const event = isWanted ? prepareEvent(config.current, masker, trigger, raw) : undefined;
  const identity = identify(trigger, webhook);
  const { delivery } = identity;

  return store.transactionFor(TRIGGERS, async (tx) => {
    const { state } = await loadState(tx.db, trigger.name);
    if (state === 'removed') fail('not_found', 'An admin has removed this trigger.');
    if (await isDuplicate(tx.db, trigger, event, identity)) return 'duplicate';
    await release(tx.db, delivery);
    await claim(tx.db, { key: delivery, sender, disposition: 'handled' });
    if (event) {
      const place = placeOf(config.current, trigger);
      return takeEvent(tx, deps, { trigger, isPaused: state === 'paused', event, place, delivery });
    }
    await audit.record(tx, 'trigger.received', sender, { trigger: trigger.name, outcome: 'filtered' });
    return 'filtered';
  });
}
