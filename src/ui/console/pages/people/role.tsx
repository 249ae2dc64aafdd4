import { useState } from 'preact/hooks';
import { Badge } from '../../components/badge.tsx';
import type { Fields } from '../../components/forms.tsx';
import { sentenceCase } from '../../format.ts';

const ROLES = {
  agent: 'Asks the gate and starts runs. It can never answer a card.',
  member: 'Talks to agents, and sees their own runs.',
  approver: 'Also allows and denies requests.',
  admin: 'Changes agents, people and settings, and answers requests unless the config names the approvers.',
};

type Role = keyof typeof ROLES;

/** The routes for users call a member a `user`. */
const fromWireRole = (wire: string) => (wire === 'user' ? 'member' : wire);

export const RoleBadge = ({ role, approver }: { role: string; approver?: boolean }) => (
  <span class="badges">
    <Badge tone={role === 'admin' ? 'accent' : 'neutral'}>{sentenceCase(fromWireRole(role))}</Badge>
    {role === 'admin' && approver && <Badge>Approver</Badge>}
  </span>
);

interface ChoiceProps {
  among: [Role, ...Role[]];
  current?: string;
  onChange?(role: Role): void;
}

export const RoleChoice = ({ among, current = among[0], onChange }: ChoiceProps) => (
  <fieldset class="choices">
    <legend>Role</legend>
    {among.map((role) => (
      <label key={role}>
        <input
          type="radio"
          name="role"
          value={role}
          defaultChecked={role === fromWireRole(current)}
          aria-label={sentenceCase(role)}
          aria-description={ROLES[role]}
          onChange={() => onChange?.(role)}
        />
        <span>
          <strong>{sentenceCase(role)}</strong>
          <small>{ROLES[role]}</small>
        </span>
      </label>
    ))}
  </fieldset>
);

interface PersonProps {
  role?: string;
  approver?: boolean;
  adminsApprove: boolean;
}

/** A person's role. An admin may be an approver too, and one who is an approver now stays one unless this is unticked. */
export function PersonRole({ role = 'member', approver = false, adminsApprove }: PersonProps) {
  const [chosen, setChosen] = useState(role);
  return (
    <>
      <RoleChoice among={['member', 'approver', 'admin']} current={role} onChange={setChosen} />
      {chosen === 'admin' && (
        <div class="choices">
          <label>
            <input type="checkbox" name="approver" defaultChecked={approver} />
            <span>
              <strong>An approver too</strong>
              <small>
                {adminsApprove
                  ? 'Without this, they get no buttons where a rule names its own approvers.'
                  : 'The config names the approvers. Without this, they get buttons only if it names them.'}
              </small>
            </span>
          </label>
        </div>
      )}
    </>
  );
}

/** What `PersonRole` holds. */
export function chosenRole(field: Fields): { role: string; approver: boolean } {
  const role = field('role');
  return { role, approver: role === 'approver' || field('approver') !== '' };
}
