import type { WireInvite, WireUser } from '../../../../contracts/wire/admin.ts';
import { Status } from '../../components/badge.tsx';
import { DialogButton } from '../../components/dialog.tsx';
import { Field } from '../../components/forms.tsx';
import { Empty, Loaded, Panel } from '../../components/page.tsx';
import { Table } from '../../components/table.tsx';
import { both, useData, useSignedIn } from '../../data.ts';
import { api } from '../../shared/api.ts';
import { Person } from '../../shared/name.tsx';
import { Time } from '../../shared/time.tsx';
import { chosenRole, PersonRole, RoleBadge, RoleChoice } from './role.tsx';

const LINK = 'Send them this link. It works once, within 7 days, and is not shown again.';

const linkFrom = async (path: string, body?: object) => (await api<{ url: string }>('POST', path, body)).url;

const UserActions = ({ id, name, role, approver, adminsApprove }: WireUser & { adminsApprove: boolean }) => (
  <>
    <DialogButton
      opener="Change role"
      look="small"
      title={`The role of ${name}`}
      submit="Save"
      onSubmit={(field) => api('PUT', `/users/${id}/role`, chosenRole(field))}
    >
      <PersonRole {...{ role, approver, adminsApprove }} />
    </DialogButton>
    <DialogButton
      opener="New link"
      look="small"
      title={`A new link for ${name}`}
      submit="Make the link"
      reveals={LINK}
      onSubmit={() => linkFrom(`/users/${id}/reset`)}
    >
      <p>They are signed out of every browser.</p>
    </DialogButton>
    <DialogButton
      opener="Delete"
      look="small danger"
      title={`Delete ${name}?`}
      submit="Delete them"
      onSubmit={() => api('DELETE', `/users/${id}`)}
    >
      <p>Their access ends at once. Their schedules, their personal agents and every token that they made go too.</p>
    </DialogButton>
  </>
);

const Revoke = ({ id }: WireInvite) => (
  <DialogButton
    opener="Revoke"
    look="small danger"
    title="Revoke this link?"
    submit="Revoke it"
    onSubmit={() => api('DELETE', `/users/invites/${id}`)}
  >
    <p>Nobody can sign in with it after that.</p>
  </DialogButton>
);

export function Users({ adminsApprove }: { adminsApprove: boolean }) {
  const { me } = useSignedIn();
  const invite = (
    <DialogButton
      opener="Invite someone"
      title="Invite someone"
      submit="Make the link"
      reveals={LINK}
      onSubmit={(field) => linkFrom('/users/invite', { role: field('role'), email: field('email') || undefined })}
    >
      <Field label="Email" hint="Optional, and only a note for you. No mail is sent.">
        <input name="email" type="email" autocomplete="off" />
      </Field>
      <RoleChoice among={['member', 'approver', 'admin']} />
    </DialogButton>
  );
  return (
    <Panel title="Invited users" lead="They need no chat account, and no password." actions={invite}>
      <Loaded from={both(useData<WireUser[]>('/users'), useData<WireInvite[]>('/users/invites'))}>
        {([users, invites]) => (
          <Table<WireUser | WireInvite>
            rows={[...users, ...invites.filter(({ status }) => status !== 'claimed')]}
            rowKey={({ id }) => id}
            empty={
              <Empty icon="people" title="Nobody was invited yet">
                An invitation is a link that works once.
              </Empty>
            }
            columns={[
              [
                'Name',
                (row) =>
                  'person' in row ? (
                    <>
                      <strong>
                        <Person id={row.person} name={row.name} />
                      </strong>
                      <small>{row.email}</small>
                      {row.linkFrom && (
                        <small>
                          Link from <Person id={row.linkFrom} />
                        </small>
                      )}
                    </>
                  ) : (
                    <>
                      {row.type === 'reset' ? 'A new link' : 'An invitation'} <Status of={row.status} />
                      <small>{row.email}</small>
                    </>
                  ),
              ],
              ['Role', RoleBadge],
              ['Since', ({ createdAt }) => <Time at={createdAt} />],
              [
                'Actions',
                (row) =>
                  'person' in row ? (
                    row.person !== me.person && <UserActions {...row} adminsApprove={adminsApprove} />
                  ) : (
                    <Revoke {...row} />
                  ),
                'actions',
              ],
            ]}
          />
        )}
      </Loaded>
    </Panel>
  );
}
