import type { WirePeople } from '../../../../contracts/wire/people.ts';
import { DialogButton } from '../../components/dialog.tsx';
import type { Fields } from '../../components/forms.tsx';
import { Empty, Panel } from '../../components/page.tsx';
import { Table } from '../../components/table.tsx';
import { useSignedIn } from '../../data.ts';
import { api } from '../../shared/api.ts';
import { Person } from '../../shared/name.tsx';
import { Time } from '../../shared/time.tsx';
import { chosenRole, PersonRole, RoleBadge } from './role.tsx';

/** The id shows too: a stranger chooses their own name, and the config takes only ids. */
const Who = ({ person, name }: { person: string; name?: string }) => (
  <>
    <strong>
      <Person id={person} name={name} />
    </strong>
    <small>{name && person}</small>
  </>
);

function letIn(code: string, field: Fields) {
  const { role, approver } = chosenRole(field);
  return api('POST', `/pairings/${code}/approve`, { admin: role === 'admin', approver });
}

export const Pairings = ({ pairings, adminsApprove }: WirePeople) => (
  <Panel
    title="Waiting to be let in"
    lead={
      pairings.length === 0
        ? 'Nobody is. A stranger who sends the bot a DM gets a code, and shows here.'
        : 'A stranger chooses their own name, so ask them for their code.'
    }
  >
    <Table
      rows={pairings}
      rowKey={({ code }) => code}
      columns={[
        ['Person', Who],
        ['Code', ({ code }) => <code>{code}</code>],
        ['Expires', ({ expiresAt }) => <Time at={expiresAt} />],
        [
          'Actions',
          ({ code, person, name }) => (
            <>
              <DialogButton
                opener="Let in"
                look="small"
                title={`Let ${name || person} in?`}
                submit="Let them in"
                onSubmit={(field) => letIn(code, field)}
              >
                <PersonRole adminsApprove={adminsApprove} />
              </DialogButton>
              <DialogButton
                opener="Dismiss"
                look="small danger"
                title={`Dismiss ${name || person}?`}
                submit="Dismiss them"
                onSubmit={() => api('DELETE', `/pairings/${code}`)}
              >
                <p>Their code stops working. They get a new one if they write again.</p>
              </DialogButton>
            </>
          ),
          'actions',
        ],
      ]}
    />
  </Panel>
);

export function ChatPeople({ paired, configured, adminsApprove }: WirePeople) {
  const { me } = useSignedIn();
  const rows = [
    ...configured.map(({ entry, role }) => ({ person: entry, name: '', role, approver: false, isPaired: false })),
    ...paired.map(({ person, name, admin, approver }) => ({
      person,
      name,
      approver,
      role: admin ? 'admin' : approver ? 'approver' : 'member',
      isPaired: true,
    })),
  ];
  const personPath = (person: string) => `/people/${encodeURIComponent(person)}`;
  return (
    <Panel
      title="In chat"
      lead={
        <>
          They sign in here by sending the bot <code>/login</code> in a DM.
        </>
      }
    >
      <Table
        rows={rows}
        rowKey={(row) => JSON.stringify([row.person, row.isPaired])}
        empty={
          <Empty icon="people" title="Nobody yet">
            List people under <code>admins</code> in the config, or let someone in above.
          </Empty>
        }
        columns={[
          ['Person', Who],
          ['Role', RoleBadge],
          ['From', ({ isPaired }) => (isPaired ? 'Pairing' : 'The config file')],
          [
            'Actions',
            ({ person, name, role, approver, isPaired }) =>
              isPaired &&
              person !== me.person && (
                <>
                  <DialogButton
                    opener="Change role"
                    look="small"
                    title={`The role of ${name || person}`}
                    submit="Save"
                    onSubmit={(field) => api('PUT', `${personPath(person)}/role`, chosenRole(field))}
                  >
                    <PersonRole {...{ role, approver, adminsApprove }} />
                  </DialogButton>
                  <DialogButton
                    opener="Unpair"
                    look="small danger"
                    title={`Unpair ${name || person}?`}
                    submit="Unpair them"
                    onSubmit={() => api('DELETE', personPath(person))}
                  >
                    <p>They are signed out here, and need a new code to DM the bot.</p>
                  </DialogButton>
                </>
              ),
            'actions',
          ],
        ]}
      />
    </Panel>
  );
}
