import { sentenceCase } from '../../format.ts';
import { Badge } from '../../ui/badge.tsx';

const ROLES = {
  agent: 'Asks the gate and starts runs. It can never answer a card.',
  member: 'Talks to agents, and sees their own runs.',
  approver: 'Also allows and denies requests.',
  admin: 'Also changes agents, people and settings.',
};

type Role = keyof typeof ROLES;

/** The routes for users call a member a `user`. */
const roleOf = (wire: string) => (wire === 'user' ? 'member' : wire);

export const RoleBadge = ({ role }: { role: string }) => (
  <Badge tone={role === 'admin' ? 'accent' : 'neutral'}>{sentenceCase(roleOf(role))}</Badge>
);

export const RoleChoice = ({ among, current = among[0] }: { among: [Role, ...Role[]]; current?: string }) => (
  <fieldset class="choices">
    <legend>Role</legend>
    {among.map((role) => (
      <label key={role}>
        <input type="radio" name="role" value={role} defaultChecked={role === roleOf(current)} />
        <span>
          <strong>{sentenceCase(role)}</strong>
          <small>{ROLES[role]}</small>
        </span>
      </label>
    ))}
  </fieldset>
);
