/** Which recorded calls a change would decide differently. Both sides are replayed, so only the change itself shows. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Config } from '../../config/config.ts';
import { gistOfArgs } from '../../contracts/actions.ts';
import { splitPerson } from '../../contracts/people.ts';
import type { WirePreview } from '../../contracts/wire/policy.ts';
import { forApprover } from '../../core/approvals/request.ts';
import { loadRoster } from '../../core/people/load-roster.ts';
import { findIds } from '../../core/people/names.ts';
import type { Change } from '../../core/policy/changes.ts';
import { policyAt } from '../../core/policy/load.ts';
import type { UnboundTool } from '../../core/tools/tool.ts';
import { rank } from '../../gate/access.ts';
import { RuleSet } from '../../gate/rules.ts';
import { isoTime } from '../../lib/iso-time.ts';
import { clip } from '../../lib/text.ts';
import { lastAuditRow } from '../../store/audit/audit.ts';
import { auditRows } from '../../store/audit/read.ts';
import type { Db } from '../../store/store.ts';
import { configuredLevel } from './levels.ts';
import { recordedRooms, roomAt } from './places.ts';
import type { PlanDependencies } from './plan.ts';
import { replay } from './replay.ts';
import { PolicySimulator } from './simulator.ts';
import { idleRules } from './warnings.ts';

/** Together they keep it quick, however long the trail is. */
const MAX_CALLS = 1000;
const MAX_ROWS = 100_000;
const MAX_SHOWN = 50;

type Dependencies = PlanDependencies & { registry: { tools: { all: UnboundTool[] } } };

function withEntries<Value>(held: Record<string, Value> = {}, changes: Record<string, Value | null>) {
  return Object.fromEntries(
    Object.entries({ ...held, ...changes }).filter((entry): entry is [string, Value] => entry[1] !== null),
  );
}

function configAfter(config: Config, change: Change): Config {
  const overlay = { ...config.overlay };
  if (change.kind === 'rule') overlay.rules = withEntries(overlay.rules, { [change.id]: change.after });
  if (change.kind === 'level') overlay.channels = withEntries(overlay.channels, { [change.channel]: change.after });
  if (change.kind === 'limits') overlay.defaults = withEntries(overlay.defaults, change.after);
  return { ...config, overlay };
}

async function recentCalls(db: Db) {
  const toSeq = (await lastAuditRow(db))?.seq ?? 0;
  const range = { fromSeq: Math.max(toSeq - MAX_ROWS, 0) + 1, toSeq };
  let [count, since] = [0, undefined as number | undefined];
  for await (const { seq, at } of auditRows(db, { ...range, types: ['call.requested'], newestFirst: true })) {
    if (++count > MAX_CALLS) return { range: { toSeq, fromSeq: seq + 1 }, since, isWhole: false };
    since = at;
  }
  return { range, since, isWhole: range.fromSeq === 1 };
}

async function* warningsOn(deps: Dependencies, change: Change, after: PolicySimulator): AsyncIterable<string> {
  const config = deps.config.current;
  if (change.kind === 'rule') {
    const own = after.policy.rules.all.filter(({ id }) => id === change.id);
    for (const warning of idleRules(config, deps.registry.tools.all, { rules: new RuleSet(own) }))
      yield warning.replace(/^.*?: rule /, 'Rule ');
    const [rule] = own;
    for (const [name] of rule?.when.channel?.flatMap((entry) => [...entry.matchAll(/#[^*]+$/g)]) ?? [])
      if ((await findIds(deps.store.db, 'channel', name)).length === 0)
        yield `Nobody has written to the bot in a channel named ${name} yet. Check the name.`;
    if (rule?.shadow) yield 'It is in shadow, so it only records what it would have done.';
    if (rule?.then === 'allow' && !rule.when.command && !rule.when.args)
      yield 'It tests no command or argument, so it allows whatever these tools are asked to do.';
  }
  if (change.kind !== 'level' || !change.after) return;
  const { platform: id, id: channel } = splitPerson(change.channel);
  const account = config.accounts.find((one) => one.id === id);
  if (!account) return;
  const { room, name } = await roomAt(deps, account, channel);
  if (!name) yield `No name is known for ${channel}. Check that it is the channel's id.`;
  const { level, from } = configuredLevel(config, account, room);
  if (level && rank(level) < rank(change.after))
    yield `The level there stays "${level}", from ${from}. This page can lower what the config sets, and not raise it.`;
}

export async function previewChange(deps: Dependencies, change: Change): Promise<WirePreview> {
  const { store, policy, agents, registry, masker } = deps;
  const { db } = store;
  const config = deps.config.current;
  const roster = await loadRoster(db, config);
  const simulate = (one: Config) =>
    new PolicySimulator(one, registry.tools.all, policyAt(db.now(), one, policy.written), roster, agents);
  const [present, proposed] = [simulate(config), simulate(configAfter(config, change))];
  const { range, since, isWhole } = await recentCalls(db);
  const roomOf = recordedRooms(deps);

  const calls: WirePreview['calls'] = [];
  let [judged, skipped] = [0, 0];
  const asItIs = replay(db, present, range, roomOf);
  for await (const row of replay(db, proposed, range, roomOf)) {
    // SQLite answers without waiting, so the replay would otherwise hold up every click and message.
    await nextTurn();
    const { value: old } = await asItIs.next();
    if (!row.after || !old?.after) {
      skipped++;
      continue;
    }
    judged++;
    if (old.after === row.after && old.approvers === row.approvers) continue;
    calls.push({
      seq: row.seq,
      at: isoTime(row.at),
      person: row.actor,
      channel: row.channel ?? '',
      call: forApprover(masker, clip(`${row.tool}: ${gistOfArgs(row.args)}`, 300)),
      before: old.after,
      after: old.after === row.after ? `${row.after} (other approvers)` : row.after,
      by: row.by ?? '',
    });
  }
  const kinds = new Map<string, WirePreview['summary'][number]>();
  for (const { before, after } of calls)
    kinds.set(`${before} ${after}`, { before, after, count: (kinds.get(`${before} ${after}`)?.count ?? 0) + 1 });
  const warnings: string[] = [];
  for await (const warning of warningsOn(deps, change, proposed)) warnings.push(forApprover(masker, warning));
  return {
    ...{ judged, skipped, changed: calls.length, isWhole, warnings },
    since: since === undefined ? null : isoTime(since),
    summary: [...kinds.values()],
    calls: calls.slice(-MAX_SHOWN).reverse(),
  };
}
