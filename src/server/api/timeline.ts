/** What a run did, put together from its calls, their approvals and the votes. */

import type { WireTimeline } from '../../contracts/wire/console.ts';
import { forApprover } from '../../core/approvals/request.ts';
import { parseApproval, votesOn } from '../../core/approvals/types.ts';
import { type Call, isOver, type Run } from '../../core/runs/types.ts';
import { flowOfRun } from '../../features/workflows/types.ts';
import { parseJson } from '../../lib/json.ts';
import { clip, oneLine } from '../../lib/text.ts';
import type { Db } from '../../store/store.ts';
import type { Engine } from '../engine.ts';
import type { Caller } from '../http/auth.ts';
import { isoTime } from './callers.ts';

const MAX_CALLS = 200;
const MAX_ARGUMENTS = 10_000;
/** As much as the audit trail keeps. */
const MAX_RESULT = 1000;

type TimelineEntry = WireTimeline['entries'][number];

const VOTES = {
  similar: 'allowed it, with similar calls',
  schedule: 'allowed it for a schedule',
  once: 'allowed it once',
  thread: 'allowed it for the thread',
  deny: 'denied it',
};

/** What a person wrote is theirs. An admin sees only what the trail shows too: the calls. */
const visibleMessage = (run: Run, { person }: Caller): string | undefined =>
  run.kind === 'chat' && run.requester === person ? run.input : undefined;

export async function runLine({ store: { db }, masker }: Engine, caller: Caller, run: Run) {
  const flow = run.kind === 'flow' ? await flowOfRun(db, run.id) : undefined;
  const tools = await db.selectFrom('calls').select('tool').distinct().where('run', '=', run.id).limit(5).execute();
  const title = flow?.name || visibleMessage(run, caller) || tools.map(({ tool }) => tool).join(', ') || 'A message';
  const { account, room, sender, person } = run.origin;
  return {
    id: run.uid,
    title: clip(oneLine(forApprover(masker, title)), 100),
    status: flow?.status ?? run.status,
    agentId: run.agent,
    requester: sender.name ? `${forApprover(masker, sender.name)} (${run.requester})` : run.requester,
    place: person ? 'HTTP' : `${account}, ${room.isDirect ? 'DM' : `#${room.name ?? room.id}`}`,
    createdAt: isoTime(run.created_at),
    endedAt: run.ended_at ? isoTime(run.ended_at) : null,
  };
}

/** The calls of a run, and of every run that works for it, each with its step or its agent. */
async function callsUnder(db: Db, root: Run): Promise<(Call & { within?: string })[]> {
  const found: (Call & { within?: string })[] = [];
  const runs: { id: number; within?: string }[] = [{ id: root.id }];
  for (const { id, within } of runs) {
    const calls = await db.selectFrom('calls').selectAll().where('run', '=', id).execute();
    found.push(...calls.map((call) => ({ ...call, within })));
    const others = db.selectFrom('runs').select(['id', 'task', 'agent']);
    const children = await others
      .where('parent_run', '=', id)
      .union(others.where('parent_call', 'in', db.selectFrom('calls').select('id').where('run', '=', id)))
      .execute();
    runs.push(...children.map(({ id, task, agent }) => ({ id, within: task ? `Step ${task}` : `By agent ${agent}` })));
  }
  return found.sort((a, b) => a.id - b.id);
}

async function loadEntries(
  { store: { db }, masker }: Engine,
  call: Call & { within?: string },
): Promise<TimelineEntry[]> {
  const shown = (text: string, most: number) => clip(forApprover(masker, text), most);
  const entries: TimelineEntry[] = [];
  const asked = await db
    .selectFrom('approvals')
    .selectAll()
    .where('call', '=', call.id)
    .orderBy('created_at')
    .execute();
  for (const { id, request, created_at } of asked.map(parseApproval)) {
    const title = `Approval asked for ${request.title ?? request.tool}`;
    entries.push({
      at: isoTime(created_at),
      title,
      status: 'asked',
      note: request.reason,
      approvalId: id,
      details: [],
    });
    for (const { person, choice, reason, created_at: at } of await votesOn(db, id))
      entries.push({
        at: isoTime(at),
        title: `${person} ${VOTES[choice]}`,
        status: choice === 'deny' ? 'denied' : 'approved',
        note: reason ? shown(reason, MAX_RESULT) : undefined,
        details: [],
      });
  }
  const args = JSON.stringify(masker.maskJson(parseJson(call.args) ?? call.args), null, 2);
  const outcome = {
    at: call.settled_at ? isoTime(call.settled_at) : null,
    title: `${shown(call.tool, 100)}: ${call.status}`,
    status: call.status,
    note: call.within,
    details: [
      { label: 'Arguments', text: shown(args, MAX_ARGUMENTS) },
      ...(call.result ? [{ label: 'Result', text: shown(call.result, MAX_RESULT) }] : []),
    ],
  };
  return [...entries, outcome];
}

export async function loadTimeline(engine: Engine, caller: Caller, run: Run): Promise<WireTimeline> {
  const { store, masker } = engine;
  const line = await runLine(engine, caller, run);
  const calls = await callsUnder(store.db, run);
  const between: TimelineEntry[] = [];
  for (const call of calls.slice(-MAX_CALLS)) between.push(...(await loadEntries(engine, call)));
  const order = ({ at }: TimelineEntry) => (at ? Date.parse(at) : Number.MAX_SAFE_INTEGER);
  const message = visibleMessage(run, caller);
  const start: TimelineEntry = {
    at: line.createdAt,
    title: `Started by ${line.requester}`,
    status: 'started',
    details: message ? [{ label: 'Message', text: masker.maskOwn(message) }] : [],
  };
  const cause = run.status !== 'done' && run.result ? clip(forApprover(masker, run.result), MAX_RESULT) : undefined;
  const end: TimelineEntry = {
    at: line.endedAt,
    title: `Ended: ${line.status}`,
    status: line.status,
    note: cause,
    details: [],
  };
  return {
    ...line,
    entries: [start, ...between.sort((a, b) => order(a) - order(b)), ...(isOver(run.status) ? [end] : [])],
    omitted: Math.max(0, calls.length - MAX_CALLS),
  };
}
