import type { Config } from '../../config/config.ts';
import type { Role } from '../../contracts/people.ts';
import { ApproverSet } from '../../gate/approver-set.ts';
import type { Roster } from '../../gate/roster.ts';
import type { Db } from '../../store/store.ts';
import { loadRoster } from '../people/load-roster.ts';
import { type Approval, findApproval, parseApproval, pendingApprovals } from './types.ts';

const SETTLED_SEARCHED = 200;

export interface Viewer {
  person: string;
  /** Over HTTP, the role of their token or sign-in. In chat there is none. */
  role?: Role;
}

/** Who may see an approval, and who may answer it. Chat, the API and the console all ask here. */
export class VisibleApprovals {
  constructor(
    private readonly db: Db,
    private readonly viewer: Viewer,
    readonly roster: Roster,
  ) {}

  static async load(db: Db, config: Config, viewer: Viewer): Promise<VisibleApprovals> {
    return new VisibleApprovals(db, viewer, await loadRoster(db, config));
  }

  mayAnswer(approval: Approval): boolean {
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

  /** The oldest first. Whoever is in `session` sees its cards there, and so sees its approvals too. */
  async pending(session?: string): Promise<Approval[]> {
    const all = await pendingApprovals(this.db);
    return all.filter((approval) => approval.session === session || this.maySee(approval));
  }

  /** The oldest first. */
  async answerable(): Promise<Approval[]> {
    return (await pendingApprovals(this.db)).filter((approval) => this.mayAnswer(approval));
  }

  /** The latest first. */
  async recentlySettled(): Promise<Approval[]> {
    const latest = await this.db
      .selectFrom('approvals')
      .selectAll()
      .where('status', '!=', 'pending')
      .orderBy('call', 'desc')
      .limit(SETTLED_SEARCHED)
      .execute();
    return latest
      .map(parseApproval)
      .filter((approval) => this.maySee(approval))
      .sort((a, b) => (b.settled_at ?? 0) - (a.settled_at ?? 0));
  }
}
