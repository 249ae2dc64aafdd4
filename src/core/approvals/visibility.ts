import { sql } from 'kysely';
import type { Config } from '../../config/config.ts';
import type { Role } from '../../contracts/people.ts';
import { type ApprovalTerms, ApproverSet } from '../../gate/approver-set.ts';
import type { Roster } from '../../gate/roster.ts';
import type { Db } from '../../store/store.ts';
import { loadRoster } from '../people/load-roster.ts';
import { type Approval, findApproval, parseApproval } from './types.ts';
import {
  countByAudience,
  countInSession,
  countWaiting,
  oldestIn,
  type PageRequest,
  type Range,
  sumOf,
  termsOf,
} from './waiting.ts';

const SETTLED_SEARCHED = 200;

export interface Viewer {
  person: string;
  /** Over HTTP, the role of their token or sign-in. In chat there is none. */
  role?: Role;
}

/** Who may see an approval, and who may answer it. Chat, the API and the console all ask here. */
export class VisibleApprovals {
  private audiences?: Promise<Map<string, number>>;

  constructor(
    private readonly db: Db,
    private readonly viewer: Viewer,
    readonly roster: Roster,
  ) {}

  static async load(db: Db, config: Config, viewer: Viewer): Promise<VisibleApprovals> {
    return new VisibleApprovals(db, viewer, await loadRoster(db, config));
  }

  mayAnswer(approval: ApprovalTerms): boolean {
    const { person, role } = this.viewer;
    const roleMayVote = role === undefined || role === 'admin' || role === 'approver';
    return roleMayVote && new ApproverSet(approval, this.roster).isApprover(person);
  }

  maySee(approval: Approval): boolean {
    return this.viewer.role === 'admin' || approval.requester === this.viewer.person || this.mayAnswer(approval);
  }

  async find(id: string): Promise<Approval | undefined> {
    const approval = await findApproval(this.db, id);
    return approval && this.maySee(approval) ? approval : undefined;
  }

  /** The oldest first. */
  async pending(page: PageRequest): Promise<Approval[]> {
    const { person, role } = this.viewer;
    const ranges: Range[] = role === 'admin' ? [[]] : [['requester', person], ...(await this.answerableRanges())];
    return (await oldestIn(this.db, ranges, page)).filter((approval) => this.maySee(approval));
  }

  async countPending(): Promise<number> {
    if (this.viewer.role === 'admin') return countWaiting(this.db);
    const answerable = await this.answerableAudiences();
    const own = [...(await countByAudience(this.db, this.viewer.person))];
    return sumOf(answerable.values()) + sumOf(own.map(([audience, count]) => (answerable.has(audience) ? 0 : count)));
  }

  /** Whoever is in a conversation sees its cards there, and so sees all its approvals. */
  async countAround(session: string): Promise<{ here: number; elsewhere: number }> {
    const { person, role } = this.viewer;
    const [here, answerable] = [await countInSession(this.db, session), await this.answerableAudiences()];
    const seenAnyway = here.filter(
      (one) => role === 'admin' || one.requester === person || answerable.has(one.audience),
    );
    const total = (rows: typeof here) => sumOf(rows.map(({ count }) => count));
    return { here: total(here), elsewhere: Math.max(0, (await this.countPending()) - total(seenAnyway)) };
  }

  /** The oldest first. */
  async answerable(page: PageRequest): Promise<Approval[]> {
    return (await oldestIn(this.db, await this.answerableRanges(), page)).filter((one) => this.mayAnswer(one));
  }

  async countAnswerable(): Promise<number> {
    return sumOf((await this.answerableAudiences()).values());
  }

  /** The latest first. */
  async recentlySettled(): Promise<Approval[]> {
    const latest = await this.db
      .selectFrom('approvals')
      .selectAll()
      // Spelt out, or the index of the settled would not be used.
      .where(sql<boolean>`status <> 'pending'`)
      .orderBy('call', 'desc')
      .limit(SETTLED_SEARCHED)
      .execute();
    return latest
      .map(parseApproval)
      .filter((approval) => this.maySee(approval))
      .sort((a, b) => (b.settled_at ?? 0) - (a.settled_at ?? 0));
  }

  private async answerableRanges(): Promise<Range[]> {
    return [...(await this.answerableAudiences()).keys()].map((audience) => ['audience', audience]);
  }

  /** Each with how many wait in it. The roster decides now, so nothing stored has to follow a change of roles. */
  private answerableAudiences(): Promise<Map<string, number>> {
    this.audiences ??= countByAudience(this.db).then(async (audiences) => {
      for (const audience of audiences.keys()) {
        const terms = await termsOf(this.db, audience);
        if (!terms || !this.mayAnswer(terms)) audiences.delete(audience);
      }
      return audiences;
    });
    return this.audiences;
  }
}
