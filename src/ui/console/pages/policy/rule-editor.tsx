import { useState } from 'preact/hooks';
import type { WireEdit, WireRule } from '../../../../contracts/wire/policy.ts';
import { Field, Select } from '../../components/forms.tsx';
import { Proposed } from './change.tsx';
import { asYaml, fieldsOf, otherKeys, type RuleFields, ruleWith } from './rule-fields.ts';

const EFFECTS = [
  ['approve', 'Ask first'],
  ['block', 'Block'],
  ['allow', 'Allow without asking'],
  ['redact', 'Redact sensitive data'],
] as const;

interface FormProps {
  fields: RuleFields;
  isNew: boolean;
  set(change: Partial<RuleFields>): void;
}

function RuleForm({ fields, isNew, set }: FormProps) {
  const bind = (name: keyof RuleFields, placeholder?: string) => ({
    ...{ name, placeholder, value: fields[name], spellcheck: false, autocapitalize: 'off' as const },
    onInput: ({ currentTarget }: { currentTarget: { value: string } }) => set({ [name]: currentTarget.value }),
  });
  return (
    <>
      <div class="pair">
        <Field label="Id">
          <input {...bind('id', 'Made up if empty')} readOnly={!isNew} />
        </Field>
        <Field label="Then">
          <Select name="then" options={EFFECTS} value={fields.effect} onChange={(effect) => set({ effect })} />
        </Field>
      </div>
      <fieldset class="conditions">
        <legend>When all of these fit</legend>
        <small>Separate the items of a list with commas. * stands for anything.</small>
        <div class="pair">
          <Field label="Tools">
            <input {...bind('tool', 'Any, or bash, github_*')} />
          </Field>
          <Field label="Agents">
            <input {...bind('agent', 'Any')} />
          </Field>
        </div>
        <div class="pair">
          <Field label="Commands, one a line">
            <textarea class="mono" rows={2} {...bind('command', 'git push *')} />
          </Field>
          <Field label="Paths, one a line">
            <textarea class="mono" rows={2} {...bind('paths', 'deploy/*')} />
          </Field>
        </div>
        <div class="pair">
          <Field label="Channels">
            <input {...bind('channel', 'Any, or #name, an id, dm')} />
          </Field>
          <Field label="Senders">
            <input {...bind('sender', 'Anyone, or slack:U01, group:ops')} />
          </Field>
        </div>
      </fieldset>
      {fields.effect === 'approve' && (
        <div class="pair">
          <Field label="Approvers">
            <input {...bind('approvers', 'The usual ones')} />
          </Field>
          <Field label="How many must allow it">
            <input {...bind('quorum', 'As usual')} inputMode="numeric" />
          </Field>
        </div>
      )}
      <div class="pair">
        <Field label="Reason" hint="Shown on the card, or told to the agent.">
          <input {...bind('reason')} maxLength={300} spellcheck />
        </Field>
        <Field label="Expires" hint="In your time zone. Never, if empty.">
          <input {...bind('expires')} type="datetime-local" />
        </Field>
      </div>
      <label class="tick">
        <input
          type="checkbox"
          name="shadow"
          checked={fields.shadow !== ''}
          onChange={({ currentTarget }) => set({ shadow: currentTarget.checked ? 'on' : '' })}
        />
        In shadow: only record what it would have done
      </label>
    </>
  );
}

/** It works on the rule as it was when the dialog opened, so that saving can't overwrite a newer change unseen. */
export function RuleEditor({ rule: given }: { rule?: WireRule }) {
  const [opened] = useState(given);
  const stored = opened?.stored;
  const start = opened ? { id: opened.id, ...stored?.definition } : { then: 'approve' };
  const [fields, setFields] = useState(() => fieldsOf(start));
  const [typed, setTyped] = useState<string>();
  const rule = ruleWith(start, fields);
  const isUntouched = JSON.stringify(rule) === JSON.stringify(start);
  const spelled = stored && isUntouched ? stored.yaml : asYaml(rule.when ? rule : { ...rule, when: { tool: 'bash' } });
  const content = typed === undefined ? { rule } : { yaml: typed };
  const edit: WireEdit = opened
    ? { action: 'edit', id: opened.id, version: stored?.version, ...content }
    : { action: 'add', ...content };
  const others = otherKeys(rule);
  return (
    <div class="rule-editor">
      {typed === undefined ? (
        <RuleForm fields={fields} isNew={!opened} set={(change) => setFields((old) => ({ ...old, ...change }))} />
      ) : (
        <Field label="The rule, as YAML" hint="It takes every key of a rule file. It reads no $VARIABLE.">
          <textarea
            class="mono"
            name="yaml"
            rows={10}
            spellcheck={false}
            autocapitalize="off"
            value={typed}
            onInput={({ currentTarget }) => setTyped(currentTarget.value)}
          />
        </Field>
      )}
      <div class="row">
        {/* The form could not hold all that may have been typed. */}
        {(typed ?? spelled) === spelled && (
          <button
            type="button"
            class="button small"
            onClick={() => setTyped(typed === undefined ? spelled : undefined)}
          >
            {typed === undefined ? 'Edit as YAML' : 'Back to the form'}
          </button>
        )}
        {typed === undefined && (
          <small>
            {others.length > 0
              ? `It also has ${others.join(', ')}, which stay.`
              : 'For other arguments, limits and routes.'}
          </small>
        )}
      </div>
      <Proposed
        edit={typed !== undefined || rule.when ? edit : undefined}
        missing="Give at least one condition, to see which recorded calls would change."
      />
    </div>
  );
}
