/** What admins see of the triggers and do to them, the same in chat, on the command line and over HTTP. */
import type { Config } from '../../config/config.ts';
import { findTrigger, listTriggers, type Trigger } from '../../config/triggers.ts';
import { personOfTrigger } from '../../contracts/people.ts';
import type { TriggerView } from '../../contracts/wire/triggers.ts';
import { UserError } from '../../lib/errors.ts';
import { isoTime } from '../../lib/iso-time.ts';
import { didYouMean } from '../../lib/suggest.ts';
import { clip, plural } from '../../lib/text.ts';
import type { Audit } from '../../store/audit/audit.ts';
import type { Db, Tx } from '../../store/store.ts';
import { loadState, saveState, type TriggerState } from './states.ts';
import { countWaiting, deleteThreadsOf, wakeThreadsOf } from './threads.ts';

export const TRIGGER_ACTIONS = ['pause', 'resume', 'remove'] as const;

type TriggerAction = (typeof TRIGGER_ACTIONS)[number];

const STATE_AFTER: Record<TriggerAction, TriggerState> = { pause: 'paused', resume: 'active', remove: 'removed' };

export async function viewTriggers(db: Db, config: Config): Promise<TriggerView[]> {
  const waiting = await countWaiting(db);
  const views: TriggerView[] = [];
  for (const { name, watch, token, target, agent, workflow } of listTriggers(config)) {
    const { state, changed_by } = await loadState(db, name);
    const { at } = await db
      .selectFrom('inbox')
      .select((row) => row.fn.max('received_at').as('at'))
      .where('sender', '=', personOfTrigger(name))
      .executeTakeFirstOrThrow();
    views.push({
      name,
      source: watch
        ? `messages of ${watch.bot.join(', ')}`
        : `POST /hooks/${name}, ${token ? 'with a token' : 'signed'}`,
      target,
      agent: agent ?? null,
      workflow: workflow ?? null,
      state,
      changedBy: changed_by ?? null,
      waiting: waiting.get(name) ?? 0,
      lastEventAt: at === null ? null : isoTime(Number(at)),
    });
  }
  return views;
}

export function describeTrigger(view: TriggerView): string {
  const { source, target, agent, workflow, state, changedBy, waiting, lastEventAt } = view;
  const starts = workflow ? `workflow ${workflow}` : agent ? `agent ${agent}` : "the channel's agent";
  return [
    changedBy ? `${state} by ${changedBy}` : state,
    `${source}, to ${starts} in ${target}`,
    lastEventAt ? `last event ${lastEventAt.slice(0, 16).replace('T', ' ')} UTC` : 'no recent event',
    ...(waiting > 0 ? [`${plural(waiting, 'event')} waiting`] : []),
  ].join('; ');
}

export function requireTrigger(config: Config, name: string): Trigger {
  const trigger = findTrigger(config, name);
  if (trigger) return trigger;
  const typed = clip(name, 64).replace(/[^\w.-]/g, '?');
  throw new UserError(`There is no trigger "${typed}".${didYouMean(typed, Object.keys(config.triggers))}`);
}

/** Returns what that means, in a sentence or two. */
export async function changeTrigger(
  tx: Tx,
  audit: Audit,
  { name, watch }: Trigger,
  action: TriggerAction,
  actor: string,
): Promise<string> {
  const waiting = (await countWaiting(tx.db)).get(name) ?? 0;
  const state = STATE_AFTER[action];
  if ((await loadState(tx.db, name)).state === state) return `Trigger ${name} is ${state} already.`;
  await saveState(tx.db, name, state, actor);
  await audit.record(tx, `trigger.${action}d`, actor, { trigger: name, waiting });
  if (action === 'pause')
    return `Trigger ${name} is paused. Its events start nothing until it is resumed. Those that have a thread wait there, and one card in its channel counts the rest for a summary.`;
  if (action === 'resume') {
    await wakeThreadsOf(tx.db, name);
    return `Trigger ${name} is active.${waiting > 0 ? ` It catches up on ${plural(waiting, 'event')}.` : ''}`;
  }
  await deleteThreadsOf(tx.db, name);
  const dropped = waiting > 0 ? `, and has dropped ${plural(waiting, 'waiting event')}` : '';
  return `Trigger ${name} is removed: it ${watch ? 'watches nothing' : 'refuses every webhook'}${dropped}. It is still in the config file, which only you can edit, and resuming it brings it back.`;
}
