import type { WireToken } from '../../../../contracts/wire/admin.ts';
import type { WireAgent } from '../../../../contracts/wire/api.ts';
import { Badge } from '../../components/badge.tsx';
import { DialogButton } from '../../components/dialog.tsx';
import { Field, type Fields, Select } from '../../components/forms.tsx';
import { Empty, Loaded, Panel } from '../../components/page.tsx';
import { Table } from '../../components/table.tsx';
import { useData } from '../../data.ts';
import { api } from '../../shared/api.ts';
import { Person } from '../../shared/name.tsx';
import { Time } from '../../shared/time.tsx';
import { RoleBadge, RoleChoice } from './role.tsx';

async function create(field: Fields): Promise<string> {
  const wanted = { name: field('name'), role: field('role'), agent: field('agent') || undefined };
  return (await api<{ token: string }>('POST', '/tokens', wanted)).token;
}

const TokenRole = ({ role, effectiveRole }: WireToken) => (
  <>
    <RoleBadge role={effectiveRole ?? 'none'} />
    {effectiveRole !== role && <small>Made as {role}, which its creator no longer is</small>}
  </>
);

function Creator({ createdBy, createdAt }: WireToken) {
  if (createdBy === 'config') return 'The config';
  return (
    <>
      {createdBy === null ? <Badge tone="waiting">No known creator</Badge> : <Person id={createdBy} />}
      <small>{createdAt && <Time at={createdAt} />}</small>
    </>
  );
}

export function Tokens() {
  const agents = useData<WireAgent[]>('/agents').data ?? [];
  const add = (
    <DialogButton
      opener="New token"
      title="New token"
      submit="Create"
      reveals="Copy it now. Only its hash is stored, so it is not shown again."
      onSubmit={create}
    >
      <div class="pair">
        <Field label="Name">
          <input name="name" required maxLength={64} autocomplete="off" placeholder="ci" />
        </Field>
        <Field label="Bound to">
          <Select name="agent" options={[['', 'No one agent'], ...agents.map(({ name }) => name)]} />
        </Field>
      </div>
      <RoleChoice among={['agent', 'member', 'approver', 'admin']} />
    </DialogButton>
  );
  return (
    <Panel title="Tokens" lead="For scripts, CI jobs and agents that run elsewhere." actions={add}>
      <Loaded from={useData<WireToken[]>('/tokens')}>
        {(tokens) => (
          <Table
            rows={tokens}
            rowKey={({ name }) => name}
            empty={
              <Empty icon="key" title="No tokens yet">
                With one, any program can put its calls through the same gate.
              </Empty>
            }
            columns={[
              [
                'Name',
                ({ name, person }) => (
                  <>
                    <strong>{name}</strong>
                    <small>{person && <Person id={person} />}</small>
                  </>
                ),
              ],
              ['Role', TokenRole],
              ['Made by', Creator],
              ['Last used', ({ lastUsedAt }) => (lastUsedAt ? <Time at={lastUsedAt} /> : 'No use recorded')],
              ['Agent', ({ agent, role }) => agent ?? (role === 'agent' ? 'The default' : 'Any')],
              [
                'Actions',
                ({ name, source }) =>
                  source === 'config' ? (
                    <small>From the config file</small>
                  ) : (
                    <DialogButton
                      opener="Revoke"
                      look="small danger"
                      title={`Revoke ${name}?`}
                      submit="Revoke it"
                      onSubmit={() => api('DELETE', `/tokens/${name}`)}
                    >
                      <p>Whatever uses it is refused from now on. Its runs stop, and the tokens made with it go too.</p>
                    </DialogButton>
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
