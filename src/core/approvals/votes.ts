import type { Action, Receipt } from '../../contracts/channel/adapter.ts';
import { MAX_OPTION_LABEL } from '../../contracts/channel/card.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import { clip } from '../../lib/text.ts';
import type { Tx } from '../../store/store.ts';
import { gistOf } from './card-parts.ts';
import { type Edit, type EditDependencies, editCall, tryEdit } from './edits.ts';
import { makeRule, type RuleDependencies } from './make-rule.ts';
import { allow, approveIfMet, type OpenApproval, openApproval, openForApprover } from './open.ts';
import { allowForSchedule, allowSimilar } from './similar.ts';
import { clickTestCard, isTestCard } from './test-card.ts';
import { type Approval, approvalsOnCard, votesOn } from './types.ts';

export interface VoteInput {
  approval: string;
  person: string;
  name: string | undefined;
  action: Exclude<Action, 'retry' | 'agent'>;
  /** What was typed into the form that this action opened. */
  values?: Record<string, string>;
  /** What `objectionTo` gave. */
  objection?: string;
}

const MAX_REASON = 1000;

/** The actions of a shared card. They concern each of its calls that still waits. */
const FOR_WHOLE_CARD: readonly Action[] = ['all', 'none', 'reasons', 'choose', 'split', 'allSimilar', 'allSchedule'];

/** Decides what a click counts for. An objection is a `UserError`, thrown before the click has changed anything. */
export class Votes {
  constructor(private readonly deps: EditDependencies & RuleDependencies) {}

  /** To be asked before the transaction of a vote that may be an edit. */
  async objectionTo(voteInput: Omit<Edit, 'objection'> & { action: Action }): Promise<string | undefined> {
    return voteInput.action === 'edit' ? tryEdit(this.deps, voteInput) : undefined;
  }

  async cast(tx: Tx, voteInput: VoteInput): Promise<Receipt> {
    if (isTestCard(voteInput.approval)) return clickTestCard(tx, voteInput.approval, voteInput.person);
    const { audit, masker } = this.deps;
    try {
      return await this.count(tx, voteInput);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      await audit.record(tx, 'vote.rejected', voteInput.person, {
        approval: voteInput.approval,
        choice: voteInput.action,
        reason: error.message,
      });
      return { privateReply: masker.mask(error.message) };
    }
  }

  /** Counts the votes on a request again, on the terms that apply now. */
  async recount(tx: Tx, id: string): Promise<void> {
    const { approvals } = this.deps;
    const open = await openApproval(tx, this.deps, id).catch(asUserError);
    if (open instanceof UserError) return;
    await approvals.save(tx, open.approval);
    if (!(await approveIfMet(tx, this.deps, open))) await approvals.cards.refresh(tx, id);
  }

  private async count(tx: Tx, voteInput: VoteInput): Promise<Receipt> {
    const { deps } = this;
    const { action, values } = voteInput;
    const onCard = FOR_WHOLE_CARD.includes(action) ? await approvalsOnCard(tx.db, voteInput.approval) : [];
    const opened = await this.open(tx, voteInput, onCard);
    const [first] = opened;
    switch (action) {
      case 'similar':
      case 'allSimilar':
        return allowSimilar(tx, deps, opened, voteInput, values);
      case 'rule':
        return makeRule(tx, deps, first, voteInput, values);
      case 'choose':
        return this.choose(tx, onCard, opened, voteInput);
      case 'schedule':
      case 'allSchedule':
        await allowForSchedule(tx, deps, opened, voteInput);
        return {};
      case 'split':
        await deps.approvals.split(tx, onCard);
        return {};
      case 'edit': {
        const receipt = await editCall(tx, deps, first, voteInput);
        return receipt === 'unchanged' ? this.allowEach(tx, opened, voteInput) : receipt;
      }
      case 'reason':
      case 'reasons':
      case 'deny':
      case 'none': {
        if (values || action === 'deny' || action === 'none') return this.denyEach(tx, opened, voteInput);
        const fields = [{ name: 'reason', label: 'The reason, which the agent receives', value: '', optional: false }];
        return { form: { title: 'Deny with a reason', submit: 'Deny', fields } };
      }
      default:
        return this.allowEach(tx, opened, voteInput);
    }
  }

  /** Those that this person can answer. If there is none, it throws the first objection. */
  private async open(tx: Tx, { approval: id, person }: VoteInput, onCard: Approval[]) {
    const waiting = onCard.filter(({ status }) => status === 'pending');
    const outcomes: (OpenApproval | UserError)[] = [];
    for (const one of waiting.length > 0 ? waiting : [{ id }])
      outcomes.push(await openForApprover(tx, this.deps, one.id, person).catch(asUserError));
    const [first, ...rest] = outcomes.filter((outcome): outcome is OpenApproval => !(outcome instanceof UserError));
    if (!first) throw outcomes[0];
    return [first, ...rest] satisfies [OpenApproval, ...OpenApproval[]];
  }

  /** One of several may have this person's vote already, and that is no reason to leave out the others. */
  private async allowEach(tx: Tx, opened: OpenApproval[], voteInput: VoteInput): Promise<Receipt> {
    const choice = voteInput.action === 'thread' ? 'thread' : 'once';
    const outcomes = [];
    for (const open of opened) outcomes.push(await allow(tx, this.deps, open, voteInput, choice).catch(asUserError));
    if (outcomes.length > 0 && outcomes.every((outcome) => outcome instanceof UserError)) throw outcomes[0];
    return {};
  }

  private async denyEach(tx: Tx, opened: OpenApproval[], { person, name, values }: VoteInput): Promise<Receipt> {
    const reason = clip(values?.reason?.trim() ?? '', MAX_REASON) || undefined;
    for (const { approval } of opened)
      await this.deps.approvals.addVote(tx, approval, { person, name, choice: 'deny', reason });
    return {};
  }

  /** The calls go by their numbers on the card. What this person has allowed already is not on offer, and so not denied. */
  private async choose(tx: Tx, onCard: Approval[], opened: OpenApproval[], voteInput: VoteInput): Promise<Receipt> {
    const numberOf = ({ approval }: OpenApproval) => String(onCard.findIndex(({ id }) => id === approval.id) + 1);
    const undecided: OpenApproval[] = [];
    for (const open of opened)
      if (!(await votesOn(tx.db, open.approval.id)).some(({ person }) => person === voteInput.person))
        undecided.push(open);
    if (undecided.length === 0) throw new UserError('You have allowed these already. They need another approver.');
    // A call's id stays what it is when the card is split and numbered anew.
    const options = undecided.map((open) => ({
      value: String(open.call.id),
      label: clip(`${numberOf(open)}. ${gistOf(open.approval)}`, MAX_OPTION_LABEL),
    }));
    const label = 'Allow these, and deny the others';
    const field = { name: 'calls', label, value: '', optional: true, options, multiple: true };
    if (!voteInput.values) return { form: { title: 'Choose', submit: 'Decide', fields: [field] } };

    const chosen = (voteInput.values.calls ?? '').split(/[\s,]+/).filter(Boolean);
    if (!chosen.every((value) => onCard.some(({ call }) => String(call) === value)))
      throw new UserError('The card has changed since you opened this. Nothing was decided: choose again.');
    const isChosen = ({ call }: OpenApproval) => chosen.includes(String(call.id));
    await this.allowEach(tx, undecided.filter(isChosen), voteInput);
    return this.denyEach(
      tx,
      undecided.filter((open) => !isChosen(open)),
      voteInput,
    );
  }
}
