import { useState } from 'preact/hooks';
import type { WireAgent } from '../../../../contracts/wire/api.ts';
import type { WireSourcedProfile } from '../../../../contracts/wire/policy.ts';
import { matchesGlob } from '../../../../lib/glob.ts';
import { Badge, statusTone } from '../../components/badge.tsx';
import { DialogButton } from '../../components/dialog.tsx';
import { DraftForm, Field, Select } from '../../components/forms.tsx';
import { LEVEL_OPTIONS, levelChanges } from '../../components/levels.ts';
import { Loaded, Panel } from '../../components/page.tsx';
import { useAction, useData, useDraft } from '../../data.ts';
import { sentenceCase } from '../../format.ts';
import { api } from '../../shared/api.ts';
import { Icon } from '../../shared/icons.tsx';
import { Overridden } from './overrides.tsx';
import { patchAgent } from './patch.ts';

type Tool = WireSourcedProfile['tools'][number];
type Draft<Value> = ReturnType<typeof useDraft<Record<string, Value>>>;

const PROFILE = '/agent-capabilities/profile';
const INHERITED = [['', 'Inherit'], ...LEVEL_OPTIONS] as const;
const VERDICTS = { allow: 'Runs', ask: 'Asks first', refuse: 'Refused' };
const GRANTED_BY = {
  toolbelt: 'It comes with its connection.',
  feature: "It comes with the agent's memory or skills.",
};

/** A pattern such as `git_*` stays, unless one of its tools is taken away. Then the others are named instead. */
function patternsAfter(patterns: string[], tools: Tool[], changes: Partial<Record<string, boolean>>): string[] {
  const removed = Object.keys(changes).filter((name) => !changes[name]);
  const kept = tools.filter(
    ({ name, granted, grantedBy }) => granted && grantedBy === 'allowedTools' && !removed.includes(name),
  );
  const left = patterns.flatMap((pattern) =>
    removed.some((name) => matchesGlob(pattern, name))
      ? kept.map(({ name }) => name).filter((name) => matchesGlob(pattern, name))
      : pattern,
  );
  return [...new Set([...left, ...Object.keys(changes).filter((name) => changes[name])])];
}

function Verdict({ tool, isStale }: { tool: Tool; isStale: boolean }) {
  if (isStale) return <Badge tone="accent">Not saved</Badge>;
  if (!tool.granted) return <small>Not granted</small>;
  if (!tool.available) return <Badge>Needs set-up</Badge>;
  return (
    <span title={`${sentenceCase(tool.level)}: ${tool.from}`}>
      <Badge tone={statusTone(tool.verdict)}>{VERDICTS[tool.verdict]}</Badge>
    </span>
  );
}

/** Said only where it is not what the row above would lead one to think. */
const Source = ({ text, usual, level }: { text?: string; usual?: string; level?: string }) =>
  text !== usual && (
    <small class="level-source">
      {level ? `${sentenceCase(level)}, from` : 'From'} {text}
    </small>
  );

interface GroupProps {
  capability: string;
  profile: WireSourcedProfile;
  grants: Draft<boolean>;
  levels: Draft<string>;
  isStale: boolean;
}

function Group({ capability, profile, grants, levels, isStale }: GroupProps) {
  const tools = profile.tools.filter((tool) => tool.capability === capability);
  const granted = tools.filter(({ name }) => grants.values[name]).length;
  const [isOpen, setOpen] = useState(granted > 0);
  const renderLevel = (key: string, label: string) => (
    <Select
      label={`Level of ${label}`}
      options={INHERITED}
      value={levels.values[key]}
      onChange={(level) => levels.set({ [key]: level })}
    />
  );
  return (
    <div class="group">
      <div class="line heading">
        <button type="button" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
          <Icon name="next" />
          <strong>{capability}</strong>
          <small>
            {granted} of {tools.length}
          </small>
        </button>
        {renderLevel(capability, `all of ${capability}`)}
        <small>{sentenceCase(profile.effective[capability] ?? '')}</small>
        <Source text={profile.effectiveFrom[capability]} usual={`agent ${profile.agentName}'s level`} />
      </div>
      {isOpen &&
        tools.map((tool) => {
          const { name, description, dangerous, grantedBy } = tool;
          return (
            <div key={name} class="line">
              <label>
                <input
                  type="checkbox"
                  aria-label={name}
                  checked={grants.values[name]}
                  disabled={grantedBy !== 'allowedTools'}
                  onChange={({ currentTarget }) => grants.set({ [name]: currentTarget.checked })}
                />
                <span>
                  <code>{name}</code> {dangerous && <Badge tone="bad">Dangerous</Badge>}
                  <small title={description}>
                    {grantedBy === 'allowedTools' ? description : GRANTED_BY[grantedBy]}
                  </small>
                </span>
              </label>
              {renderLevel(name, name)}
              <Verdict
                tool={tool}
                isStale={
                  name in grants.changes ||
                  name in levels.changes ||
                  (tool.granted && (isStale || capability in levels.changes))
                }
              />
              <Source text={tool.from} usual={profile.effectiveFrom[capability]} level={tool.level} />
            </div>
          );
        })}
    </div>
  );
}

function Presets({ agentName }: { agentName: string }) {
  const presets = useData<{ presets: { name: string; capabilities: Record<string, string> }[] }>(
    '/agent-capabilities/presets',
  );
  function inWords({ '*': rest, ...named }: Record<string, string>): string {
    const others = Object.keys(named).join(', ');
    if (rest !== 'read') return `Holds ${others} to reading.`;
    return others ? `Holds everything to reading but ${others}.` : 'Holds everything to reading.';
  }
  return (
    <DialogButton
      opener="Apply a preset"
      title="Apply a preset"
      submit="Apply"
      onSubmit={(field) => api('POST', `${PROFILE}/apply-preset`, { agentName, preset: field('preset') })}
    >
      <p>
        A preset lowers the rows that inherit, and grants no tools. Applying it drops the levels that rows have above
        it. One that you set afterwards replaces the preset's.
      </p>
      <fieldset class="choices">
        <legend>Preset</legend>
        <Loaded from={presets}>
          {(data) =>
            data.presets.map(({ name, capabilities }) => (
              <label key={name}>
                <input type="radio" name="preset" value={name} required />
                <span>
                  <strong>{sentenceCase(name)}</strong>
                  <small>{inWords(capabilities)}</small>
                </span>
              </label>
            ))
          }
        </Loaded>
      </fieldset>
    </DialogButton>
  );
}

export function Matrix({ agent, profile }: { agent: WireAgent; profile: WireSourcedProfile }) {
  const { tools, agentName } = profile;
  const capabilities = [...new Set(tools.map(({ capability }) => capability))];
  const keys = [...capabilities, ...tools.map(({ name }) => name)];
  const grants = useDraft(Object.fromEntries(tools.map(({ name, granted }) => [name, granted])));
  const levels = useDraft<Record<string, string>>(
    Object.fromEntries(keys.map((key) => [key, profile.capabilities[key] ?? ''])),
  );
  const whole = useDraft<{ level: string; preset: string | null }>({ level: profile.level, preset: profile.preset });
  const drafts = [grants, levels, whole];
  const draft = {
    isDirty: drafts.some(({ isDirty }) => isDirty),
    discard() {
      for (const { discard } of drafts) discard();
    },
  };

  async function save() {
    const grant = (changes: Partial<Record<string, boolean>>) =>
      patchAgent(agent, { allowedTools: patternsAfter(agent.allowedTools, tools, changes) });
    // In this order no tool is ever granted at a level that was not meant for it.
    const removals = Object.entries(grants.changes).filter(([, granted]) => !granted);
    const hasLevels = levels.isDirty || whole.isDirty;
    if (hasLevels && removals.length > 0) await grant(Object.fromEntries(removals));
    if (hasLevels)
      await api('PATCH', PROFILE, { agentName, ...whole.changes, capabilities: levelChanges(levels.changes) });
    if (grants.isDirty) await grant(grants.changes);
  }

  return (
    <Panel
      title="Tools and levels"
      lead="The last column is what the gate says before any rule. A channel's level may lower it further."
      actions={<Presets agentName={agentName} />}
    >
      <DraftForm draft={draft} action={useAction()} save={save}>
        <div class="fields">
          <div class="pair">
            <Field
              label="Level"
              hint="At Write, a dangerous tool asks first. At Autonomous it doesn't. A row's own level replaces this."
              mark={<Overridden agent={agent} field="level" />}
            >
              <Select options={LEVEL_OPTIONS} value={whole.values.level} onChange={(level) => whole.set({ level })} />
            </Field>
            {profile.preset ? (
              <Field
                label="Preset"
                hint="It lowers the rows that inherit. A row's own level replaces it."
                mark={<Overridden agent={agent} field="preset" />}
              >
                <Select
                  options={[['', 'None'], profile.preset]}
                  value={whole.values.preset ?? ''}
                  onChange={(preset) => whole.set({ preset: preset || null })}
                />
              </Field>
            ) : (
              <Overridden agent={agent} field="preset" label="Preset" />
            )}
          </div>
          <Overridden agent={agent} field="allowedTools" label="Tools" />
          <Overridden agent={agent} field="capabilities" label="Levels" />
        </div>
        <div class="matrix">
          {capabilities.map((capability) => (
            <Group key={capability} {...{ capability, profile, grants, levels }} isStale={whole.isDirty} />
          ))}
        </div>
      </DraftForm>
    </Panel>
  );
}
