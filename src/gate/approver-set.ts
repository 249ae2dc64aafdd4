import type { Roster } from './roster.ts';
import type { Requirement, Terms } from './types.ts';

export interface ApprovalTerms {
  requester: string;
  request: { terms: Terms; editors?: { person: string }[]; escalated?: boolean };
}

/** Who may answer one request, and whether enough of them have. */
export class ApproverSet {
  constructor(
    private readonly approvalTerms: ApprovalTerms,
    private readonly roster: Roster,
  ) {}

  private get requirements(): Requirement[] {
    return this.approvalTerms.request.terms.requirements;
  }

  /** Everyone whose Allow counts for something. */
  get voters(): string[] {
    return [...new Set(this.requirements.flatMap((requirement) => this.votersFor(requirement)))];
  }

  /** The voters who need no card, since they can list what waits for them. */
  get overHttp(): string[] {
    return this.voters.filter((voter) => ['admin', 'approver'].includes(this.roster.roleOf(voter) ?? ''));
  }

  /** The voters who have not answered yet, under any of their accounts. */
  awaited(voted: string[]): string[] {
    return this.voters.filter((voter) => !voted.some((person) => this.isSameHuman(person, voter)));
  }

  /** An approver who may not allow their own call can still deny it. */
  isApprover(person: string): boolean {
    return this.requirements.some((requirement) => this.listedFor(requirement).includes(person));
  }

  /** Whoever edits a call has written it as much as the requester has, so `allowSelf` binds both. */
  votersFor(requirement: Requirement): string[] {
    const { requester, request } = this.approvalTerms;
    const authors = requirement.allowSelf ? [] : [requester, ...(request.editors ?? []).map(({ person }) => person)];
    return this.listedFor(requirement).filter((person) => !authors.some((author) => this.isSameHuman(author, person)));
  }

  /** Counts humans, not accounts. */
  count(requirement: Requirement, people: string[]): number {
    const counted = this.votersFor(requirement).filter((voter) => people.includes(voter));
    const behind = counted.map((person) => this.roster.humansBehind(person)).sort((a, b) => a.length - b.length);
    const heard = new Set<string>();
    let count = 0;
    for (const humans of behind) {
      if (humans.some((human) => heard.has(human))) continue;
      for (const human of humans) heard.add(human);
      count++;
    }
    return count;
  }

  isMetBy(people: string[]): boolean {
    return this.requirements.every((requirement) => this.count(requirement, people) >= requirement.quorum);
  }

  isSameHuman(a: string, b: string): boolean {
    const behindA = this.roster.humansBehind(a);
    return this.roster.humansBehind(b).some((human) => behindA.includes(human));
  }

  /** Whether `account` is a token that counts as the same human as `person`. */
  isTokenOf(account: string, person: string): boolean {
    return Boolean(this.roster.creatorOf(account)) && this.isSameHuman(account, person);
  }

  /** Whatever this reads of the request must be part of `audienceOf`. */
  private listedFor({ approvers, escalateTo = [], quorum, exclusive }: Requirement): string[] {
    const { requester, request } = this.approvalTerms;
    const { roster } = this;
    // Not in a quorum, where one admin could vote both in a terminal and in chat.
    const standsIn = !approvers && quorum === 1 && roster.admins.length > 0 && roster.isCliOperator(requester);
    const listed = roster.members([
      ...(approvers ?? roster.admins),
      ...(exclusive ? [] : roster.withRole('approver')),
      ...(standsIn ? [requester] : []),
      ...(request.escalated ? escalateTo : []),
    ]);
    // A token that has sunk to `member` with its creator can't answer, so its earlier vote must not count.
    const hasSunk = (person: string) => roster.roleOf(person) === 'member' && Boolean(roster.creatorOf(person));
    return listed.filter((person) => roster.roleOf(person) !== 'agent' && !hasSunk(person));
  }
}
