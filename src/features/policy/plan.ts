/** From what an admin asks for to the change that it comes to. The preview and the save share it, and its objections. */
import { unknownCapabilities } from '../../config/catalog.ts';
import type { StoredRule } from '../../config/config.ts';
import { readRuleInput } from '../../config/rule-input.ts';
import { ruleSchema } from '../../config/rules.ts';
import { rejectProblems } from '../../config/validate.ts';
import { fail } from '../../contracts/wire/errors.ts';
import type { WireEdit } from '../../contracts/wire/policy.ts';
import type { Agents } from '../../core/agents/agents.ts';
import type { Overrides } from '../../core/overrides/overrides.ts';
import { type Change, type Levels, loadChanges, MAX_STORED_RULES } from '../../core/policy/changes.ts';
import type { LivePolicy } from '../../core/policy/live.ts';
import { ruleProblems } from '../../core/policy/load.ts';
import { UserError } from '../../lib/errors.ts';
import { canonicalJson, randomId, sha256 } from '../../lib/ids.ts';
import { isoTime } from '../../lib/iso-time.ts';
import { PLACEHOLDER } from '../../lib/secrets/detect.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import type { Db } from '../../store/store.ts';
import { refuseProblems } from '../agents/amend.ts';
import { accountsNamed, findChannel, type PlaceDependencies } from './places.ts';

export interface PlanDependencies extends PlaceDependencies {
  policy: LivePolicy;
  overrides: Overrides;
  agents: Agents;
  masker: Masker;
}

type Edit<Action> = Extract<WireEdit, { action: Action }>;

const CHANGED_SINCE = 'has been changed since. Look at it again, and then make your change.';

export const versionOf = ({ rule }: StoredRule): string => sha256(canonicalJson(rule)).slice(0, 16);

function storedRule({ overrides, policy }: PlanDependencies, { id, version }: { id: string; version?: string }) {
  const stored = overrides.find('rule', id)?.value;
  const inFile = policy.written.find((rule) => rule.id === id);
  if (!stored)
    fail(
      'not_found',
      inFile ? `That rule is written at ${inFile.source}. Change it there.` : 'There is no such rule any more.',
    );
  if (version !== undefined && version !== versionOf(stored)) fail('conflict', `Rule ${id} ${CHANGED_SINCE}`);
  return stored;
}

function readRule({ config, agents, masker }: PlanDependencies, input: Edit<'add' | 'edit'>) {
  const { source, parsed, definition } = readRuleInput(input);
  const names = agents.all.map(({ name }) => name);
  rejectProblems(source, [...ruleProblems(config.current, parsed, [], names)], config.current.secrets);
  // The audit trail would mask it, and then no longer say what the rule was.
  const whole = { ...definition, id: parsed.id };
  if (canonicalJson(masker.maskJson(whole)) !== canonicalJson(whole) || isMasked(whole))
    throw new UserError('The rule holds what looks like a secret. To match secrets, write "has: secret".');
  return { parsed, definition };
}

const isMasked = (rule: object): boolean => PLACEHOLDER.test(JSON.stringify(rule));

function requireRoom({ overrides, policy }: PlanDependencies, id: string): void {
  const inFile = policy.written.find((rule) => rule.id === id);
  if (inFile) fail('conflict', `The rule at ${inFile.source} has the id ${id}. Choose another.`);
  if (overrides.find('rule', id)) fail('conflict', `There is a rule ${id} already. Edit that, or choose another id.`);
  if (Object.keys(overrides.all('rule')).length >= MAX_STORED_RULES)
    throw new UserError(`${MAX_STORED_RULES} rules are stored already. Remove some, or export them to a rule file.`);
}

function planRule(deps: PlanDependencies, now: number, edit: Edit<'add' | 'edit'>, author: string): Change {
  const before = edit.action === 'edit' ? storedRule(deps, edit) : null;
  const { parsed, definition } = readRule(deps, edit);
  const id = edit.action === 'edit' ? edit.id : (parsed.id ?? `rule-${randomId(4)}`);
  if (!before) requireRoom(deps, id);
  if ((parsed.id ?? id) !== id)
    throw new UserError(`A rule keeps its id, ${id}, since its history and counts go by it. Add a new rule instead.`);
  const isNewTime = !before || ruleSchema.parse(before.rule).expires !== parsed.expires;
  if (isNewTime && (parsed.expires ?? Infinity) <= now)
    throw new UserError('The rule would have expired already. Give a later time, or none.');
  return { kind: 'rule', id, before, after: { rule: definition, author, approval: before?.approval } };
}

/** It may ask the platform, so it must not be within a transaction. */
export async function channelKeyOf(deps: PlaceDependencies, { channel, account }: Edit<'level'>): Promise<string> {
  // One whose account has left the config can still be cleared.
  if (Object.hasOwn(deps.config.current.overlay?.channels ?? {}, channel)) return channel;
  if (channel.toLowerCase() === 'dm')
    throw new UserError('DMs have no level of their own here. Add a rule whose channel is "dm".');
  const found = await findChannel(deps, accountsNamed(deps.config.current.accounts, account), channel);
  if (found.namesakes) throw new UserError(`Several channels go by that. Write one of: ${found.namesakes.join(', ')}.`);
  const { id, formerId } = found.room;
  if (found.lacksId || id.includes(':') || (found.account.definition.operator && found.notes.length > 0))
    throw new UserError(`No single channel "${channel}" is known. Check its name, or give its id.`);
  return `${found.account.id}:${formerId ?? id}`;
}

const limitsNow = ({ overrides }: PlanDependencies, keys: Levels): Levels =>
  Object.fromEntries(Object.keys(keys).map((key) => [key, overrides.find('default', key)?.value ?? null]));

/** Why a recorded change can't be undone, if it can't. */
export function objectionToUndo(deps: PlanDependencies, change: Change): string | undefined {
  const { overrides } = deps;
  // Text can become a secret after it was saved, and is masked in the rows from then on.
  const isWhole =
    change.kind === 'rule'
      ? !isMasked([change.id, change.before?.rule, change.after?.rule]) &&
        (!change.before || ruleSchema.safeParse(change.before.rule).success)
      : !isMasked(change);
  if (!isWhole) return 'The audit trail does not hold all of this change. Make the opposite change by hand.';
  const [now, left] =
    change.kind === 'rule'
      ? [overrides.find('rule', change.id)?.value.rule, change.after?.rule]
      : [
          change.kind === 'level' ? overrides.find('channel', change.channel)?.value : limitsNow(deps, change.after),
          change.after,
        ];
  return canonicalJson(now) === canonicalJson(left)
    ? undefined
    : 'It has been changed again since. Undo the later change first.';
}

async function planUndo(deps: PlanDependencies, db: Db, seq: number): Promise<Change> {
  const [recorded] = (await loadChanges(db, 1, seq)).changes;
  if (recorded?.seq !== seq) fail('not_found', `Row ${seq} of the audit trail is no change that can be undone.`);
  const { change } = recorded;
  const objection = objectionToUndo(deps, change);
  if (objection) fail('conflict', objection);
  if (change.kind === 'level') return { ...change, before: change.after, after: change.before, undoes: seq };
  if (change.kind === 'limits') return { ...change, before: change.after, after: change.before, undoes: seq };
  const before = deps.overrides.find('rule', change.id)?.value ?? null;
  if (!before) requireRoom(deps, change.id);
  return { kind: 'rule', id: change.id, before, after: change.before, undoes: seq };
}

/** A level's `channel` must come from `channelKeyOf`. */
export async function planChange(deps: PlanDependencies, db: Db, edit: WireEdit, person: string): Promise<Change> {
  const { overrides, config } = deps;
  await overrides.refresh(db);
  switch (edit.action) {
    case 'add':
    case 'edit':
      return planRule(deps, db.now(), edit, person);
    case 'expire': {
      const before = storedRule(deps, edit);
      const hasExpired = (ruleSchema.parse(before.rule).expires ?? Infinity) <= db.now();
      const rule = hasExpired ? before.rule : { ...before.rule, expires: isoTime(db.now()) };
      return { kind: 'rule', id: edit.id, before, after: { ...before, rule }, expires: true };
    }
    case 'remove':
      return { kind: 'rule', id: edit.id, before: storedRule(deps, edit), after: null };
    case 'level': {
      const before = overrides.find('channel', edit.channel)?.value ?? null;
      if (edit.was !== undefined && edit.was !== before) fail('conflict', `That channel's level ${CHANGED_SINCE}`);
      return { kind: 'level', channel: edit.channel, before, after: edit.level };
    }
    case 'limits': {
      const before = limitsNow(deps, edit.defaults);
      // An entry whose connection has gone can still be removed.
      const added = Object.keys(before).filter((key) => edit.defaults[key] || !before[key]);
      const capabilities = Object.fromEntries(added.map((key) => [key, 'none' as const]));
      refuseProblems(unknownCapabilities(config.current, { capabilities }, []));
      return { kind: 'limits', before, after: edit.defaults };
    }
    case 'undo':
      return planUndo(deps, db, edit.seq);
  }
}

export const changesNothing = (change: Change): boolean =>
  change.kind === 'rule'
    ? canonicalJson(change.before?.rule) === canonicalJson(change.after?.rule)
    : canonicalJson(change.before) === canonicalJson(change.after);
