import type { Config } from '../../config/config.ts';
import type { Detail } from '../../contracts/channel/card.ts';
import type { ApproverSet } from '../../gate/approver-set.ts';
import { isAskedByLevel } from '../../gate/grants.ts';
import type { Decision } from '../../gate/types.ts';
import type { Current } from '../../lib/current.ts';
import { randomId } from '../../lib/ids.ts';
import { spellOut } from '../../lib/markers.ts';
import { DATA_KINDS, redact } from '../../lib/secrets/detect.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { withoutSignInLinks } from '../../lib/secrets/sign-in-links.ts';
import { clip, oneLine, revealInvisible } from '../../lib/text.ts';
import { fromJson } from '../../store/json.ts';
import { lengthOf, MAX_CARD_CHARACTERS } from '../delivery/card-file.ts';
import type { Evaluation } from '../policy/evaluator.ts';
import type { Call, Run } from '../runs/types.ts';
import type { ActsAs, Preview } from '../tools/tool.ts';
import type { RequestBackground } from './context.ts';
import { withGist } from './grants.ts';
import { scheduleOffer, similarOffers } from './offers.ts';
import type { Approval } from './types.ts';

/** A call that the gate wants a person to decide. */
export interface CallToApprove {
  run: Run;
  call: Call;
  evaluation: Evaluation;
  decision: Extract<Decision, { verdict: 'ask' }>;
  preview: Preview;
  background: RequestBackground;
}

const MAX_LINE = 200;

/** A text as whoever answers a card may see it. */
export const forApprover = (masker: Masker, text: string): string => revealInvisible(masker.mask(text));

export const shownDetails = (masker: Masker, { details }: Preview): Detail[] =>
  details.map(({ label, text, format, file }) => ({
    file,
    label: forApprover(masker, label),
    text: spellOut(masker.mask(text), format),
    format: format === 'diff' ? format : undefined,
  }));

/** What its diffs add and remove, without the line numbers and the lines around. */
export const changedLines = (details: Detail[]): string =>
  details.flatMap(({ text, format }) => (format === 'diff' ? (text.match(/^[+-].*/gm) ?? []) : [])).join('\n');

export function draftApproval(
  { config, masker }: { config: Current<Config>; masker: Masker },
  toApprove: CallToApprove,
  created_at: number,
): Approval {
  const { run, call, evaluation, decision, preview, background } = toApprove;
  const shown = (text: string) => forApprover(masker, text);
  const { sender } = run.origin;
  const { actsAs } = evaluation.tool;
  const { terms, grantKey } = decision;
  // What a rule hides in the call must not show beside it.
  const screened = (text: string) => redact(withoutSignInLinks(text), decision.redactedBy.length > 0 ? DATA_KINDS : []);
  // Cut generously first, so that the last cut can't leave half of a secret unrecognised.
  const inLine = (text: string | null | undefined) =>
    (text && clip(shown(screened(oneLine(text.slice(0, 10_000)))), MAX_LINE)) || undefined;
  const [similar] = similarOffers(evaluation, masker);

  const approval: Approval = {
    id: randomId(),
    call: call.id,
    card: null,
    run: run.id,
    session: run.root,
    requester: run.requester,
    hash: evaluation.hash,
    status: 'pending',
    created_at,
    expires_at: created_at + terms.timeout,
    due_at: null,
    settled_at: null,
    request: {
      tool: call.tool,
      agent: run.agent,
      origin: { ...run.origin, sender: { ...sender, name: inLine(background.name) } },
      directory: evaluation.tool.elsewhere ? "the caller's own environment" : describeDirectory(evaluation),
      actsAs: actsAs && inLine(describeActing(actsAs, background.name)),
      details: shownDetails(masker, preview),
      basis: preview.basis,
      leaves: preview.leaves,
      asked: inLine(background.asked),
      purpose: inLine(preview.purpose ?? call.purpose),
      place: { ...background.place, name: shown(background.place.name) },
      similar: similar && (isAskedByLevel(similar.question) ? 'rule' : 'grant'),
      elsewhere: evaluation.tool.elsewhere,
      args: evaluation.tool.elsewhere ? decision.args : undefined,
      fixed: evaluation.tool.fixed,
      title: preview.title && shown(preview.title),
      reason: shown(decision.reason),
      terms,
      grant: grantKey
        ? {
            key: grantKey,
            covers: spellOut(masker.mask(evaluation.grantCovers), 'line'),
            timeout: config.current.approvals.grantTimeout,
          }
        : undefined,
      editors: call.edit ? fromJson(call.edit).editors : undefined,
    },
  };
  const { request } = approval;
  if (preview.forSchedule?.length && decision.question) {
    Object.assign(request, { forSchedule: preview.forSchedule, makesSchedule: true });
  } else if (run.origin.schedule && request.grant) {
    const offer = scheduleOffer(evaluation, masker, withGist(request, request.grant.covers));
    request.forSchedule = offer && [offer];
  }
  return { ...approval, due_at: nextDue(approval) };
}

function describeActing({ person, on, label }: ActsAs, name: string | undefined): string {
  const who = person ? clip(name ?? person, 60) : 'the shared account';
  return `as ${who} on ${on}${label ? ` (${label})` : ''}`;
}

const describeDirectory = ({ checkouts: [checkout], directory }: Evaluation): string =>
  checkout ? `this thread's checkout of ${checkout.repo}` : directory;

/** The next of the reminder, the escalation and the expiry. */
export function nextDue({ created_at, expires_at, request: { terms, reminded, escalated } }: Approval): number {
  const delays = [reminded ? undefined : terms.remindAfter, escalated ? undefined : terms.escalateAfter];
  return Math.min(expires_at, ...delays.flatMap((delay) => (delay === undefined ? [] : created_at + delay)));
}

export function tooLongToReview({ details }: Pick<Preview, 'details'>): string | undefined {
  if (lengthOf(details.filter(({ file }) => !file)) <= MAX_CARD_CHARACTERS) return undefined;
  return 'it is too long for a person to review (the limit is 120,000 characters). Do it in smaller pieces.';
}

export function noApprover(approverSet: ApproverSet, requester: string): string {
  if (approverSet.voters.length > 0 || approverSet.isApprover(requester)) {
    return 'this call needs approval, and too few of its approvers can be reached. Add people on a connected platform to its approvers, lower quorum, or set allowSelf.';
  }
  return `this call needs approval, and no approver is configured. Add one to the config, such as admins: ["${requester}"], or DM the bot and approve the pairing code with "npx countersign pairing approve CODE --admin".`;
}
