import type { WireResources } from '../../../../contracts/wire/admin.ts';
import type { WireAgent } from '../../../../contracts/wire/api.ts';
import type { WireSourcedProfile } from '../../../../contracts/wire/policy.ts';
import { DialogButton } from '../../components/dialog.tsx';
import { Facts, Loaded, Note, Page } from '../../components/page.tsx';
import { useData, useSignedIn } from '../../data.ts';
import { navigate } from '../../router.ts';
import { api } from '../../shared/api.ts';
import { Person } from '../../shared/name.tsx';
import { sectionHref } from '../../shared/sections.ts';
import { Time } from '../../shared/time.tsx';
import { Instructions } from './instructions.tsx';
import { Matrix } from './matrix.tsx';
import { Overridden, SourceBadge } from './overrides.tsx';
import { agentPath } from './patch.ts';
import { Connections, Directories } from './resources.tsx';
import { Skills } from './skills.tsx';
import { StaleReferences } from './stale.tsx';
import { Workspace } from './workspace.tsx';

function Source({ agent }: { agent: WireAgent }) {
  const { source, file, overrides } = agent;
  if (source === 'file')
    return (
      <Note tone="neutral">
        <p>
          Changes are written to <code>{file}</code>.
        </p>
      </Note>
    );
  return (
    <Note tone={overrides ? 'accent' : 'neutral'}>
      <p>
        It comes from {file ? <code>{file}</code> : 'the built-in config'}, which is never rewritten.{' '}
        {overrides ? (
          <>
            The marked fields lie over it. <Person id={overrides.by} /> last changed them at <Time at={overrides.at} />.
          </>
        ) : (
          'What you change here lies over it, and can be reset.'
        )}
      </p>
      {overrides && (
        <DialogButton
          opener="Reset to the config"
          look="small"
          title={`Reset ${agent.name}?`}
          submit="Reset"
          onSubmit={() => api('DELETE', `${agentPath(agent.id)}/overrides`)}
        >
          <p>Every change made here is dropped. That may give it back tools or levels that were taken away.</p>
        </DialogButton>
      )}
    </Note>
  );
}

function Editor({ agent, resources }: { agent: WireAgent; resources: WireResources }) {
  const profile = useData<WireSourcedProfile>(
    `/agent-capabilities/profile?${new URLSearchParams({ agentName: agent.id })}`,
  );
  return (
    <>
      <Source agent={agent} />
      <Overridden agent={agent} field="delegates" label="Delegates" />
      {resources.warnings.map((warning) => (
        <Note key={warning} tone="waiting">
          {warning}
        </Note>
      ))}
      {resources.stale.length > 0 && <StaleReferences agent={agent} stale={resources.stale} />}
      <Instructions agent={agent} />
      <Workspace agent={agent} resources={resources} />
      {!agent.isPersonal && (
        <>
          <Loaded from={profile}>{(data) => <Matrix agent={agent} profile={data} />}</Loaded>
          <Directories agent={agent} known={resources.directories} />
          <Connections agent={agent} stale={resources.stale} />
        </>
      )}
      <Skills agent={agent} {...resources} />
    </>
  );
}

const LoadedEditor = ({ agent }: { agent: WireAgent }) => (
  <Loaded from={useData<WireResources>(`${agentPath(agent.id)}/resources`)}>
    {(resources) => <Editor agent={agent} resources={resources} />}
  </Loaded>
);

const Summary = ({ agent: { description, model, level, allowedTools, systemPrompt } }: { agent: WireAgent }) => (
  <Facts
    rows={[
      ['Description', description || 'None'],
      ['Model', model ?? 'The default'],
      ['Level', level],
      ['Tools', allowedTools.join(', ') || 'None'],
      ['Instructions', systemPrompt || 'None'],
    ]}
  />
);

export function AgentPage({ name }: { name: string }) {
  const isAdmin = useSignedIn().me.role === 'admin';
  const loading = useData<WireAgent>(agentPath(name));
  const agent = loading.data;
  const remove = isAdmin && agent?.source === 'file' && !agent.isPersonal && (
    <DialogButton
      opener="Delete"
      look="danger"
      title={`Delete ${agent.name}?`}
      submit="Delete it"
      onSubmit={() => api('DELETE', agentPath(name)).then(() => navigate(sectionHref('agents')))}
    >
      <p>
        Its file, its notes and its schedules go too, and its memory unless another agent shares it. Its workspace stays
        on disk.
      </p>
    </DialogButton>
  );
  return (
    <Page title={agent?.name ?? name} parent="agents" lead={agent && <SourceBadge agent={agent} />} actions={remove}>
      <Loaded from={loading}>{(data) => (isAdmin ? <LoadedEditor agent={data} /> : <Summary agent={data} />)}</Loaded>
    </Page>
  );
}
