import { useState } from 'preact/hooks';
import type { WireClause, WireRule } from '../../../../contracts/wire/policy.ts';
import { Badge, Status } from '../../components/badge.tsx';
import { Empty, Loaded, Panel } from '../../components/page.tsx';
import { type Column, Table } from '../../components/table.tsx';
import type { Loading } from '../../data.ts';
import { Channel, Person } from '../../shared/name.tsx';
import { Time } from '../../shared/time.tsx';
import { ChangeButton, Proposed } from './change.tsx';
import { RuleEditor } from './rule-editor.tsx';

const MAX_VALUES = 4;

function Value({ kind, value }: { kind: WireClause['kind']; value: string }) {
  if (kind === 'person') return <Person id={value} />;
  if (kind === 'text') return <code>{value}</code>;
  return value.includes(':') && !value.includes('#') ? <Channel id={value.replace(':channel:', ':')} /> : value;
}

function Clause({ label, values, kind }: WireClause) {
  const [isWhole, setWhole] = useState(values.length <= MAX_VALUES + 1);
  return (
    <li>
      <span class="label">{label}</span>{' '}
      {values.slice(0, isWhole ? undefined : MAX_VALUES).map((value, index) => (
        <>
          {index > 0 && ', '}
          <Value kind={kind} value={value} />
        </>
      ))}{' '}
      {!isWhole && (
        <button type="button" class="more" onClick={() => setWhole(true)}>
          and {values.length - MAX_VALUES} more
        </button>
      )}
    </li>
  );
}

const Clauses = ({ of }: { of: WireClause[] }) =>
  of.length > 0 && (
    <ul class="clauses">
      {of.map((clause) => (
        <Clause key={clause.label} {...clause} />
      ))}
    </ul>
  );

const Effect = (rule: WireRule) => (
  <>
    <span class="badges">
      <Status of={rule.then} />
      {rule.shadow && <Badge>Shadow</Badge>}
      {rule.expired && <Badge>Expired</Badge>}
    </span>
    <Clauses of={rule.terms} />
  </>
);

function Origin({ source, author, covers, expiresAt, expired }: WireRule) {
  return (
    <>
      {author ? (
        <small>
          {covers ? 'A card' : 'The console'}, by <Person id={author} />
        </small>
      ) : (
        <small title={source}>{source.split('/').at(-1)}</small>
      )}
      {author && !expiresAt && <small>Never expires</small>}
      {expiresAt && (
        <small>
          {expired ? 'Expired' : 'Expires'} <Time at={expiresAt} />
        </small>
      )}
    </>
  );
}

function Ending({ rule, action }: { rule: WireRule; action: 'expire' | 'remove' }) {
  const [{ id, matches, stored }] = useState(rule);
  return (
    <>
      <Clauses of={matches} />
      <p>It stops applying now{action === 'expire' && ', and stays in the list'}. You can undo that under Changes.</p>
      <Proposed edit={{ action, id, version: stored?.version }} />
    </>
  );
}

const Actions = (rule: WireRule) => (
  <>
    <ChangeButton opener="Edit" look="small" title={`Edit ${rule.id}`} submit="Save the rule">
      <RuleEditor rule={rule} />
    </ChangeButton>
    {!rule.expired && (
      <ChangeButton opener="Expire" look="small" title={`Let ${rule.id} expire now?`} submit="Expire it">
        <Ending rule={rule} action="expire" />
      </ChangeButton>
    )}
    <ChangeButton opener="Remove" look="small danger" title={`Remove ${rule.id}?`} submit="Remove it">
      <Ending rule={rule} action="remove" />
    </ChangeButton>
  </>
);

interface Props {
  rules: Loading<WireRule[]>;
  /** The id of the rule that decided the call that was tried. */
  decisive?: string | null;
}

function columnsFor(decisive: Props['decisive']): Column<WireRule>[] {
  const name = ({ id, reason, problems, stored }: WireRule) => (
    <>
      <strong>{id}</strong>{' '}
      {(id === decisive || (stored && `${id}@console` === decisive)) && <Badge tone="accent">Decided your call</Badge>}
      <small>{reason}</small>
      {problems.map((problem) => (
        <small key={problem} class="amiss">
          {problem}
        </small>
      ))}
    </>
  );
  return [
    ['Rule', name],
    ['Matches', ({ matches }) => <Clauses of={matches} />],
    ['Then', Effect],
    ['Written in', Origin],
  ];
}

const inFiles = ({ data = [] }: Props['rules']) => data.filter(({ stored }) => !stored);

export function StoredRules({ rules, decisive }: Props) {
  const add = (
    <ChangeButton opener="Add a rule" look="primary" title="Add a rule" submit="Save the rule">
      <RuleEditor />
    </ChangeButton>
  );
  return (
    <div class="rules">
      <Panel
        title="Rules"
        lead="The strictest that matches wins, here or in a file: block, then approve, then allow."
        actions={add}
      >
        <Loaded from={rules}>
          {(all) => (
            <Table
              rows={all.filter(({ stored }) => stored)}
              rowKey={({ id }) => id}
              empty={
                <Empty icon="shield" title="No rules made here yet">
                  Add one, or make one from a card.
                  {inFiles(rules).length === 0 && (
                    <>
                      {' '}
                      <code>gate.rulePresets: [default]</code> in the config is a good start too.
                    </>
                  )}
                </Empty>
              }
              columns={[...columnsFor(decisive), ['Actions', Actions, 'actions']]}
            />
          )}
        </Loaded>
      </Panel>
    </div>
  );
}

export const FileRules = ({ rules, decisive }: Props) =>
  inFiles(rules).length > 0 && (
    <div class="rules">
      <Panel title="Rules from files" lead="Read-only. Each is changed in its file.">
        <Table rows={inFiles(rules)} rowKey={({ id }) => id} columns={columnsFor(decisive)} />
      </Panel>
    </div>
  );
