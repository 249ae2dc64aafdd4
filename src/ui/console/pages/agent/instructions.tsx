import type { WireAgent } from '../../../../contracts/wire/api.ts';
import { DraftForm, Field } from '../../components/forms.tsx';
import { Panel } from '../../components/page.tsx';
import { useAction, useData, useDraft } from '../../data.ts';
import { navigate } from '../../router.ts';
import { sectionHref } from '../../shared/sections.ts';
import { Overridden } from './overrides.tsx';
import { patchAgent } from './patch.ts';

export function Instructions({ agent }: { agent: WireAgent }) {
  const { name, description, systemPrompt, model } = agent;
  const draft = useDraft({ name, description, systemPrompt, model });
  const models = useData<{ default: string | null; models: { id: string }[] }>('/models').data;
  const bound = (key: keyof typeof draft.values) => ({
    value: draft.values[key] ?? '',
    onInput: ({ currentTarget: { value } }: { currentTarget: { value: string } }) =>
      draft.set({ [key]: key === 'model' ? value.trim() || null : value }),
  });
  async function save() {
    const { id } = await patchAgent(agent, draft.changes);
    if (id !== agent.id) navigate(sectionHref('agents', id), 'replace');
  }
  return (
    <Panel title="Instructions" lead="Who it is, and how it should work.">
      <DraftForm draft={draft} action={useAction()} save={save}>
        <div class="fields">
          <div class="pair">
            <Field label="Name" hint={agent.source === 'config' && 'It is renamed in the config file.'}>
              <input {...bound('name')} required readOnly={agent.source === 'config'} />
            </Field>
            <Field
              label="Model"
              hint="Leave it empty for the default."
              mark={<Overridden agent={agent} field="model" />}
            >
              <input
                {...bound('model')}
                list="models"
                placeholder={models?.default ?? 'provider/model'}
                spellcheck={false}
              />
            </Field>
          </div>
          <datalist id="models">
            {models?.models.map(({ id }) => (
              <option key={id} value={id} />
            ))}
          </datalist>
          <Field
            label="Description"
            hint="Other agents choose whom to delegate to by this."
            mark={<Overridden agent={agent} field="description" />}
          >
            <input {...bound('description')} maxLength={500} />
          </Field>
          <Field label="System prompt" mark={<Overridden agent={agent} field="systemPrompt" />}>
            <textarea {...bound('systemPrompt')} rows={5} />
          </Field>
        </div>
      </DraftForm>
    </Panel>
  );
}
