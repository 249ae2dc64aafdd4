/** What a run did, in order. People stand in it by their ids, which the console shows by name. */

import type { WireTimeline } from '../../contracts/wire/console.ts';
import { forApprover } from '../../core/approvals/request.ts';
import { parseApproval, votesOn } from '../../core/approvals/types.ts';
import { loadCall } from '../../core/runs/calls.ts';
import { type Call, isOver, type Run } from '../../core/runs/types.ts';
import { raiseBudgetTool } from '../../core/spending/raise.ts';
import type { Action } from '../../features/actions/action.ts';
import { tryToCatchUp } from '../../features/actions/indexer.ts';
import { findActionsOfCalls } from '../../features/actions/read.ts';
import { readableResult } from '../../features/actions/results.ts';
import { isoTime } from '../../lib/iso-time.ts';
import { isRecord, parseJson } from '../../lib/json.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip } from '../../lib/text.ts';
import { decodeStopper } from '../../store/stored-codes.ts';
import type { Engine } from '../engine.ts';
import type { Caller } from '../http/auth.ts';
import { loadLines } from './run-lines.ts';
import { type CallNode, callsIn, runsIn, statusOfCall } from './run-trees.ts';

const MAX_CALLS = 200;
const MAX_ARGUMENTS = 10_000;
/** As much as the audit trail keeps. */
const MAX_RESULT = 1000;

type Entry = WireTimeline['entries'][number];

const VOTES = {
  similar: 'allowed it, with similar calls',
  schedule: 'allowed it for a schedule',
  once: 'allowed it once',
  thread: 'allowed it for the thread',
  deny: 'denied it',
};

const shownArguments = (masker: Masker, label: string, args: unknown) => ({
  label,
  text: clip(forApprover(masker, JSON.stringify(masker.maskJson(args ?? {}), null, 2)), MAX_ARGUMENTS),
});

const shownText = (masker: Masker, text: string): string => clip(forApprover(masker, text), MAX_RESULT);

/** An edit comes between the card that it ended and the next. */
async function loadDecisions({ store: { db }, masker }: Engine, call: number, action?: Action): Promise<Entry[]> {
  const entries: Entry[] = [];
  const asked = db.selectFrom('approvals').selectAll().where('call', '=', call).orderBy('created_at');
  for (const { id, request, created_at } of (await asked.execute()).map(parseApproval)) {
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
        people: { title: [person] },
        status: choice === 'deny' ? 'denied' : 'approved',
        note: reason ? shownText(masker, reason) : undefined,
        details: [],
      });
    for (const { person, approval, withdrawnAt } of action?.votes ?? []) {
      if (approval !== id || withdrawnAt === null) continue;
      const title = `The vote of ${person} was withdrawn`;
      entries.push({ at: isoTime(withdrawnAt), title, people: { title: [person] }, status: 'cancelled', details: [] });
    }
    for (const [index, { person, at, args, approval }] of action?.edits.entries() ?? []) {
      if (approval !== id) continue;
      const before = action?.edits[index - 1]?.args ?? action?.originalArgs;
      const details = [shownArguments(masker, 'Before', before), shownArguments(masker, 'After', args)];
      entries.push({
        at: isoTime(at),
        title: `${person} edited it`,
        people: { title: [person] },
        status: 'edited',
        details,
      });
    }
  }
  return entries;
}

/** Who stands behind a call that got no card of its own. */
function describeBacking({ grants, ruleAuthor, by }: Action): string[] {
  return [
    ...grants.map(({ id, grantedBy }) => `Allowed by grant ${id}, which ${grantedBy} gave`),
    ...(ruleAuthor ? [`Allowed by rule ${by.slice('rule:'.length)}, which ${ruleAuthor} made`] : []),
  ];
}

/** A model can call a tool by any name, also one that reads like an entry. */
const toolName = (tool: string): string =>
  /^[\w.-]+$/.test(tool) ? tool : `The call ${JSON.stringify(clip(tool, 80))}`;

function outcomeEntry(masker: Masker, call: Call, node: CallNode, within: string | undefined, action?: Action): Entry {
  const status = statusOfCall(node);
  const { child } = node;
  const result = child?.flow ? child.flow.result : call.result && readableResult(call.result, call);
  const ended = child ? child.ended_at : call.settled_at;
  const args = parseJson(call.args) ?? call.args;
  const what =
    call.source === 'countersign' && isRecord(args) && typeof args.title === 'string'
      ? args.title
      : toolName(call.tool);
  // A raised budget's result says who raised it.
  const isRaise = call.source === 'countersign' && call.tool === raiseBudgetTool.name && status === 'succeeded';
  const isTold = isRaise || status === 'refused';
  const raisers = isRaise ? (/ by (.+)\.$/.exec(result ?? '')?.[1]?.split(' and ') ?? []) : [];
  const backers = [...(action?.grants.map(({ grantedBy }) => grantedBy) ?? []), action?.ruleAuthor ?? []].flat();
  const notes = [within, ...(action ? describeBacking(action) : []), isTold && result && shownText(masker, result)];
  return {
    at: ended ? isoTime(ended) : null,
    title: `${clip(forApprover(masker, child?.flow ? `workflow ${child.flow.name}` : what), 100)}: ${status}`,
    status,
    note: notes.filter(Boolean).join('. ') || undefined,
    people: { note: [...backers, ...raisers] },
    flowId: child?.flow && child.uid,
    actionId: action?.id,
    details: [
      shownArguments(masker, 'Arguments', args),
      ...(result ? [{ label: 'Result', text: shownText(masker, result) }] : []),
    ],
  };
}

export async function loadTimeline(engine: Engine, caller: Caller, wanted: Run): Promise<WireTimeline> {
  const { store, masker } = engine;
  const [found] = await loadLines(engine, caller, [wanted]);
  if (!found) throw new Error('a run gave no line');
  const { run, line } = found;
  const all = callsIn(run).sort((a, b) => a.call.id - b.call.id);
  const calls = all.slice(-MAX_CALLS);
  await tryToCatchUp(store);
  const actions = await findActionsOfCalls(
    store.db,
    calls.map(({ call }) => call.id),
  );
  const between: Entry[] = [];
  for (const { call, within } of calls) {
    const action = actions.get(call.id);
    between.push(
      ...(await loadDecisions(engine, call.id, action)),
      outcomeEntry(masker, await loadCall(store.db, call.id), call, within, action),
    );
  }
  const order = ({ at }: Entry) => (at ? Date.parse(at) : Number.MAX_SAFE_INTEGER);
  const isOwnMessage = run.kind === 'chat' && run.requester === caller.person;
  const start: Entry = {
    at: line.createdAt,
    title: `Started by ${run.requester}`,
    people: { title: [run.requester] },
    status: 'started',
    details: isOwnMessage ? [{ label: 'Message', text: masker.maskOwn(run.input) }] : [],
  };
  const cause = run.status === 'done' ? undefined : (run.flow?.result ?? run.result);
  const end: Entry = {
    at: line.endedAt,
    title: `Ended: ${line.status}`,
    status: line.status,
    note: cause ? shownText(masker, cause) : undefined,
    people: { note: [decodeStopper(cause) ?? []].flat() },
    details: [],
  };
  return {
    ...line,
    entries: [start, ...between.sort((a, b) => order(a) - order(b)), ...(line.endedAt ? [end] : [])],
    liveRunId: runsIn(run).find(({ status }) => !isOver(status))?.uid ?? null,
    omitted: all.length - calls.length,
  };
}
