import { useState } from 'preact/hooks';
import type { Level } from '../../../../contracts/levels.ts';
import type { WireEdit, WireLevels } from '../../../../contracts/wire/policy.ts';
import { DraftForm, Field, Select } from '../../components/forms.tsx';
import { LEVEL_OPTIONS, levelChanges } from '../../components/levels.ts';
import { Panel } from '../../components/page.tsx';
import { Table } from '../../components/table.tsx';
import { useAction, useDraft } from '../../data.ts';
import { sentenceCase } from '../../format.ts';
import { api } from '../../shared/api.ts';
import { ChangeButton, Proposed } from './change.tsx';
import { Effects, usePreview } from './effects.tsx';

type Place = WireLevels['places'][number];

export function Limits({ capabilities }: Pick<WireLevels, 'capabilities'>) {
  const draft = useDraft(Object.fromEntries(capabilities.map(({ key, own }) => [key, own ?? ''])));
  const defaults = levelChanges(draft.changes);
  const preview = usePreview(draft.isDirty ? { action: 'limits', defaults } : undefined);
  return (
    <Panel
      title="Limits for every agent"
      lead="The highest level that any agent has. A limit never raises one, nor lifts the config's."
    >
      <DraftForm
        draft={draft}
        action={useAction()}
        save={() => api('PATCH', '/agent-capabilities/org-defaults', { defaults })}
      >
        <div class="fields limits">
          {capabilities.map(({ key, level, from, configured }) => (
            <Field key={key} label={key} hint={level && `${sentenceCase(level)} applies: ${from}`}>
              <Select
                options={[['', configured ? `${sentenceCase(configured)} (config)` : 'No limit'], ...LEVEL_OPTIONS]}
                value={draft.values[key]}
                onChange={(chosen) => draft.set({ [key]: chosen })}
              />
            </Field>
          ))}
        </div>
        {draft.isDirty && <Effects from={preview} />}
      </DraftForm>
    </Panel>
  );
}

function LevelEditor({ place: given }: { place?: Place }) {
  const [place] = useState(given);
  const [channel, setChannel] = useState(place?.channel ?? '');
  const [level, setLevel] = useState<string>(place ? (place.own ?? '') : 'read');
  const edit: WireEdit = { action: 'level', channel, level: (level || null) as Level | null, was: place?.own };
  return (
    <>
      <div class="pair">
        {!place && (
          <Field label="Channel">
            <input
              name="channel"
              placeholder="#name, or an id"
              spellcheck={false}
              autocapitalize="off"
              value={channel}
              onInput={({ currentTarget }) => setChannel(currentTarget.value)}
            />
          </Field>
        )}
        <Field label="Level">
          <Select
            name="level"
            options={place ? [['', 'Not set here'], ...LEVEL_OPTIONS] : LEVEL_OPTIONS}
            value={level}
            onChange={setLevel}
          />
        </Field>
      </div>
      <p>It holds for every agent and thread there. It raises neither an agent's level nor one that the config sets.</p>
      <Proposed
        edit={channel.trim() ? edit : undefined}
        missing="Name a channel, to see which recorded calls would change."
      />
    </>
  );
}

const Where = ({ label, channel, account }: Place) => (
  <>
    <strong title={channel ?? undefined}>{label}</strong>
    <small>{account}</small>
  </>
);

const Applies = ({ level, own, exceptions }: Place) => (
  <>
    {level ? sentenceCase(level) : "The agent's own"}
    {own && own !== level && <small>{sentenceCase(own)} is set here, and has no effect</small>}
    {exceptions.length > 0 && <small>The config also sets {exceptions.join(', ')}</small>}
  </>
);

const Change = (place: Place) =>
  place.channel && (
    <ChangeButton opener="Change" look="small" title={`The level of ${place.label}`} submit="Save the level">
      <LevelEditor place={place} />
    </ChangeButton>
  );

export function ChannelLevels({ places }: Pick<WireLevels, 'places'>) {
  const add = (
    <ChangeButton opener="Set a channel's level" title="Set a channel's level" submit="Save the level">
      <LevelEditor />
    </ChangeButton>
  );
  return (
    <Panel
      title="Levels of channels"
      lead="A call gets the lowest of the channel's level, the limits below and its agent's."
      actions={add}
    >
      <Table
        rows={places}
        rowKey={({ account, channel, label }) => channel ?? `${account} ${label}`}
        columns={[
          ['Where', Where],
          ['Level', Applies],
          ['Comes from', ({ from }) => (from ? sentenceCase(from) : 'Nothing is set')],
          ['Actions', Change, 'actions'],
        ]}
      />
    </Panel>
  );
}
