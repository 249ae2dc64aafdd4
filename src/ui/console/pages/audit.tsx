import { useState } from 'preact/hooks';
import type { WireAuditPage, WireVerification } from '../../../contracts/wire/admin.ts';
import { clip, revealInvisible } from '../../../lib/text.ts';
import { Field, type Fields, submitted } from '../components/forms.tsx';
import { Empty, Loaded, Note, Page } from '../components/page.tsx';
import { Pager } from '../components/pager.tsx';
import { Table } from '../components/table.tsx';
import { useAction, useData } from '../data.ts';
import { count } from '../format.ts';
import { api } from '../shared/api.ts';
import { Time } from '../shared/time.tsx';

const FAMILIES = ['call', 'approval', 'vote', 'agent', 'auth', 'user', 'token', 'setting', 'flow', 'config'];

const Data = ({ of }: { of: unknown }) => (
  <details class="data">
    <summary>
      <code>{revealInvisible(clip(JSON.stringify(of), 120))}</code>
    </summary>
    <pre>{revealInvisible(JSON.stringify(of, null, 2))}</pre>
  </details>
);

export function AuditPage() {
  const [{ filter, page }, setView] = useState({ filter: '', page: 1 });
  const [verification, setVerification] = useState<WireVerification>();
  const action = useAction();
  const trail = useData<WireAuditPage>(`/audit?${filter}&page=${page}`);

  function apply(field: Fields) {
    const given = ['eventType', 'actorId', 'from', 'to']
      .map((name) => [name, field(name)])
      .filter(([, value]) => value);
    setView({ filter: String(new URLSearchParams(given)), page: 1 });
  }
  const verify = () =>
    action.run(async () => {
      setVerification(undefined);
      setVerification(await api('GET', '/audit/verify'));
    });

  const actions = (
    <div class="row">
      <button type="button" class="button" onClick={verify}>
        {action.busy ? 'Verifying…' : 'Verify the trail'}
      </button>
      <a class="button" href={`/api/audit/export?${filter}`} download>
        Export CSV
      </a>
    </div>
  );
  return (
    <Page
      title="Audit"
      lead="Every call, answer and change, each row signed together with the one before."
      actions={actions}
    >
      {action.problem && <Note tone="bad">{action.problem}</Note>}
      <div role="status">
        {verification && (
          <Note tone={verification.verified ? 'good' : 'bad'}>
            <div>
              <strong>{verification.verified ? 'Verified' : 'The trail does not verify'}</strong>
              {verification.findings.map((line) => (
                <p key={line}>{line}</p>
              ))}
            </div>
          </Note>
        )}
      </div>
      <div class="panel">
        <form class="fields filters" aria-label="Filter" onSubmit={submitted(apply)}>
          <Field label="Event">
            <input name="eventType" list="families" placeholder="call.*" spellcheck={false} />
          </Field>
          <datalist id="families">
            {FAMILIES.map((family) => (
              <option key={family} value={`${family}.*`} />
            ))}
          </datalist>
          <Field label="Who">
            <input name="actorId" placeholder="platform:id" spellcheck={false} />
          </Field>
          <Field label="From (UTC)">
            <input name="from" type="date" />
          </Field>
          <Field label="To (UTC)">
            <input name="to" type="date" />
          </Field>
          <button type="submit" class="button">
            Filter
          </button>
        </form>
        <Loaded from={trail}>
          {({ entries, total, limit }) => (
            <>
              <Table
                rows={entries}
                rowKey={({ id }) => id}
                empty={
                  <Empty icon="list" title="No rows match">
                    {filter
                      ? 'Widen the filter. In an event, * matches anything.'
                      : 'The first call or change starts the trail.'}
                  </Empty>
                }
                columns={[
                  [
                    'Event',
                    ({ id, eventType }) => (
                      <>
                        <strong class="unbroken">{eventType}</strong>
                        <small>Row {id}</small>
                      </>
                    ),
                  ],
                  ['When', ({ createdAt }) => <Time at={createdAt} exact />],
                  [
                    'Who',
                    ({ actorId, actorEmail }) => (
                      <>
                        {revealInvisible(actorId)}
                        <small>{actorEmail}</small>
                      </>
                    ),
                  ],
                  ['Data', ({ metadata }) => <Data of={metadata} />],
                ]}
              />
              <Pager
                text={
                  total > 0
                    ? `${count((page - 1) * limit + 1)} to ${count(Math.min(page * limit, total))} of ${count(total)}`
                    : undefined
                }
                newer={page > 1 && (() => setView({ filter, page: page - 1 }))}
                older={page * limit < total && (() => setView({ filter, page: page + 1 }))}
              />
            </>
          )}
        </Loaded>
      </div>
    </Page>
  );
}
