import type { Config } from '../../config/config.ts';
import type { Decision } from '../../gate/types.ts';
import type { Current } from '../../lib/current.ts';
import { randomId } from '../../lib/ids.ts';
import { spellOut } from '../../lib/markers.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { revealInvisible } from '../../lib/text.ts';
import { fromJson } from '../../store/json.ts';
import { lengthOf, MAX_CARD_CHARACTERS } from '../delivery/card-file.ts';
import type { Evaluation } from '../policy/evaluator.ts';
import type { Call, Run } from '../runs/types.ts';
import type { Preview } from '../tools/tool.ts';
import type { ApproverSet } from './approver-set.ts';
import type { Approval } from './types.ts';

/** A call that the gate wants a person to decide. */
export interface CallToApprove {
  run: Run;
  call: Call;
  evaluation: Evaluation;
  decision: Extract<Decision, { verdict: 'ask' }>;
  preview: Preview;
}

/** A text as an approver may see it. */
export const forApprover = (masker: Masker, text: string): string => revealInvisible(masker.mask(text));

export function draftApproval(
  { config, masker }: { config: Current<Config>; masker: Masker },
  toApprove: CallToApprove,
  created_at: number,
): Approval {
  const { run, call, evaluation, decision, preview } = toApprove;
  const shown = (text: string) => forApprover(masker, text);
  const { sender } = run.origin;
  const { terms, grantKey } = decision;

  const approval: Approval = {
    id: randomId(),
    call: call.id,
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
      origin: { ...run.origin, sender: { ...sender, name: sender.name && shown(sender.name) } },
      directory: evaluation.tool.elsewhere ? "the caller's own environment" : describeDirectory(evaluation),
      details: preview.details.map(({ label, text, format, file }) => ({
        file,
        label: shown(label),
        text: spellOut(masker.mask(text), format),
        format: format === 'diff' ? format : undefined,
      })),
      basis: preview.basis,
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
  return { ...approval, due_at: nextDue(approval) };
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
  return `this call needs approval, and no approver is configured. Add one to the config, such as admins: ["${requester}"], or DM the bot and approve the pairing code with "countersign pairing approve CODE --admin".`;
}
