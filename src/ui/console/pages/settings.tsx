import type { WireSetting } from '../../../contracts/wire/admin.ts';
import type { WireSettingKey } from '../../../contracts/wire/people.ts';
import { Badge } from '../components/badge.tsx';
import { DialogButton } from '../components/dialog.tsx';
import { DraftForm, Field } from '../components/forms.tsx';
import { Loaded, Note, Page, Panel } from '../components/page.tsx';
import { Table } from '../components/table.tsx';
import { both, useAction, useData, useDraft, useSignedIn } from '../data.ts';
import { api, RequestRefused } from '../shared/api.ts';
import { Person } from '../shared/name.tsx';

const SOURCES = {
  stored: <Badge tone="accent">Set here</Badge>,
  config: <Badge>From the config</Badge>,
  unset: null,
};

const HINTS: Record<string, string> = {
  default_model: 'An alias, or provider/model. Its provider needs a key first.',
  default_provider: "That provider's usual model becomes the default.",
};

const store = (key: string, value: string) => api('POST', '/settings', { key, value });

/** An empty value would remove the setting. */
async function change(key: string, value: string) {
  if (!value) throw new RequestRefused('That is only spaces, so nothing was changed. Type or paste the value.');
  await store(key, value);
}

const SettingActions = ({ setting: { key, source, warning } }: { setting: WireSettingKey }) => (
  <>
    <DialogButton
      opener={source === 'unset' ? 'Set' : 'Change'}
      look="small"
      title={`Set ${key}`}
      submit="Save"
      onSubmit={(field) => change(key, field('value'))}
    >
      <Field label="Value" hint={HINTS[key] ?? 'It is stored encrypted, and is never shown again.'}>
        <input
          name="value"
          required
          {...(key in HINTS ? { type: 'text' } : { type: 'password' })}
          autocomplete="off"
          spellcheck={false}
        />
      </Field>
    </DialogButton>
    {source === 'stored' && (
      <DialogButton
        opener="Remove"
        look="small danger"
        title={`Remove ${key}?`}
        submit="Remove it"
        onSubmit={() => store(key, '')}
      >
        {warning ? <Note tone="bad">{warning}</Note> : <p>What the config or the environment says then holds again.</p>}
      </DialogButton>
    )}
  </>
);

function Models() {
  const current = useData<{ default: string | null }>('/models').data;
  const lead =
    current &&
    (current.default ? (
      <>
        The default model is <code>{current.default}</code>. A change holds at once.
      </>
    ) : (
      "There is no model yet. Set a provider's key."
    ));
  return (
    <Panel title="Models and keys" lead={lead}>
      <Loaded from={both(useData<WireSettingKey[]>('/settings/keys'), useData<WireSetting[]>('/settings'))}>
        {([keys, stored]) => (
          <Table
            rows={keys}
            rowKey={({ key }) => key}
            columns={[
              [
                'Setting',
                ({ key, source }) => (
                  <>
                    <code>{key}</code> {SOURCES[source]}
                    <small>{stored.find((one) => one.key === key && !one.encrypted)?.value}</small>
                  </>
                ),
              ],
              ['Actions', (setting) => <SettingActions setting={setting} />, 'actions'],
            ]}
          />
        )}
      </Loaded>
    </Panel>
  );
}

interface TextProps {
  label: string;
  saved: string;
  isLong?: boolean;
  save(text: string): Promise<unknown>;
}

function TextForm({ label, saved, isLong, save }: TextProps) {
  const draft = useDraft({ text: saved });
  const Control = isLong ? 'textarea' : 'input';
  return (
    <DraftForm draft={draft} action={useAction()} save={() => save(draft.values.text)}>
      <div class="fields">
        <Field label={label}>
          <Control
            value={draft.values.text}
            onInput={({ currentTarget }: { currentTarget: { value: string } }) =>
              draft.set({ text: currentTarget.value })
            }
          />
        </Field>
      </div>
    </DraftForm>
  );
}

const Context = ({ path, label }: { path: string; label: string }) => (
  <Loaded from={useData<{ content: string }>(path)}>
    {({ content }) => (
      <TextForm label={label} saved={content} isLong save={(text) => api('PUT', path, { content: text })} />
    )}
  </Loaded>
);

export function SettingsPage() {
  const { me } = useSignedIn();
  return (
    <Page
      title="Settings"
      lead={
        <>
          You are signed in as <Person id={me.person} name={me.name} />, with the role {me.role}.
        </>
      }
    >
      {me.role === 'admin' && (
        <>
          <Models />
          <Panel title="Organisation" lead="Every agent is told this, in place of the config's context.">
            <Context path="/settings/context" label="About the organisation" />
          </Panel>
        </>
      )}
      <Panel title="Your context" lead="Agents are told this in your DMs, and nowhere else.">
        <Context path="/users/me/context" label="About you" />
      </Panel>
      {me.name !== null && (
        <Panel title="Your name" lead="Cards show it beside your answers.">
          <TextForm label="Name" saved={me.name} save={(name) => api('PATCH', '/users/me', { name })} />
        </Panel>
      )}
    </Page>
  );
}
