import { useState } from 'preact/hooks';
import type { WireAgent, WireTool } from '../../../../contracts/wire/api.ts';
import type { WireTrial } from '../../../../contracts/wire/policy.ts';
import { isRecord, parseJson } from '../../../../lib/json.ts';
import { statusTone } from '../../components/badge.tsx';
import { Field, type Fields, Outcome, Select, submitted } from '../../components/forms.tsx';
import { Facts } from '../../components/page.tsx';
import { useAction } from '../../data.ts';
import { api, RequestRefused } from '../../shared/api.ts';
import { WithNames } from '../../shared/name.tsx';

/** The other rows may quote the call, whose text stays as it is. */
const peopleIn = (label: string, text: string): string[] =>
  ['Decided by', 'Asked as', 'Needs'].includes(label) || text.startsWith('grant ')
    ? (text.match(/(?<![\w:/])[a-z]+:[\w-]+(?![\w:/-])/g) ?? [])
    : [];

const VERDICTS = { allow: 'It would run', ask: 'It would ask first', refuse: 'It would be refused' };

const outcomeOf = ({ verdict, obstacle }: WireTrial) => (obstacle ? 'refuse' : verdict);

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

export function TryCall({ tools, agents, trial, onTrial }: TrialProps) {
  const [call, setCall] = useState({ tool: 'bash', args: '{ "command": "git status" }' });
  const action = useAction();
  const ask = (field: Fields) =>
    action.run(async () => {
      onTrial(undefined);
      const args = parseJson(call.args.trim() || '{}');
      if (!isRecord(args))
        throw new RequestRefused('The arguments must be one JSON object. Check its quotes and commas.');
      const setting = Object.fromEntries(['agent', 'sender', 'channel', 'thread'].map((name) => [name, field(name)]));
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
            <Select name="agent" options={[['', "The channel's"], ...agents.map(({ name }) => name)]} />
          </Field>
          <Field label="Sender">
            <input name="sender" placeholder="You, or platform:id" spellcheck={false} />
          </Field>
          <Field label="Channel">
            <input name="channel" placeholder="A DM, an id or #name" spellcheck={false} />
          </Field>
          <Field label="Thread">
            <input name="thread" placeholder="A new one, or its id" spellcheck={false} />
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
          <div class={`verdict ${statusTone(outcomeOf(trial))}`}>
            <h3>{VERDICTS[outcomeOf(trial)]}</h3>
            <Facts
              rows={trial.explanation
                .filter(([label]) => label !== 'Verdict')
                .map(([label, text]) => [label, <WithNames text={text} people={peopleIn(label, text)} />])}
            />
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
