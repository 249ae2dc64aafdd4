import type { Config } from '../../config/config.ts';
import type { Role } from '../../contracts/people.ts';
import type { Policy } from '../../gate/policy.ts';
import type { Roster } from '../../gate/roster.ts';
import type { Db } from '../../store/store.ts';
import { VisibleApprovals } from '../approvals/visibility.ts';
import { loadRoster } from './load-roster.ts';

/** The entries of those who may answer where no rule names others. */
export const defaultApprovers = ({ approvals }: Config, roster: Roster): string[] => [
  ...(approvals.approvers ?? roster.admins),
  ...roster.withRole('approver'),
];

/** Every entry that the config or a rule names as one who may answer. */
export const namedApprovers = ({ approvals, rules }: Policy): string[] => [
  ...new Set([approvals, ...rules.all].flatMap(({ approvers = [], escalateTo = [] }) => [...approvers, ...escalateTo])),
];

/** The role of someone who signs in as themselves. It opens routes, and makes nobody a voter who is not one. */
export async function resolveRole(db: Db, config: Config, policy: Policy, person: string): Promise<Role> {
  const roster = await loadRoster(db, config);
  if (roster.isAdmin(person)) return 'admin';
  if (roster.withRole('approver').includes(person) || roster.includes(namedApprovers(policy), person))
    return 'approver';
  // A workflow's step names its own approvers, who may be known only once it runs.
  const asked = await new VisibleApprovals(db, { person }, roster).countAnswerable();
  return asked > 0 ? 'approver' : 'member';
}
