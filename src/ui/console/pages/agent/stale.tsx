import type { StaleReference } from '../../../../contracts/wire/admin.ts';
import type { WireAgent } from '../../../../contracts/wire/api.ts';
import { DialogButton } from '../../components/dialog.tsx';
import { Panel } from '../../components/page.tsx';
import { Table } from '../../components/table.tsx';
import { api } from '../../shared/api.ts';
import { agentPath } from './patch.ts';

const KINDS: Record<StaleReference['key'], string> = {
  toolbelt: 'A connection',
  capabilities: 'A level for a connection or tool',
  localTools: 'A tool',
  repos: 'A repo',
  credentials: 'A credential',
  delegates: 'An agent to delegate to',
  skills: 'A skill',
};

/** What clearing changes, beyond tidying up. */
const EFFECTS: Partial<typeof KINDS> = {
  capabilities:
    'Until it is cleared, a stale level also limits the connections and plugins that the agent has by a pattern. If one of them was only renamed, give it its level first.',
  toolbelt:
    'If a connection was only renamed and a pattern reaches it, its approval gate did not follow. Add it by its new name.',
  skills: "An agent that is left with no skills of its own has the config's.",
};

function Clear({ agent, references, opener }: { agent: WireAgent; references: StaleReference[]; opener: string }) {
  const effects = new Set(references.flatMap(({ key }) => EFFECTS[key] ?? []));
  return (
    <DialogButton
      opener={opener}
      look="small"
      title={`Clear ${[...new Set(references.map(({ name }) => name))].join(', ')}?`}
      submit="Clear"
      onSubmit={() => api('POST', `${agentPath(agent.id)}/clear-stale`, { references })}
    >
      <p>If it comes back later, {agent.name} has to be given it again.</p>
      {[...effects].map((effect) => (
        <p key={effect}>{effect}</p>
      ))}
    </DialogButton>
  );
}

export const StaleReferences = ({ agent, stale }: { agent: WireAgent; stale: StaleReference[] }) => (
  <Panel
    title="Stale references"
    lead="It names these, and they were renamed or removed. It works without them."
    actions={stale.length > 1 && <Clear agent={agent} references={stale} opener="Clear all" />}
  >
    <Table
      rows={stale}
      rowKey={({ key, name }) => `${key} ${name}`}
      columns={[
        ['Name', ({ name }) => <code>{name}</code>],
        ['Named as', ({ key }) => KINDS[key]],
        ['Actions', (reference) => <Clear agent={agent} references={[reference]} opener="Clear" />, 'actions'],
      ]}
    />
  </Panel>
);
