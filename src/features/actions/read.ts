/** Finds actions by the index, and reads them from the audit trail. */

import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Config } from '../../config/config.ts';
import type { Address } from '../../contracts/channel/adapter.ts';
import { personOfToken } from '../../contracts/people.ts';
import type { WireAction } from '../../contracts/wire/actions.ts';
import { findNames, labelChannels, REPLACED } from '../../core/people/names.ts';
import { findRunsOfCalls } from '../../core/runs/of-calls.ts';
import { formatTime } from '../../store/audit/time.ts';
import type { Db } from '../../store/store.ts';
import { type Action, callKey, toActions } from './action.ts';
import type { Search } from './filter.ts';
import { loadTellingRows } from './indexer.ts';
import { readableResult } from './results.ts';

/** SQLite answers without waiting, so a search reads this many rows of the trail's worth at a time. */
const SCAN_SPAN = 100_000;
const EXPORT_PAGE = 200;

export interface Reader {
  db: Db;
  config: Config;
  /** The command line has no adapters, and so no links. */
  linkTo?(account: string, place: Address & { id?: string; space?: string }): string | undefined;
}

/** The newest first. */
export async function findActionIds(db: Db, { conditions }: Search, count: number, before?: number): Promise<number[]> {
  const newest = await db.selectFrom('actions').select('id').orderBy('id', 'desc').limit(1).executeTakeFirst();
  const ids: number[] = [];
  for (let end = Math.min(before ?? Infinity, (newest?.id ?? 0) + 1); end > 1 && ids.length < count; end -= SCAN_SPAN) {
    const rows = await db
      .selectFrom('actions')
      .select('id')
      .where('id', '<', end)
      .where('id', '>=', end - SCAN_SPAN)
      .where(({ and }) => and(conditions))
      .orderBy('id', 'desc')
      .limit(count - ids.length)
      .execute();
    ids.push(...rows.map(({ id }) => id));
    await nextTurn();
  }
  return ids;
}

export async function findActionsOfCalls(db: Db, calls: number[]): Promise<Map<number | undefined, Action>> {
  const links = db
    .selectFrom('action_rows')
    .select('action')
    .where('opens', 'in', [0, ...calls].map(callKey));
  const ids = (await links.execute()).map(({ action }) => action);
  return new Map(toActions(await loadTellingRows(db, ids)).map((action) => [action.call, action]));
}

const peopleOf = ({ asker, ruleAuthor, deniedBy, approvedBy, votes, edits, grants }: Action): string[] =>
  [
    ...[asker, ruleAuthor, deniedBy, ...approvedBy],
    ...[...votes, ...edits].map(({ person }) => person),
    ...grants.map(({ grantedBy }) => grantedBy),
    ...votes.map(({ via }) => via?.by),
  ].flatMap((person) => person ?? []);

const channelOf = ({ account, channel }: Action): string => `${account}:${channel}`;

/** Without its run, the session's key is all that is left of the thread. */
function addressOf(action: Action): Address {
  const prefix = `${channelOf(action)}:`;
  const thread = action.session.startsWith(prefix) ? action.session.slice(prefix.length).split(':')[0] : undefined;
  return { channel: action.channel, thread };
}

export async function loadActions({ db, config, linkTo }: Reader, ids: number[]): Promise<WireAction[]> {
  const actions = toActions(await loadTellingRows(db, ids));
  const people = await findNames(db, 'person', actions.flatMap(peopleOf));
  const channels = await labelChannels(db, config, actions.map(channelOf));
  const runs = await findRunsOfCalls(
    db,
    actions.flatMap(({ call }) => call ?? []),
  );
  const tokens = await db.selectFrom('tokens').select(['name', 'created_at']).execute();
  const madeAt = new Map(tokens.map(({ name, created_at }) => [personOfToken(name), created_at]));

  return actions.map((action) => {
    const { id, session, agent, tool, verdict, reason, outcome, result, direct, channelName } = action;
    // The trail has a token by its name, which a later token may have taken.
    const person = (id: string, at = action.endedAt ?? Infinity) => ({
      id,
      name: `${people.get(id) ?? id}${at < (madeAt.get(id) ?? 0) ? REPLACED : ''}`,
    });
    const [asker, channel, run] = [person(action.asker, action.at), channelOf(action), runs.get(action.call ?? 0)];
    const { message, conversation } = run?.origin ?? {};
    const place = conversation ? { ...(message ?? conversation), space: conversation.space } : addressOf(action);
    const known = direct ? `DM with ${asker.name}` : channelName && `#${channelName}`;
    return {
      id,
      at: formatTime(action.at),
      asker,
      channel: { id: channel, name: channels.get(channel) ?? known ?? channel },
      ...{ session, agent, tool },
      args: action.args ?? null,
      originalArgs: action.originalArgs ?? null,
      actsAs: action.actsAs?.label ?? action.actsAs?.account ?? null,
      verdict,
      decidedBy: action.by,
      reason,
      ruleAuthor: action.ruleAuthor ? person(action.ruleAuthor) : null,
      approvedBy: action.approvedBy.map((one) => person(one)),
      deniedBy: action.deniedBy ? person(action.deniedBy) : null,
      votes: action.votes.map(({ at, choice, reason, via, withdrawnAt, ...vote }) => ({
        person: person(vote.person, at),
        at: formatTime(at),
        ...{ choice, reason },
        via: via && { kind: via.kind, by: person(via.by, at) },
        withdrawnAt: withdrawnAt === null ? null : formatTime(withdrawnAt),
      })),
      grants: action.grants.map((grant) => ({ ...grant, grantedBy: person(grant.grantedBy) })),
      edits: action.edits.map((edit) => ({
        args: edit.args ?? null,
        person: person(edit.person, edit.at),
        at: formatTime(edit.at),
      })),
      outcome,
      result: result && readableResult(result, action),
      endedAt: action.endedAt === null ? null : formatTime(action.endedAt),
      run: run ? { id: run.uid, isFlow: run.kind === 'flow' } : null,
      threadUrl: (!direct && linkTo?.(action.account, place)) || null,
    };
  });
}

/** The newest first, a page in memory at a time. */
export async function* eachAction(reader: Reader, search: Search, most = Infinity): AsyncGenerator<WireAction> {
  let before: number | undefined;
  for (let left = most; left > 0; left -= EXPORT_PAGE) {
    const ids = await findActionIds(reader.db, search, Math.min(left, EXPORT_PAGE), before);
    yield* await loadActions(reader, ids);
    if (ids.length < EXPORT_PAGE) return;
    before = ids.at(-1);
  }
}
