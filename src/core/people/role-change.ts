import type { Role } from '../../contracts/people.ts';
import { UserError } from '../../lib/errors.ts';

export interface RoleChange {
  role: Role;
  /** For an admin: whether they are an approver too. By default they stay what they were. */
  approver?: boolean;
}

/** Where the config or a rule names the approvers, an admin is none. So a promotion must not drop that role unasked. */
export function approvesAfter({ role, approver }: RoleChange, was: boolean): boolean {
  if (role === 'admin') return approver ?? was;
  if (approver !== undefined && approver !== (role === 'approver'))
    throw new UserError('"approver" goes only with the role admin. For anyone else, the role says it.');
  return role === 'approver';
}
