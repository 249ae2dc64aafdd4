/** "Allow similar…", and the button that allows a schedule's calls. */
import type { Config } from '../../config/config.ts';
import type { Receipt } from '../../contracts/channel/adapter.ts';
import { type Form, type FormField, MAX_OPTION_LABEL } from '../../contracts/channel/card.ts';
import type { Current } from '../../lib/current.ts';
import { formatDuration, parseDuration } from '../../lib/duration.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import { canonicalJson, sha256 } from '../../lib/ids.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, oneLine } from '../../lib/text.ts';
import type { Audit } from '../../store/audit/audit.ts';
import type { GrantOffer } from '../../store/shapes/approval.ts';
import type { Tx } from '../../store/store.ts';
import { gistOf } from './card-parts.ts';
import { ANYONE, addStandingGrant, channelOf, type GrantScope, NO_EXPIRY } from './grants.ts';
import { similarOffers } from './offers.ts';
import {
  allow,
  type OpenApproval,
  type OpenDependencies,
  openApproval,
  requireSoleApprover,
  type Voter,
} from './open.ts';
import type { Approval } from './types.ts';

export interface SimilarDependencies extends OpenDependencies {
  config: Current<Config>;
  audit: Audit;
  masker: Masker;
}

const DURATIONS = ['15m', '1h', '4h', '1d', '7d', '30d'].map(parseDuration);
const USUAL_DURATION = parseDuration('1h');
const MAX_CHOICES = 3;
const MAX_CHOICE_TEXT = 700;

/** It stands for the text that its reader saw, and so fails if the patterns have changed since. */
const choiceValue = (offers: GrantOffer[]): string =>
  sha256(canonicalJson(offers.map(({ pattern }) => pattern))).slice(0, 12);

export const usualDuration = ({ approvals }: Config): number => Math.min(USUAL_DURATION, approvals.grantTimeout);

export const offersOf = ({ evaluation }: OpenApproval, masker: Masker): GrantOffer[] =>
  evaluation instanceof UserError ? [] : similarOffers(evaluation, masker);

/** Throws a `UserError` for a value that the field does not offer. */
export function chosenIndex({ name, value: usual, options = [] }: FormField, values: Record<string, string>): number {
  const given = values[name]?.trim() || usual;
  const index = options.findIndex(({ value, label }) => value === given || label === given);
  if (index >= 0) return index;
  const offered = options.map(({ label }) => `"${label}"`).join(', ');
  throw new UserError(`That ${name} is not on offer, or no longer. Choose one of: ${offered}.`);
}

/** A text that is too long for an option stands whole above the fields. */
export function patternField(choices: GrantOffer[][]): Pick<Form, 'details'> & { field: FormField } {
  const texts = choices.map((offers) => offers.map(({ covers }) => covers).join(', '));
  const fit = texts.every((text) => text.length <= MAX_OPTION_LABEL);
  const options = choices.map((offers, index) => ({
    value: choiceValue(offers),
    label: (fit && texts[index]) || `Pattern ${index + 1}`,
  }));
  return {
    details: fit ? undefined : texts.map((text, index) => ({ label: `Pattern ${index + 1}`, text })),
    field: { name: 'pattern', label: 'Allow', value: options[0]?.value ?? '', optional: false, options },
  };
}

/** For several calls, each choice has a pattern for every one of them. */
function mergeChoices(offered: GrantOffer[][]): GrantOffer[][] {
  const choices = new Map<string, GrantOffer[]>();
  for (let width = 0; width < MAX_CHOICES; width++) {
    const offers = offered.flatMap((own) => own[width] ?? own.at(-1) ?? []);
    const distinct = [...new Map(offers.map((offer) => [canonicalJson(offer), offer])).values()];
    if (distinct.map(({ covers }) => covers).join(', ').length <= MAX_CHOICE_TEXT)
      choices.set(choiceValue(distinct), distinct);
  }
  return [...choices.values()].filter((offers) => offers.length > 0);
}

interface ScopeChoice extends Pick<GrantScope, 'requester' | 'channel'> {
  value: string;
  label: string;
}

function scopesOf({ requester, request: { origin, place } }: Approval): ScopeChoice[] {
  const who = clip(oneLine(origin.sender.name ?? requester), 28);
  const own = { value: 'thread', label: `${who}, in this ${origin.person ? 'session' : 'thread'}`, requester };
  const where = origin.person
    ? 'any session'
    : origin.room.isDirect
      ? 'their DM'
      : clip(place?.name ?? 'this channel', 34);
  return [
    own,
    ...(origin.room.isDirect ? [] : [{ value: 'anyone', label: 'Anyone in this thread', requester: ANYONE }]),
    {
      value: 'channel',
      label: `${who}, in ${origin.person ? '' : 'all of '}${where}`,
      requester,
      channel: channelOf(origin),
    },
  ];
}

export async function allowSimilar(
  tx: Tx,
  deps: SimilarDependencies,
  opened: OpenApproval[],
  voter: Voter,
  values: Record<string, string> | undefined,
): Promise<Receipt> {
  const { config, masker } = deps;
  const offered = opened.map((open) => offersOf(open, masker));
  const covered = opened.filter((_, index) => offered[index]?.length);
  const choices = mergeChoices(offered);
  const [first] = covered;
  if (!first || choices.length === 0)
    throw new UserError('No pattern can be offered for this any more. Use another button of the card.');
  for (const { approval } of covered) await requireSoleApprover(tx, deps, approval, voter.person);

  const { grantTimeout } = config.current.approvals;
  const durations = [...DURATIONS.filter((duration) => duration < grantTimeout), grantTimeout];
  const scopes = scopesOf(first.approval);
  const { details = [], field: pattern } = patternField(choices);
  const durationOption = (ms: number) => ({ value: formatDuration(ms), label: formatDuration(ms) });
  const usual = formatDuration(usualDuration(config.current));
  const duration = {
    name: 'duration',
    label: 'For',
    value: usual,
    optional: false,
    options: durations.map(durationOption),
  };
  const options = scopes.map(({ value, label }) => ({ value, label }));
  const scope = { name: 'scope', label: 'When asked by', value: 'thread', optional: false, options };
  if (!values) {
    const left = opened.filter((open) => !covered.includes(open)).map(({ approval }) => gistOf(approval));
    if (left.length > 0)
      details.push({ label: 'No pattern covers these, so they go on waiting', text: left.join('\n') });
    return { form: { title: 'Allow similar', submit: 'Allow', details, fields: [pattern, duration, scope] } };
  }

  const offers = choices[chosenIndex(pattern, values)] ?? [];
  const expires_at = tx.db.now() + (durations[chosenIndex(duration, values)] ?? 0);
  const { label, requester, channel } = scopes[chosenIndex(scope, values)] as ScopeChoice;
  for (const open of covered) await allow(tx, deps, open, voter, 'similar');
  await giveOnCard(tx, deps, first.approval, offers, { requester, channel, expires_at, label }, voter.person);
  await allowCovered(tx, deps, first.approval.session, voter);
  return {};
}

/** Where the call itself makes the schedule, its tool gives the grants, once the schedule is there. */
export async function allowForSchedule(tx: Tx, deps: SimilarDependencies, opened: OpenApproval[], voter: Voter) {
  for (const { approval } of opened) {
    const { forSchedule, makesSchedule, origin } = approval.request;
    const schedule = tx.db
      .selectFrom('schedules')
      .select('id')
      .where('id', '=', origin.schedule ?? '');
    if (!forSchedule || !(makesSchedule || (await schedule.executeTakeFirst())))
      throw new UserError('There is no schedule to allow this for. Use another button of the card.');
    for (const { terms } of [approval.request, ...forSchedule])
      await requireSoleApprover(tx, deps, { ...approval, request: { ...approval.request, terms } }, voter.person);
  }
  for (const open of opened) {
    const { makesSchedule, origin } = open.approval.request;
    await allow(tx, deps, open, voter, 'schedule');
    if (!makesSchedule && origin.schedule) await giveToSchedule(tx, deps, open.approval, origin.schedule, voter.person);
  }
}

type GivingDependencies = Pick<SimilarDependencies, 'approvals' | 'audit'>;

export function giveToSchedule(tx: Tx, deps: GivingDependencies, approval: Approval, schedule: string, person: string) {
  const label = `schedule ${schedule}, for as long as it is unchanged`;
  const scope = { requester: approval.requester, schedule, expires_at: NO_EXPIRY, label };
  return giveOnCard(tx, deps, approval, approval.request.forSchedule ?? [], scope, person);
}

async function giveOnCard(
  tx: Tx,
  { approvals, audit }: GivingDependencies,
  { id: approval, session, request }: Approval,
  offers: GrantOffer[],
  { label, ...scope }: Omit<GrantScope, 'session' | 'place'> & { label: string },
  person: string,
): Promise<void> {
  const until = scope.expires_at === NO_EXPIRY ? undefined : scope.expires_at;
  for (const offer of offers) {
    const { id, covers } = await addStandingGrant(
      tx,
      audit,
      offer,
      { ...scope, session, approval, place: request.place },
      person,
    );
    await approvals.noteGiven(tx, approval, { id, kind: 'grant', covers, scope: label, until });
  }
}

/** Settles the thread's waiting requests that a grant of this person now covers. Returns how many those were. */
export async function allowCovered(tx: Tx, deps: OpenDependencies, session: string, voter: Voter): Promise<number> {
  const waiting = await tx.db
    .selectFrom('calls')
    .innerJoin('approvals', 'approvals.call', 'calls.id')
    .select('approvals.id')
    .where('calls.root', '=', session)
    .where('approvals.status', '=', 'pending')
    .orderBy('calls.id')
    .execute();
  let allowed = 0;
  const allowIfCovered = async (id: string) => {
    const open = await openApproval(tx, deps, id);
    const { grantsUsed } = await deps.evaluator.evaluate(tx.db, open.run, open.call);
    if (!grantsUsed?.some(({ grantedBy }) => grantedBy === voter.person)) return;
    await allow(tx, deps, open, voter, 'similar');
    allowed++;
  };
  for (const { id } of waiting) await allowIfCovered(id).catch(asUserError);
  return allowed;
}
