import type { Config } from '../../config/config.ts';
import { ApproverSet } from '../../gate/approver-set.ts';
import { audienceOf } from '../../gate/audience.ts';
import type { Current } from '../../lib/current.ts';
import { formatDuration } from '../../lib/duration.ts';
import { isoTime } from '../../lib/iso-time.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { code } from '../../lib/text.ts';
import { type Audit, SYSTEM } from '../../store/audit/audit.ts';
import { fromJson, toJson } from '../../store/json.ts';
import type { ApprovalRequest, ApprovalStatus, Given, VoteChoice } from '../../store/shapes/approval.ts';
import { type Db, type Tx, won } from '../../store/store.ts';
import type { Accounts } from '../accounts/account.ts';
import { laneOf, type Outbox } from '../delivery/outbox.ts';
import type { Events } from '../events/events.ts';
import { loadRoster } from '../people/load-roster.ts';
import { noteHandle } from '../people/names.ts';
import { loadCall, moveCall, type Settlement, settleCall } from '../runs/calls.ts';
import type { Runs } from '../runs/runs.ts';
import { loadRun, type Run, replyTo } from '../runs/types.ts';
import { speaker } from '../sessions/prompt.ts';
import type { Preview } from '../tools/tool.ts';
import { Cards } from './cards.ts';
import { addGrant } from './grants.ts';
import { provenanceOf } from './provenance.ts';
import {
  type CallToApprove,
  changedLines,
  draftApproval,
  forApprover,
  nextDue,
  noApprover,
  shownDetails,
  tooLongToReview,
} from './request.ts';
import { type CardDestination, findCardDestinations } from './routes.ts';
import { type Approval, approvalsOnCard, currentApproval, findApproval, votesOn } from './types.ts';

interface Dependencies {
  config: Current<Config>;
  accounts: Accounts;
  runs: Runs;
  audit: Audit;
  events: Events;
  outbox: Outbox;
  masker: Masker;
}

export interface NewVote {
  person: string;
  name?: string;
  choice: VoteChoice;
  /** Why it is denied. */
  reason?: string;
}

/** The life of an approval, from its request to its end. Every method is part of its caller's transaction. */
export class Approvals {
  readonly cards: Cards;

  constructor(private readonly deps: Dependencies) {
    this.cards = new Cards(deps);
  }

  async loadApprovers(db: Db, approval: Approval): Promise<ApproverSet> {
    return new ApproverSet(approval, await loadRoster(db, this.deps.config.current));
  }

  /** Uses the call's approval, if people allowed exactly this call on the terms that apply now. */
  async redeem(tx: Tx, { call, evaluation, decision, preview }: CallToApprove): Promise<boolean> {
    const approval = await currentApproval(tx.db, call.id);
    if (approval?.status !== 'approved') return false;
    const votes = await votesOn(tx.db, approval.id);
    const approverSet = await this.loadApprovers(tx.db, {
      ...approval,
      request: { ...approval.request, terms: decision.terms },
    });
    const isAsShown = approval.request.basis === preview.basis || (await this.followsOnCard(tx, approval, preview));
    if (approval.hash !== evaluation.hash || !isAsShown || !approverSet.isMetBy(votes.map((vote) => vote.person))) {
      await this.supersede(tx, approval, SYSTEM);
      return false;
    }
    // The grant starts only now. Given at the click, it would have spared this very call the checks above.
    const granter = votes.find((vote) => vote.choice === 'thread');
    const wasGiven = approval.request.given?.some(({ kind }) => kind === 'thread');
    const grant =
      granter && !(call.suspensions && wasGiven) && (await addGrant(tx, this.deps.audit, approval, granter.person));
    if (grant) {
      const covers = approval.request.grant?.covers ?? grant.covers;
      const given = { id: grant.id, covers, scope: 'For the same person', until: grant.expires_at };
      await this.noteGiven(tx, approval.id, { ...given, kind: 'thread' });
    }
    return true;
  }

  /** Whether only an allowed call of the same card has changed the file, and left this change as it was shown. */
  private async followsOnCard(tx: Tx, approval: Approval, preview: Preview): Promise<boolean> {
    const { id, card, request } = approval;
    if (!card || !preview.leaves) return false;
    const others = (await approvalsOnCard(tx.db, id)).filter((other) => other.id !== id && other.status === 'approved');
    const follows =
      others.some((other) => other.request.leaves === preview.basis) &&
      changedLines(shownDetails(this.deps.masker, preview)) === changedLines(request.details);
    if (follows) await this.amend(tx, id, () => ({ leaves: preview.leaves }));
    return follows;
  }

  /** Makes the call wait, or else says why nobody can be asked. `show` must follow in the same transaction. */
  async request(tx: Tx, toApprove: CallToApprove): Promise<Approval | string> {
    const { config, audit } = this.deps;
    const { call, preview } = toApprove;
    const approval = draftApproval(this.deps, toApprove, tx.db.now());
    const { id, hash, expires_at, requester, request } = approval;
    const approverSet = await this.loadApprovers(tx.db, approval);
    if (!findCardDestinations(approval, approverSet, config.current.accounts))
      return noApprover(approverSet, requester);
    const tooLong = tooLongToReview(request);
    if (tooLong) return tooLong;

    await tx.db
      .insertInto('approvals')
      .values({ ...approval, request: toJson(request), audience: audienceOf(approval) })
      .execute();
    await tx.db.addJob({ kind: 'approval', key: id, at: approval.due_at });
    // An edit counts as an Allow on this card alone, and not on one that replaces it.
    const edit = call.edit && fromJson(call.edit);
    await moveCall(tx.db, call, { status: 'waiting', edit: edit ? toJson({ editors: edit.editors }) : null });
    await audit.record(tx, 'approval.requested', requester, {
      approval: id,
      call: call.id,
      hash,
      approvers: approverSet.voters,
      expires_at,
    });
    await this.announce(tx, approval, 'approval.requested', { expiresAt: isoTime(expires_at) });

    // An edit is also its author's Allow, unless the call now rests on something that they were not shown.
    const editor = edit && edit.basis === preview.basis ? edit.editors.at(-1) : undefined;
    if (editor && approverSet.voters.includes(editor.person))
      await this.addVote(tx, approval, { ...editor, choice: 'once' });
    return approval;
  }

  /** Puts up one card for new requests that have the same terms. No call is added to it later, so all of it is seen. */
  async show(tx: Tx, run: Run, [first, ...others]: [Approval, ...Approval[]]): Promise<void> {
    const { origin, tool, editors } = first.request;
    if (others.length > 0) await this.setCard(tx, [first, ...others], first.id);
    const destinations = await this.showAtItsPlaces(tx, first);
    if (editors) await this.cards.refreshCall(tx, first.call);

    const notice = replyTo(origin, `${first.call}.${run.uid}.notice`);
    if (!origin.person && !destinations.some((place) => laneOf(place) === laneOf(notice))) {
      const what = others.length > 0 ? `${others.length + 1} calls need` : `${code(tool)} needs`;
      await this.deps.outbox.send(tx, notice, { markdown: `${what} approval. I have asked the approvers.` });
    }
  }

  /** Gives a card of its own to each call that waits on a shared one, but for the first. */
  async split(tx: Tx, onCard: Approval[]): Promise<void> {
    const [stays, ...moved] = onCard.filter(({ status }) => status === 'pending');
    if (!stays || moved.length === 0) return;
    const copies = await this.cards.copiesOf(tx.db, stays);
    const places = copies.map(({ account, destination }) => ({ account, destination: fromJson(destination) }));
    await this.setCard(tx, moved, null);
    await this.cards.refresh(tx, stays.id);
    for (const approval of moved) await this.cards.showAt(tx, approval, ...places);
  }

  private async showAtItsPlaces(tx: Tx, approval: Approval): Promise<CardDestination[]> {
    const approverSet = await this.loadApprovers(tx.db, approval);
    const destinations = findCardDestinations(approval, approverSet, this.deps.config.current.accounts) ?? [];
    await this.cards.showAt(tx, approval, ...destinations);
    return destinations;
  }

  private async setCard(tx: Tx, approvals: Approval[], card: string | null): Promise<void> {
    const ids = approvals.map(({ id }) => id);
    await tx.db.updateTable('approvals').set({ card }).where('id', 'in', ids).execute();
  }

  /** Records a vote that is known to be entitled, and settles the approval if the vote decides it. */
  async addVote(tx: Tx, approval: Approval, { person, name, choice, reason }: NewVote): Promise<void> {
    const { audit, masker } = this.deps;
    const { id, call, hash } = approval;
    const roster = await loadRoster(tx.db, this.deps.config.current);
    const via = await provenanceOf(tx.db, roster, person);
    const vote = {
      via: via ? toJson({ ...via, name: via.name && forApprover(masker, via.name) }) : null,
      name: forApprover(masker, name ?? ''),
      choice,
      reason: reason ? forApprover(masker, reason) : null,
      created_at: tx.db.now(),
    };
    await tx.db
      .insertInto('votes')
      .values({ approval: id, person, ...vote })
      .onConflict((conflict) => conflict.columns(['approval', 'person']).doUpdateSet(vote))
      .execute();
    await noteHandle(tx.db, person, name);
    await audit.record(tx, 'vote.cast', person, { approval: id, call, hash, choice, reason, via });

    if (choice === 'deny') {
      const result = `Not run: ${speaker(person, name)} denied it.${vote.reason ? ` Their reason: ${vote.reason}` : ''}`;
      return this.reject(tx, approval, 'denied', { status: 'denied', result, actor: person });
    }
    const voters = (await votesOn(tx.db, id)).map((cast) => cast.person);
    if (new ApproverSet(approval, roster).isMetBy(voters)) await this.approve(tx, approval, person);
    else await this.cards.refresh(tx, id);
  }

  /** For a request whose votes are enough. */
  async approve(tx: Tx, approval: Approval, actor: string): Promise<void> {
    const call = await loadCall(tx.db, approval.call);
    await moveCall(tx.db, call, { status: 'approved' });
    if (call.held) await tx.db.addJob({ kind: 'held call', key: call.run, at: approval.expires_at });
    await this.close(tx, approval, 'approved', actor);
  }

  /** Takes a person's votes off the requests that still wait, so that nobody who comes by that name inherits them. */
  async withdrawVotesOf(tx: Tx, person: string, actor: string): Promise<void> {
    const withdrawn = await tx.db
      .deleteFrom('votes')
      .where('person', '=', person)
      .where('approval', 'in', tx.db.selectFrom('approvals').select('id').where('status', '=', 'pending'))
      .returning('approval')
      .execute();
    for (const { approval } of withdrawn) {
      await this.deps.audit.record(tx, 'vote.withdrawn', actor, { approval, person });
      await this.cards.refresh(tx, approval);
    }
  }

  /** Stores a change to a pending approval's request. */
  async save(tx: Tx, approval: Approval): Promise<void> {
    const { id, request } = approval;
    const at = nextDue(approval);
    const row = tx.db.updateTable('approvals').where('id', '=', id).where('status', '=', 'pending');
    if (
      (await won(row.set({ request: toJson(request), due_at: at, audience: audienceOf(approval) }))) &&
      at !== approval.due_at
    )
      await tx.db.addJob({ kind: 'approval', key: id, at });
  }

  noteGiven(tx: Tx, id: string, given: Given): Promise<void> {
    return this.amend(tx, id, (request) => ({ given: [...(request.given ?? []), given] }));
  }

  noteRevoked(tx: Tx, id: string, givenId: string, by: string): Promise<void> {
    const mark = (one: Given) => (one.id === givenId ? { ...one, revoked: { by, at: tx.db.now() } } : one);
    return this.amend(tx, id, ({ given }) => ({ given: given?.map(mark) }));
  }

  /** A grant may outlive its approval, and then there is no card to change. */
  private async amend(tx: Tx, id: string, change: (request: ApprovalRequest) => Partial<ApprovalRequest>) {
    const approval = await findApproval(tx.db, id);
    if (!approval) return;
    const { request, session } = approval;
    tx.db.requireLock(session);
    await tx.db
      .updateTable('approvals')
      .set({ request: toJson({ ...request, ...change(request) }) })
      .where('id', '=', id)
      .execute();
    await this.cards.refresh(tx, id);
  }

  /** Shows on the card, if the call has one, how far the call has come. */
  showProgress(tx: Tx, call: number): Promise<void> {
    return this.cards.refreshCall(tx, call);
  }

  /** Ends an approval, and its votes with it, because the call must be evaluated afresh. */
  supersede(tx: Tx, approval: Approval, actor: string): Promise<void> {
    return this.close(tx, approval, 'superseded', actor);
  }

  /** No vote from before a backup counts: it may have been used, or overruled, since. A card that waits stays up. */
  async reopenRestored(tx: Tx, approval: Approval, restoredFrom: number): Promise<void> {
    const { id, status } = approval;
    const noGrants = { grant: undefined, similar: undefined, forSchedule: undefined };
    await this.amend(tx, id, ({ origin }) => ({ origin: { ...origin, restoredFrom }, ...noGrants }));
    if (status === 'approved') return this.supersede(tx, approval, SYSTEM);
    await tx.db.deleteFrom('votes').where('approval', '=', id).execute();
    await this.cards.refresh(tx, id);
  }

  /** Takes down the card of a call that was cancelled. */
  async withdraw(tx: Tx, call: number, actor: string): Promise<void> {
    const approval = await currentApproval(tx.db, call);
    if (approval?.status === 'pending') await this.close(tx, approval, 'cancelled', actor);
    else await this.showProgress(tx, call);
  }

  expire(tx: Tx, approval: Approval): Promise<void> {
    const result = `Not run: nobody answered the request within ${formatDuration(approval.expires_at - approval.created_at)}, so it expired.`;
    return this.reject(tx, approval, 'expired', { status: 'expired', result, actor: SYSTEM });
  }

  /** Refuses the call once no approver can be shown a copy of its card. */
  async onUndeliverable(tx: Tx, subject: string, reason: string): Promise<void> {
    for (const approval of await approvalsOnCard(tx.db, subject))
      if (approval.status === 'pending') await this.refuseIfUnseen(tx, approval, reason);
  }

  private async refuseIfUnseen(tx: Tx, approval: Approval, reason: string): Promise<void> {
    const copies = await this.cards.copiesOf(tx.db, approval);
    const approverSet = await this.loadApprovers(tx.db, approval);
    if (approverSet.isMetBy(approverSet.overHttp)) return;
    const requesterSuffices = approverSet.isMetBy([approval.requester]);
    const isPrivate = (lane: string) =>
      approval.request.origin.conversation.kind === 'direct' && lane === laneOf(replyTo(approval.request.origin, ''));
    if (copies.some(({ status, lane }) => status !== 'failed' && (requesterSuffices || !isPrivate(lane)))) return;
    const result = `Refused: the approval card could not be delivered (${reason}). Check its route and approvers, and invite the bot to any channel named there.`;
    await this.reject(tx, approval, 'undeliverable', { status: 'refused', result, actor: SYSTEM });
  }

  private async reject(tx: Tx, approval: Approval, status: ApprovalStatus, settlement: Settlement): Promise<void> {
    await this.close(tx, approval, status, settlement.actor);
    await settleCall(tx, this.deps, await loadCall(tx.db, approval.call), settlement);
  }

  private async close(tx: Tx, approval: Approval, status: ApprovalStatus, actor: string): Promise<void> {
    const { id, call, run } = approval;
    const row = tx.db.updateTable('approvals').where('id', '=', id).where('status', '=', approval.status);
    if (!(await won(row.set({ status, settled_at: tx.db.now(), due_at: null })))) {
      throw new Error(`approval ${id} was settled by someone else`);
    }
    await tx.db.addJob({ kind: 'approval', key: id, at: null });
    const voters = status === 'approved' ? (await votesOn(tx.db, id)).map(({ person }) => person) : undefined;
    await this.deps.audit.record(tx, `approval.${status}`, actor, { approval: id, call, voters });
    await this.announce(tx, approval, 'approval.resolved', { status, by: actor });
    await this.cards.refresh(tx, id);
    await this.deps.runs.move(tx, { id: run }, 'waiting', 'running');
  }

  private async announce(tx: Tx, approval: Approval, type: string, more: object): Promise<void> {
    const { voters: viewers } = await this.loadApprovers(tx.db, approval);
    const payload = { approvalId: approval.id, tool: approval.request.tool, ...more };
    await this.deps.events.emit(tx, await loadRun(tx.db, approval.run), { type, topic: 'approvals', viewers, payload });
  }
}

/** Their votes go with them. */
export async function deleteApprovalsOfRuns(db: Db, runs: number[]): Promise<void> {
  await db
    .deleteFrom('votes')
    .where('approval', 'in', db.selectFrom('approvals').select('id').where('run', 'in', runs))
    .execute();
  await db.deleteFrom('approvals').where('run', 'in', runs).execute();
}

export async function disownApprovals(db: Db, requester: string, former: string): Promise<void> {
  await db.updateTable('approvals').set({ requester: former }).where('requester', '=', requester).execute();
}
