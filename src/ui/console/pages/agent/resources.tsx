/** What an agent reaches beyond its workspace. */

import type { StaleReference, WireResources } from '../../../../contracts/wire/admin.ts';
import type { WireAgent } from '../../../../contracts/wire/api.ts';
import type { WireStatus } from '../../../../contracts/wire/overview.ts';
import { Badge } from '../../components/badge.tsx';
import { DraftForm, Select } from '../../components/forms.tsx';
import { Empty, Loaded, Panel } from '../../components/page.tsx';
import { useAction, useData, useDraft } from '../../data.ts';
import { Overridden } from './overrides.tsx';
import { patchAgent } from './patch.ts';

type Known = WireResources['directories'];

function DirectoryList({ agent, known, offered }: { agent: WireAgent; known: Known; offered: string[] }) {
  const held = agent.pluginConfig.allowed_paths;
  const paths = [...new Set([...offered, ...known.map(({ path }) => path)])].sort();
  const isWritable = (wanted: string) => known.some(({ path, writable }) => path === wanted && writable);
  const draft = useDraft(Object.fromEntries(paths.map((path) => [path, held.includes(path)])));
  const action = useAction();
  const save = () => patchAgent(agent, { pluginConfig: { allowed_paths: paths.filter((path) => draft.values[path]) } });
  if (paths.length === 0)
    return (
      <Empty icon="folder" title="No folders to choose from">
        Set <code>directoriesRoot</code> in the config, and its subfolders show here.
      </Empty>
    );
  return (
    <DraftForm draft={draft} action={action} save={save}>
      <div class="matrix">
        {paths.map((path) => (
          <label key={path} class="line plain folder">
            <input
              type="checkbox"
              checked={draft.values[path]}
              onChange={({ currentTarget }) => draft.set({ [path]: currentTarget.checked })}
            />
            <code>{path}</code>
            {isWritable(path) ? <Badge tone="waiting">Writable</Badge> : <Badge>Read-only</Badge>}
          </label>
        ))}
      </div>
    </DraftForm>
  );
}

export const Directories = ({ agent, known }: { agent: WireAgent; known: Known }) => (
  <Panel
    title="Directories"
    lead="Folders that it may read and search, besides its workspace. Only its file can make one writable."
  >
    <Overridden agent={agent} field="pluginConfig" />
    <Loaded from={useData<{ directories: { path: string }[] }>('/data-directories')}>
      {({ directories }) => <DirectoryList agent={agent} known={known} offered={directories.map(({ path }) => path)} />}
    </Loaded>
  </Panel>
);

/** By the entry's `approvalGate`. */
const ACCESS = [
  ['off', 'Off'],
  ['true', 'Every change asks'],
  ['undefined', 'Follows its level'],
  ['false', "Changes don't ask"],
] as const;

interface ConnectionProps {
  agent: WireAgent;
  stale: StaleReference[];
}

function ConnectionList({ agent, stale, connections }: ConnectionProps & Pick<WireStatus, 'connections'>) {
  const findEntry = (id: string) =>
    agent.toolbelt.find(({ connectionId, provider, profile }) => connectionId === id && !provider && !profile);
  const named = connections.map(({ id }) => findEntry(id));
  const patterns = agent.toolbelt.filter((entry) => !named.includes(entry));
  const matching = patterns.filter(
    ({ connectionId }) => !stale.some(({ key, name }) => key === 'toolbelt' && name === connectionId),
  );
  const draft = useDraft<Record<string, string>>(
    Object.fromEntries(
      connections.map(({ id }, index) => [id, named[index] ? String(named[index].approvalGate) : 'off']),
    ),
  );
  const action = useAction();
  function save() {
    const chosen = Object.entries(draft.values).filter(([, access]) => access !== 'off');
    const entries = chosen.map(([connectionId, access]) => ({
      connectionId,
      approvalGate: access === 'undefined' ? undefined : access === 'true',
    }));
    return patchAgent(agent, { toolbelt: [...patterns, ...entries] });
  }
  if (connections.length === 0)
    return (
      <Empty icon="plug" title="No connections yet">
        Add an MCP server under <code>connections</code> in the config, and grant it here.
      </Empty>
    );
  return (
    <DraftForm draft={draft} action={action} save={save}>
      <div class="matrix">
        {connections.map(({ id, status }) => (
          <div key={id} class="line wide">
            <span>
              <strong>{id}</strong>
              <small>{status}</small>
            </span>
            <Select
              label={`Access to ${id}`}
              options={ACCESS}
              value={draft.values[id]}
              onChange={(access) => draft.set({ [id]: access })}
            />
          </div>
        ))}
        {matching.length > 0 && (
          <p class="line plain">
            <small>
              Its file also grants whatever matches{' '}
              <code>{matching.map(({ connectionId, provider }) => provider ?? connectionId).join(', ')}</code>, even
              where this says Off.
            </small>
          </p>
        )}
      </div>
    </DraftForm>
  );
}

export const Connections = ({ agent, stale }: ConnectionProps) => (
  <Panel title="Connections" lead="The MCP servers whose tools it has.">
    <Overridden agent={agent} field="toolbelt" />
    <Loaded from={useData<WireStatus>('/status')}>
      {({ connections }) => <ConnectionList agent={agent} stale={stale} connections={connections} />}
    </Loaded>
  </Panel>
);
