import { useState } from 'preact/hooks';
import type { WireAgent, WireTool } from '../../../contracts/wire/api.ts';
import type { WireTrial } from '../../../contracts/wire/policy.ts';
import { isRecord, parseJson } from '../../../lib/json.ts';
import { statusTone } from '../components/badge.tsx';
import { DraftForm, Field, type Fields, Outcome, Select, submitted } from '../components/forms.tsx';
import { LEVEL_OPTIONS, levelChanges } from '../components/levels.ts';
import { Facts, Loaded, Page, Panel } from '../components/page.tsx';
import { both, useAction, useData, useDraft } from '../data.ts';
import { api, RequestRefused } from '../shared/api.ts';
import { Rules } from './rules.tsx';

const DEFAULTS = '/agent-capabilities/org-defaults';
const VERDICTS = { allow: 'It would run', ask: 'It would ask first', refuse: 'It would be refused' };

/** The arguments that a tool needs, to be filled in. */
function draftArguments(tool: WireTool | undefined): string {
  const required = isRecord(tool?.inputSchema) && tool.inputSchema.required;
  return JSON.stringify(
    Object.fromEntries((Array.isArray(required) ? required : []).map((name) => [name, ''])),
    null,
    2,
  );
}

interface TrialProps {
  tools: WireTool[];
  agents: WireAgent[];
  trial?: WireTrial;
  onTrial(trial: WireTrial | undefined): void;
}

function TryCall({ tools, agents, trial, onTrial }: TrialProps) {
  const [call, setCall] = useState({ tool: 'bash', args: '{ "command": "git status" }' });
  const action = useAction();
  const ask = (field: Fields) =>
    action.run(async () => {
      onTrial(undefined);
      const args = parseJson(call.args.trim() || '{}');
      if (!isRecord(args))
        throw new RequestRefused('The arguments must be one JSON object. Check its quotes and commas.');
      const setting = {
        agent: field('agent'),
        sender: field('sender') || undefined,
        channel: field('channel') || undefined,
      };
      onTrial(await api('POST', '/policy/explain', { tool: call.tool, args, ...setting }));
    });
  return (
    // A verdict must not stay beside a call that it is not about.
    <form onSubmit={submitted(ask)} onInput={() => onTrial(undefined)}>
      <div class="fields">
        <div class="pair">
          <Field label="Tool">
            <Select
              options={tools.map(({ name }) => name).sort()}
              value={call.tool}
              onChange={(tool) => setCall({ tool, args: draftArguments(tools.find(({ name }) => name === tool)) })}
            />
          </Field>
          <Field label="Agent">
            <Select name="agent" options={agents.map(({ name }) => name)} />
          </Field>
          <Field label="Sender">
            <input name="sender" placeholder="Anyone, or platform:id" spellcheck={false} />
          </Field>
          <Field label="Channel">
            <input name="channel" placeholder="A DM, an id or #name" spellcheck={false} />
          </Field>
        </div>
        <Field label="Arguments, as JSON">
          <textarea
            class="mono"
            rows={3}
            spellcheck={false}
            value={call.args}
            onInput={({ currentTarget }) => setCall({ ...call, args: currentTarget.value })}
          />
        </Field>
      </div>
      <div role="status">
        {trial && (
          <div class={`verdict ${statusTone(trial.verdict)}`}>
            <h3>{VERDICTS[trial.verdict]}</h3>
            <Facts rows={trial.explanation.filter(([label]) => label !== 'Verdict')} />
          </div>
        )}
      </div>
      <footer class="save">
        <Outcome of={action} />
        <button type="submit" class="button primary">
          Try it
        </button>
      </footer>
    </form>
  );
}

function Limits({ tools, defaults }: { tools: WireTool[]; defaults: Record<string, string> }) {
  const keys = [...new Set([...tools.map(({ capability }) => capability), ...Object.keys(defaults)])].sort();
  const draft = useDraft(Object.fromEntries(keys.map((key) => [key, defaults[key] ?? ''])));
  return (
    <DraftForm
      draft={draft}
      action={useAction()}
      save={() => api('PATCH', DEFAULTS, { defaults: levelChanges(draft.changes) })}
    >
      <div class="fields many">
        {keys.map((key) => (
          <Field key={key} label={key}>
            <Select
              options={[['', 'No limit'], ...LEVEL_OPTIONS]}
              value={draft.values[key]}
              onChange={(level) => draft.set({ [key]: level })}
            />
          </Field>
        ))}
      </div>
    </DraftForm>
  );
}

export function PolicyPage() {
  const tools = useData<{ tools: WireTool[] }>('/tools');
  const [trial, setTrial] = useState<WireTrial>();
  return (
    <Page title="Policy" lead="The gate decides every call, and names the step or rule that did.">
      <Panel title="Try a call" lead="Nothing is run, and nothing is recorded.">
        <Loaded from={both(tools, useData<WireAgent[]>('/agents'))}>
          {([{ tools }, agents]) => <TryCall tools={tools} agents={agents} trial={trial} onTrial={setTrial} />}
        </Loaded>
      </Panel>
      <Rules decisive={trial?.ruleId} />
      <Panel title="Limits for every agent" lead="The highest level that any agent has. A limit never raises one.">
        <Loaded from={both(tools, useData<{ defaults: Record<string, string> }>(DEFAULTS))}>
          {([{ tools }, { defaults }]) => <Limits tools={tools} defaults={defaults} />}
        </Loaded>
      </Panel>
    </Page>
  );
}
