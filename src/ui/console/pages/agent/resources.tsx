/** What an agent reaches beyond its workspace. */

import type { WireAgent } from '../../../../contracts/wire/api.ts';
import type { WireStatus } from '../../../../contracts/wire/overview.ts';
import { DraftForm, Select } from '../../components/forms.tsx';
import { Empty, Loaded, Panel } from '../../components/page.tsx';
import { useAction, useData, useDraft } from '../../data.ts';
import { Overridden } from './overrides.tsx';
import { patchAgent } from './patch.ts';

function DirectoryList({ agent, offered }: { agent: WireAgent; offered: string[] }) {
  const held = agent.pluginConfig.allowed_paths;
  const paths = [...new Set([...offered, ...held])];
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
          <label key={path} class="line plain">
            <input
              type="checkbox"
              checked={draft.values[path]}
              onChange={({ currentTarget }) => draft.set({ [path]: currentTarget.checked })}
            />
            <code>{path}</code>
          </label>
        ))}
      </div>
    </DraftForm>
  );
}

export const Directories = ({ agent }: { agent: WireAgent }) => (
  <Panel title="Directories" lead="Folders that it may read, besides its workspace.">
    <Overridden agent={agent} field="pluginConfig" />
    <Loaded from={useData<{ directories: { path: string }[] }>('/data-directories')}>
      {({ directories }) => <DirectoryList agent={agent} offered={directories.map(({ path }) => path)} />}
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

function ConnectionList({ agent, connections }: { agent: WireAgent; connections: WireStatus['connections'] }) {
  const findEntry = (id: string) =>
    agent.toolbelt.find(({ connectionId, provider }) => connectionId === id && !provider);
  const named = connections.map(({ id }) => findEntry(id));
  const patterns = agent.toolbelt.filter((entry) => !named.includes(entry));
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
        {patterns.length > 0 && (
          <p class="line plain">
            <small>
              Its file also grants whatever matches{' '}
              <code>{patterns.map(({ connectionId, provider }) => provider ?? connectionId).join(', ')}</code>, even
              where this says Off.
            </small>
          </p>
        )}
      </div>
    </DraftForm>
  );
}

export const Connections = ({ agent }: { agent: WireAgent }) => (
  <Panel title="Connections" lead="The MCP servers whose tools it has.">
    <Overridden agent={agent} field="toolbelt" />
    <Loaded from={useData<WireStatus>('/status')}>
      {({ connections }) => <ConnectionList agent={agent} connections={connections} />}
    </Loaded>
  </Panel>
);
