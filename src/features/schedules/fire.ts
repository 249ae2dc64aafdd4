import type { Config } from '../../config/config.ts';
import { findTrigger } from '../../config/triggers.ts';
import type { Card } from '../../contracts/channel/card.ts';
import type { Accounts } from '../../core/accounts/account.ts';
import type { Approvals } from '../../core/approvals/approvals.ts';
import { expireGrantsOfSchedule, grantsOfSchedule } from '../../core/approvals/grants.ts';
import type { Outbox } from '../../core/delivery/outbox.ts';
import type { TimedWork } from '../../core/jobs/timed.ts';
import { findWhyUnheard } from '../../core/people/heard.ts';
import type { PolicyEvaluator } from '../../core/policy/evaluator.ts';
import type { Runs } from '../../core/runs/runs.ts';
import { LIVE, replyTo } from '../../core/runs/types.ts';
import { recordThreadEvent } from '../../core/sessions/happenings.ts';
import { accountOf } from '../../core/sessions/sessions.ts';
import { findRefusal } from '../../gate/access.ts';
import { buildScopes } from '../../gate/scopes.ts';
import type { Current } from '../../lib/current.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import type { FileCollection } from '../../lib/file-collection.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { code, oneLine } from '../../lib/text.ts';
import { formatLocal } from '../../lib/zones.ts';
import type { Audit } from '../../store/audit/audit.ts';
import { SYSTEM } from '../../store/audit/audit.ts';
import { fromJson } from '../../store/json.ts';
import type { Origin } from '../../store/shapes/run.ts';
import type { Workflow } from '../../store/shapes/workflow.ts';
import type { Db, Tx } from '../../store/store.ts';
import { loadState } from '../triggers/states.ts';
import { workflowTool } from '../workflows/tool.ts';
import {
  advanceSchedule,
  cancelSchedule,
  followWorkflow,
  type Schedule,
  setLastRun,
  workflowBasis,
} from './schedules.ts';
import { scheduleTool } from './tool.ts';

interface Dependencies {
  config: Current<Config>;
  accounts: Accounts;
  evaluator: PolicyEvaluator;
  workflows: FileCollection<Workflow>;
  runs: Runs;
  approvals: Approvals;
  audit: Audit;
  outbox: Outbox;
  masker: Masker;
}

const LATE_MS = 120_000;

/**
 * Fires what is due. A row moves on in the transaction that fires it, so each time fires once whatever the process or
 * the clock does, and all the times that were missed fire as one.
 */
export const scheduleTimers = (deps: Dependencies): TimedWork<string> => ({
  kind: 'schedule',
  parseKey: String,
  rows: (db) =>
    db
      .selectFrom('schedules')
      .select(['id as key', 'next_at as at', 'session as scope'])
      .where('paused_by', 'is', null),
  // Until its account has started, the groups that admit its creator are not known.
  isReady: (session) => deps.accounts.get(accountOf(session))?.started ?? false,
  async handle(id, ifDue) {
    const { nextCronTime } = await import('./times.ts');
    await ifDue(async (tx) => {
      const now = tx.db.now();
      const schedule = await tx.db.selectFrom('schedules').selectAll().where('id', '=', id).executeTakeFirst();
      if (!schedule) return;
      const next_at = schedule.cron ? nextCronTime(schedule.cron, schedule.time_zone, now) : undefined;
      await advanceSchedule(tx.db, schedule, next_at);
      await fire(tx, deps, schedule);
      // Its last run still needs them.
      if (!next_at) await expireGrantsOfSchedule(tx.db, id, now + deps.config.current.approvals.grantTimeout);
    });
  },
});

async function fire(tx: Tx, deps: Dependencies, schedule: Schedule): Promise<void> {
  const { runs, audit, outbox, masker } = deps;
  const { id, session, requester, agent, next_at, time_zone } = schedule;
  const [asked, { kind, text, call, topLevel }] = [fromJson(schedule.origin), fromJson(schedule.job)];
  // Its room and session stay those of the thread, whose settings, grants and taint go on binding it.
  const origin = topLevel ? { ...asked, conversation: { ...asked.conversation, thread: undefined } } : asked;
  const target = replyTo(origin, `schedule.${id}.${next_at}`);
  const objection = await objectionTo(tx.db, deps, schedule, asked);
  if (objection) {
    await cancelSchedule(tx, deps, schedule, SYSTEM, objection);
    return outbox.send(tx, target, {
      markdown: `Schedule ${code(id)} was due, and is cancelled instead: ${objection}.`,
    });
  }
  const unfinished = tx.db
    .selectFrom('runs')
    .select('id')
    .where('id', '=', schedule.last_run ?? 0)
    .where('status', 'in', LIVE);
  if (await unfinished.executeTakeFirst())
    return audit.record(tx, 'schedule.skipped', requester, { schedule: id, due: next_at });

  await audit.record(tx, 'schedule.fired', requester, { schedule: id, due: next_at });
  if (kind === 'reminder') {
    const fields: Card['fields'] = [
      { label: 'For', value: [{ person: requester, name: origin.sender.name }] },
      { label: 'About', value: [oneLine(masker.mask(text))] },
      ...(tx.db.now() - next_at > LATE_MS ? [{ label: 'Late. It was due', value: [{ time: next_at }] }] : []),
    ];
    await recordThreadEvent(tx.db, session, { event: 'reminder shown', for: requester, detail: text });
    return outbox.send(tx, target, {
      card: { title: 'Reminder', tone: 'neutral', details: [], fields, buttons: [] },
    });
  }
  if (kind === 'workflow') await followWorkflow(tx, deps, schedule, workflowBasis(deps.workflows, call));
  const allowed = (await grantsOfSchedule(tx.db, schedule)).map(({ covers }) => covers);
  const hint = allowed.length > 0 ? `. These calls need no approval, so keep to them: ${JSON.stringify(allowed)}` : '';
  const heading = `[Their schedule ${id} sends this, due ${formatLocal(next_at, time_zone)}. Do it now, and don't schedule it again${hint}]`;
  const work =
    kind === 'task'
      ? ({ kind: 'chat', input: `${heading}\n${text}` } as const)
      : ({ kind: 'tool', input: `${workflowTool.name} ${call}` } as const);
  const run = await runs.enqueue(tx, {
    ...work,
    session,
    apart: topLevel && kind === 'task',
    agent,
    origin: { ...origin, schedule: id },
    unattended: true,
  });
  await setLastRun(tx.db, id, run.id);
}

/** A schedule holds no rights of its own: its creator must still be heard there, and still be allowed to schedule. */
async function objectionTo(
  db: Db,
  { config, evaluator }: Dependencies,
  schedule: Schedule,
  origin: Origin,
): Promise<string | undefined> {
  const requestContext = await evaluator.loadRequestContext(db, { ...schedule, origin }).catch(asUserError);
  if (requestContext instanceof UserError) return `there is no agent ${code(schedule.agent)} here any more`;
  const refusal = findRefusal(
    { ...scheduleTool, effect: 'write' },
    buildScopes(config.current, requestContext),
  )?.reason;
  if (origin.plugin)
    return config.current.catalog.plugins.includes(origin.plugin)
      ? refusal
      : 'the plugin that asked for it has been removed';
  if (origin.trigger) {
    const isGone =
      !findTrigger(config.current, origin.trigger) || (await loadState(db, origin.trigger)).state === 'removed';
    return isGone ? 'the trigger that asked for it has been removed' : refusal;
  }
  return (await findWhyUnheard(db, requestContext, origin, origin.sender))
    ? 'its creator is no longer heard here'
    : refusal;
}
