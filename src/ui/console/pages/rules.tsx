import type { WireRule } from '../../../contracts/wire/policy.ts';
import { Badge, Status } from '../components/badge.tsx';
import { DialogButton } from '../components/dialog.tsx';
import { Empty, Loaded, Panel } from '../components/page.tsx';
import { type Column, Table } from '../components/table.tsx';
import { useData } from '../data.ts';
import { api } from '../shared/api.ts';
import { Time } from '../shared/time.tsx';

const hasExpired = ({ expiresAt }: WireRule): boolean => expiresAt !== null && Date.parse(expiresAt) <= Date.now();

const Effect = (rule: WireRule) => (
  <span class="badges">
    <Status of={rule.then} />
    {rule.shadow && <Badge>Shadow</Badge>}
    {hasExpired(rule) && <Badge>Expired</Badge>}
  </span>
);

function Origin(rule: WireRule) {
  const { source, author, expiresAt } = rule;
  return (
    <>
      <small class="unbroken" title={author ? undefined : source}>
        {author ? `A card, by ${author}` : source.split('/').at(-1)}
      </small>
      {author && !expiresAt && <small>Never expires</small>}
      {expiresAt && (
        <small>
          {hasExpired(rule) ? 'Expired' : 'Expires'} <Time at={expiresAt} />
        </small>
      )}
    </>
  );
}

const Remove = ({ id, covers }: WireRule) =>
  covers !== null && (
    <DialogButton
      opener="Remove"
      look="small danger"
      title={`Remove ${id}?`}
      submit="Remove it"
      onSubmit={() => api('DELETE', `/rules/${encodeURIComponent(id)}`)}
    >
      <p>
        <code>{covers}</code>
      </p>
      <p>Such calls ask again from now on.</p>
    </DialogButton>
  );

/** `decisive` is the id of the rule that decided the call that was tried. */
export function Rules({ decisive }: { decisive?: string | null }) {
  const name = ({ id, reason, covers }: WireRule) => (
    <>
      <strong>{id}</strong> {id === decisive && <Badge tone="accent">Decided your call</Badge>}
      <small>{covers ?? reason}</small>
    </>
  );
  const columns: Column<WireRule>[] = [
    ['Rule', name],
    ['Then', Effect],
    ['Tools', ({ tools }) => <code>{tools.join(', ') || 'any'}</code>],
    ['Written in', Origin],
  ];
  return (
    <Panel title="Rules" lead="The strictest that matches wins. One from a file is changed in that file.">
      <Loaded from={useData<WireRule[]>('/policy/rules')}>
        {(rules) => (
          <Table
            rows={rules}
            rowKey={({ id }) => id}
            empty={
              <Empty icon="shield" title="No rules yet">
                Levels alone decide. <code>gate.rulePresets: [default]</code> in the config is a good start.
              </Empty>
            }
            columns={
              rules.some(({ covers }) => covers !== null) ? [...columns, ['Actions', Remove, 'actions']] : columns
            }
          />
        )}
      </Loaded>
    </Panel>
  );
}
