import { useState } from 'preact/hooks';
import type { WireChange } from '../../../../contracts/wire/policy.ts';
import { Empty, Loaded, Panel } from '../../components/page.tsx';
import { Table } from '../../components/table.tsx';
import { useData } from '../../data.ts';
import { Channel, Person } from '../../shared/name.tsx';
import { Time } from '../../shared/time.tsx';
import { ChangeButton, Proposed } from './change.tsx';

const PAGE = 10;

const DEEDS: Record<string, string> = {
  'rule.added': 'Added rule',
  'rule.changed': 'Edited rule',
  'rule.expired': 'Expired rule',
  'rule.removed': 'Removed rule',
  'level.changed': 'Set the level of',
  'defaults.changed': 'Changed the limits for every agent',
};

const Sides = ({ sides }: { sides: [label: string, text: string | null][] }) => (
  <div class="sides">
    {sides.map(([label, text]) => (
      <div key={label}>
        <small>{label}</small>
        {text ? <pre>{text}</pre> : 'Not set'}
      </div>
    ))}
  </div>
);

const Deed = ({ type, subject, before, after, undoes }: WireChange) => (
  <>
    {DEEDS[type]} {subject && <strong>{type === 'level.changed' ? <Channel id={subject} /> : subject}</strong>}
    {undoes !== null && `, to undo change ${undoes}`}
    <details>
      <summary>Before and after</summary>
      <Sides
        sides={[
          ['Before', before],
          ['After', after],
        ]}
      />
    </details>
  </>
);

const Undo = ({ seq, before, after, canUndo }: WireChange) =>
  canUndo && (
    <ChangeButton opener="Undo" look="small" title={`Undo change ${seq}?`} submit="Undo it">
      <Sides
        sides={[
          ['Now', after],
          ['After the undo', before],
        ]}
      />
      <Proposed edit={{ action: 'undo', seq }} />
    </ChangeButton>
  );

export function History() {
  // Where each page that was opened starts.
  const [starts, setStarts] = useState<number[]>([]);
  const from = starts.length > 0 ? `&from=${starts.at(-1)}` : '';
  const history = useData<{ changes: WireChange[]; next: number | null }>(`/policy/changes?limit=${PAGE}${from}`);
  const next = history.data?.next;
  const exports = (
    <div class="row">
      <a class="button" href="/api/policy/export?as=rules" download>
        Export rules
      </a>
      <a class="button" href="/api/policy/export?as=config" download>
        Export with levels
      </a>
    </div>
  );
  return (
    <Panel
      title="Changes"
      lead="From the audit trail. One can be undone until the same thing is changed again."
      actions={exports}
    >
      <Loaded from={history}>
        {({ changes }) => (
          <Table
            rows={changes}
            rowKey={({ seq }) => String(seq)}
            empty={
              <Empty icon="shield" title="No changes yet">
                What is changed on this page shows here. An export holds it as YAML.
              </Empty>
            }
            columns={[
              ['Change', Deed],
              ['Number', ({ seq }) => seq],
              ['By', ({ person }) => <Person id={person} />],
              ['When', ({ at }) => <Time at={at} />],
              ['Actions', Undo, 'actions'],
            ]}
          />
        )}
      </Loaded>
      {(next || from) && (
        <footer class="save">
          <button type="button" class="button" aria-disabled={!from} onClick={() => setStarts(starts.slice(0, -1))}>
            Newer
          </button>
          <button
            type="button"
            class="button"
            aria-disabled={!next}
            onClick={() => next && setStarts([...new Set([...starts, next])])}
          >
            Older
          </button>
        </footer>
      )}
    </Panel>
  );
}
