import type { WireAgent } from '../../../contracts/wire/api.ts';
import { DialogButton } from '../components/dialog.tsx';
import { Field, type Fields } from '../components/forms.tsx';
import { Loaded, Page } from '../components/page.tsx';
import { useData, useSignedIn } from '../data.ts';
import { navigate } from '../router.ts';
import { api } from '../shared/api.ts';
import { sectionHref } from '../shared/sections.ts';
import { SourceBadge } from './agent/overrides.tsx';

function NewAgent() {
  const templates = useData<{ templates: { id: string; name: string; description: string }[] }>('/templates');
  async function create(field: Fields) {
    const { id } = await api<WireAgent>('POST', '/agents', { name: field('name'), templateId: field('template') });
    navigate(sectionHref('agents', id));
  }
  return (
    <DialogButton opener="New agent" look="primary" title="New agent" submit="Create" onSubmit={create}>
      <Field label="Name" hint="People address it by this name in chat.">
        <input name="name" required maxLength={128} autocomplete="off" />
      </Field>
      <fieldset class="choices">
        <legend>Template</legend>
        <Loaded from={templates}>
          {(data) =>
            data.templates.map(({ id, name, description }) => (
              <label key={id}>
                <input type="radio" name="template" value={id} required />
                <span>
                  <strong>{name}</strong>
                  <small>{description}</small>
                </span>
              </label>
            ))
          }
        </Loaded>
      </fieldset>
    </DialogButton>
  );
}

/** A Slack `:name:` or an address would show as its text. */
const pickAvatar = ({ icon, name }: WireAgent) => (icon && !icon.includes(':') ? icon : [...name][0]?.toUpperCase());

export function AgentsPage() {
  const { me } = useSignedIn();
  return (
    <Page
      title="Agents"
      lead="Each has its own instructions, model and tools."
      actions={me.role === 'admin' && <NewAgent />}
    >
      <Loaded from={useData<WireAgent[]>('/agents')}>
        {(agents) => (
          <div class="tiles">
            {agents.map((agent) => (
              <a key={agent.id} class="tile" href={sectionHref('agents', agent.id)}>
                <span class="face" aria-hidden="true">
                  {pickAvatar(agent)}
                </span>
                <strong>{agent.name}</strong>
                <small>
                  {agent.model ?? 'The default model'} · level {agent.level}
                </small>
                <p>
                  {agent.description ||
                    (agent.isDefault ? 'Answers when no other agent is named.' : 'It has no description yet.')}
                </p>
                <SourceBadge agent={agent} />
              </a>
            ))}
          </div>
        )}
      </Loaded>
    </Page>
  );
}
