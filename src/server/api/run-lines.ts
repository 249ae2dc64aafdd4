/** Runs as the console lists them, and finds them. */

import { setImmediate as nextTurn } from 'node:timers/promises';
import { sql } from 'kysely';
import { gistOfArgs } from '../../contracts/actions.ts';
import type { WireRunLine } from '../../contracts/wire/console.ts';
import { requestIn } from '../../core/approvals/context.ts';
import { forApprover } from '../../core/approvals/request.ts';
import { findPeopleWith } from '../../core/people/name-search.ts';
import { findNames, labelChannels, withId } from '../../core/people/names.ts';
import { parseRun, type Run } from '../../core/runs/types.ts';
import { isoTime } from '../../lib/iso-time.ts';
import { isRecord, parseJson } from '../../lib/json.ts';
import { clip, oneLine } from '../../lib/text.ts';
import { mayContain } from '../../store/matching.ts';
import type { Engine } from '../engine.ts';
import type { Caller } from '../http/auth.ts';
import { callsIn, loadTrees, type RunNode, runsIn, statusOfCall, statusOfRun } from './run-trees.ts';

const MAX_TITLE = 100;
/** A search reads this many runs before it lets other work in. */
const SCAN_SPAN = 20_000;
const STOPPED_BY_GATE = ['denied', 'refused', 'expired'];

/**
 * What a person wrote is theirs. An admin reads how a request in a channel begins, and one that came in private only if
 * a card has shown it.
 */
function titleOf({ agents }: Engine, { person }: Caller, run: Run & RunNode, carded: Set<number>): string {
  if (run.flow) return run.flow.name;
  if (run.kind === 'tool') {
    const [tool = '', ...rest] = run.input.split(' ');
    return `/tool ${tool} ${gistOfArgs(parseJson(rest.join(' ')) ?? rest.join(' '))}`;
  }
  const tools = [...new Set(run.calls.map(({ tool }) => tool))].slice(0, 5).join(', ');
  if (run.kind !== 'chat') return tools || 'A call';
  const isPrivate = run.origin.conversation.kind !== 'channel' || agents.find(run.agent)?.owner !== undefined;
  const isShown = run.requester === person || !isPrivate || carded.has(run.id);
  if (isShown) return requestIn(run) || run.origin.files?.map(({ name }) => name).join(', ') || 'A message';
  return `A private message${tools && `, which used ${tools}`}`;
}

function workflowOf({ kind, input }: Run): string | undefined {
  const args =
    kind === 'tool' && input.startsWith('workflow ') ? parseJson(input.slice('workflow '.length)) : undefined;
  return isRecord(args) && typeof args.name === 'string' ? `/run ${args.name}` : undefined;
}

export async function loadLines(engine: Engine, caller: Caller, runs: Run[]) {
  const { store, config, masker } = engine;
  const { db } = store;
  const channelOf = ({ origin }: Run) => `${origin.account}:${origin.room.id}`;
  const names = await findNames(
    db,
    'person',
    runs.map(({ requester }) => requester),
  );
  const channels = await labelChannels(db, config.current, runs.map(channelOf));
  const asked = db
    .selectFrom('approvals')
    .select('run')
    .where('run', 'in', [0, ...runs.map(({ id }) => id)]);
  const carded = new Set((await asked.execute()).map(({ run }) => run));
  return (await loadTrees(db, runs)).map((run) => {
    const { account, room, sender } = run.origin;
    if (sender.name && !names.has(run.requester)) names.set(run.requester, sender.name);
    const title = workflowOf(run) ?? titleOf(engine, caller, run, carded);
    const statuses = callsIn(run).map(({ call }) => statusOfCall(call));
    const unnamed = room.isDirect ? 'a DM' : room.name ? `#${room.name}` : `${account}:${room.id}`;
    const status = statusOfRun(run);
    const ends = runsIn(run).map(({ ended_at }) => ended_at ?? Infinity);
    const line: WireRunLine = {
      id: run.uid,
      title: clip(oneLine(forApprover(masker, title.slice(0, 20 * MAX_TITLE))), MAX_TITLE),
      status,
      agentId: run.agent,
      requester: forApprover(masker, withId(names, run.requester)),
      requesterId: run.requester,
      place: forApprover(masker, channels.get(channelOf(run)) ?? unnamed),
      channelId: channelOf(run),
      notRun: STOPPED_BY_GATE.flatMap((one) => {
        const count = statuses.filter((other) => other === one).length;
        return count > 0 ? { status: one, count } : [];
      }),
      createdAt: isoTime(run.created_at),
      endedAt: ends.includes(Infinity) ? null : isoTime(Math.max(...ends)),
    };
    return { run, line };
  });
}

export interface RunSearch {
  of: 'runs' | 'flows';
  before?: number;
  text?: string;
}

/** The newest first. Text is looked for only in what the caller may read, so no search tells of a private message. */
export async function findLines(engine: Engine, caller: Caller, search: RunSearch, count: number) {
  const { db } = engine.store;
  const text = oneLine(search.text ?? '').toLowerCase();
  const words = text.split(' ').filter(Boolean).slice(0, 8);
  const askers = await Promise.all(words.map((word) => findPeopleWith(db, word)));
  const all = db.selectFrom('runs').selectAll();
  let runs =
    search.of === 'flows'
      ? // Spelt out, or the index of flows would not be used.
        all.where(sql<boolean>`kind = 'flow'`)
      : // Not column by column, which SQLite would take for a reason to use the indexes of parents.
        all.where('kind', '!=', 'flow').where(sql<boolean>`coalesce(parent_run, parent_call) is null`);
  if (caller.role !== 'admin') runs = runs.where('requester', '=', caller.person);
  for (const [index, word] of words.entries()) {
    // A title is made from its run's input, which has neither a command's name nor its arguments in that form.
    if (/^\/|["=\\]/.test(word)) continue;
    const calls = db.selectFrom('calls').select('id').where(mayContain('tool', word));
    runs = runs.where(({ or, exists, eb, ref }) =>
      or([
        eb('requester', 'in', askers[index] ?? []),
        mayContain('input', word),
        mayContain('agent', word),
        exists(calls.where('run', '=', ref('runs.id'))),
      ]),
    );
  }
  function matches({ run, line }: { run: Run & RunNode; line: WireRunLine }): boolean {
    const own = run.requester === caller.person ? run.input : '';
    const readable = [line.title, own, run.agent, ...run.calls.map(({ tool }) => tool)].join(' ').toLowerCase();
    return words.every((word, index) => readable.includes(word) || askers[index]?.includes(run.requester));
  }

  const newest = await db.selectFrom('runs').select('id').orderBy('id', 'desc').limit(1).executeTakeFirst();
  const lines: WireRunLine[] = [];
  // With no words to look for, an index leads straight to the rows.
  const reach = words.length > 0 ? SCAN_SPAN : Number.MAX_SAFE_INTEGER;
  for (let end = search.before ?? (newest?.id ?? 0) + 1; end > 1 && lines.length < count; await nextTurn()) {
    const span = runs.where('id', '<', end).where('id', '>=', end - reach);
    const rows = await span.orderBy('id', 'desc').limit(count).execute();
    lines.push(...(await loadLines(engine, caller, rows.map(parseRun))).filter(matches).map(({ line }) => line));
    end = rows[count - 1]?.id ?? end - reach;
  }
  return lines.slice(0, count);
}
