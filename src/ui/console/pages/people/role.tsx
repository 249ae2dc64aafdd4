import { Badge } from '../../components/badge.tsx';
import { sentenceCase } from '../../format.ts';

const ROLES = {
  agent: 'Asks the gate and starts runs. It can never answer a card.',
  member: 'Talks to agents, and sees their own runs.',
  approver: 'Also allows and denies requests.',
  admin: 'Also changes agents, people and settings.',
};

type Role = keyof typeof ROLES;

/** The routes for users call a member a `user`. */
const fromWireRole = (wire: string) => (wire === 'user' ? 'member' : wire);

export const RoleBadge = ({ role }: { role: string }) => (
  <Badge tone={role === 'admin' ? 'accent' : 'neutral'}>{sentenceCase(fromWireRole(role))}</Badge>
);

export const RoleChoice = ({ among, current = among[0] }: { among: [Role, ...Role[]]; current?: string }) => (
  <fieldset class="choices">
    <legend>Role</legend>
    {among.map((role) => (
      <label key={role}>
        <input type="radio" name="role" value={role} defaultChecked={role === fromWireRole(current)} />
        <span>
          <strong>{sentenceCase(role)}</strong>
          <small>{ROLES[role]}</small>
        </span>
      </label>
    ))}
  </fieldset>
);
