import type { ConnectedPerson, OwnConnection } from '../../../contracts/wire/connections.ts';
import { Status } from '../components/badge.tsx';
import { DialogButton } from '../components/dialog.tsx';
import { Field, Outcome, submitted } from '../components/forms.tsx';
import { Empty, Loaded, Page, Panel } from '../components/page.tsx';
import { Table } from '../components/table.tsx';
import { useAction, useData, useSignedIn } from '../data.ts';
import { api } from '../shared/api.ts';
import { Person } from '../shared/name.tsx';
import { Time } from '../shared/time.tsx';

const pathOf = (id: string) => `/connections/${encodeURIComponent(id)}`;

const Account = ({ state, label }: Pick<OwnConnection, 'state' | 'label'>) => (
  <>
    <Status of={state} />
    {label && <small>{label}</small>}
  </>
);

const Disconnect = ({ what, path }: { what: string; path: string }) => (
  <DialogButton
    opener="Disconnect"
    look="small danger"
    title={`Disconnect ${what}?`}
    submit="Disconnect it"
    onSubmit={() => api('DELETE', path)}
  >
    <p>Its tokens are deleted, and the next call that needs them waits for a new sign-in.</p>
  </DialogButton>
);

function SignIn({ connection: { id, title, pending } }: { connection: OwnConnection }) {
  const action = useAction();
  if (!pending) return null;
  if (pending.problem)
    return (
      <Panel title={`${title} is not connected`}>
        <p class="fields">{pending.problem}</p>
      </Panel>
    );
  return (
    <Panel title={`Connect ${title}`} lead="The link is yours alone, and works once.">
      <form
        onSubmit={submitted((field) => action.run(() => api('POST', `${pathOf(id)}/confirm`, { code: field('code') })))}
      >
        <div class="fields">
          {pending.link && (
            <p>
              <a class="button" href={pending.link} target="_blank" rel="noreferrer">
                Sign in to {title}
              </a>
            </p>
          )}
          <Field label="Code" hint="The last page shows it. If that page doesn't load, paste its whole address here.">
            <input name="code" required autocomplete="off" />
          </Field>
        </div>
        <footer class="save">
          <Outcome of={action} />
          <button type="submit" class="button primary">
            Finish
          </button>
        </footer>
      </form>
    </Panel>
  );
}

function OwnAccounts({ connections }: { connections: OwnConnection[] }) {
  const action = useAction();
  const buttons = ({ id, title, state, mayChange, pending }: OwnConnection) =>
    mayChange && (
      <>
        <button
          type="button"
          class="button small"
          onClick={() => action.run(() => api('POST', `${pathOf(id)}/connect`))}
        >
          {pending ? 'New link' : state === 'connected' ? 'Sign in again' : 'Connect'}
        </button>
        {state !== 'unconnected' && <Disconnect what={title} path={`${pathOf(id)}/account`} />}
      </>
    );
  return (
    <>
      <Panel title="Your accounts" lead="Only an admin can change an account that everyone shares.">
        <Outcome of={action} />
        <Table
          rows={connections}
          rowKey={({ id }) => id}
          empty={
            <Empty icon="link" title="Nothing to sign in to">
              Connections with <code>auth</code> in the config show here.
            </Empty>
          }
          columns={[
            ['Connection', ({ title }) => <strong>{title}</strong>],
            ['Acts as', ({ identity }) => (identity === 'shared' ? 'One account for everyone' : 'You')],
            ['Account', (connection) => <Account {...connection} />],
            ['Since', ({ connectedAt }) => connectedAt && <Time at={connectedAt} />],
            ['Actions', buttons, 'actions'],
          ]}
        />
      </Panel>
      {connections.map((connection) => (
        <SignIn key={connection.id} connection={connection} />
      ))}
    </>
  );
}

const EveryonesAccounts = () => (
  <Panel title="Everyone's accounts" lead="Disconnect the accounts of people who have left.">
    <Loaded from={useData<{ accounts: ConnectedPerson[] }>('/connected-accounts')}>
      {({ accounts }) => (
        <Table
          rows={accounts}
          rowKey={({ person, connection }) => `${person} ${connection}`}
          empty={
            <Empty icon="people" title="Nobody has connected an account">
              People are asked when they first need one.
            </Empty>
          }
          columns={[
            [
              'Person',
              ({ person }) => (
                <strong>
                  <Person id={person} />
                </strong>
              ),
            ],
            ['Connection', ({ connection }) => connection],
            ['Account', (account) => <Account {...account} />],
            ['Since', ({ connectedAt }) => <Time at={connectedAt} />],
            [
              'Actions',
              ({ person, connection }) => (
                <Disconnect
                  what={`this person from ${connection}`}
                  path={`/connected-accounts/${encodeURIComponent(person)}/${encodeURIComponent(connection)}`}
                />
              ),
              'actions',
            ],
          ]}
        />
      )}
    </Loaded>
  </Panel>
);

export function ConnectionsPage() {
  const { me } = useSignedIn();
  return (
    <Page title="Connections" lead="The services on which the bot acts for you.">
      <Loaded from={useData<{ connections: OwnConnection[] }>('/connections')}>
        {({ connections }) => <OwnAccounts connections={connections} />}
      </Loaded>
      {me.role === 'admin' && <EveryonesAccounts />}
    </Page>
  );
}
