import { useState } from 'preact/hooks';
import type { WireAuditPage, WireVerification } from '../../../contracts/wire/admin.ts';
import { clip, revealInvisible } from '../../../lib/text.ts';
import { FilterField, Filters, NameLists } from '../components/filters.tsx';
import { Empty, Loaded, Note, Page } from '../components/page.tsx';
import { Pager } from '../components/pager.tsx';
import { Table } from '../components/table.tsx';
import { useAction, useData } from '../data.ts';
import { count } from '../format.ts';
import { queryText, useKeptScroll, useQuery } from '../router.ts';
import { api } from '../shared/api.ts';
import { Person } from '../shared/name.tsx';
import { sectionHref } from '../shared/sections.ts';
import { Time } from '../shared/time.tsx';

type Entry = WireAuditPage['entries'][number];

const FAMILIES = ['call', 'approval', 'vote', 'rule', 'agent', 'auth', 'user', 'token', 'setting', 'flow', 'config'];

/** The list from a few rows after this one, so that it is seen among its neighbours. */
const rowHref = (row: string) => `${sectionHref('audit')}?toId=${Number(row) + 2}&row=${row}`;

const Data = ({ of, isOpen }: { of: unknown; isOpen: boolean }) => (
  <details class="data" open={isOpen}>
    <summary>
      <code>{revealInvisible(clip(JSON.stringify(of), 120))}</code>
    </summary>
    <pre>{revealInvisible(JSON.stringify(of, null, 2))}</pre>
  </details>
);

const Event = ({ id, eventType, actionId, isMarked }: Entry & { isMarked: boolean }) => (
  <>
    <strong class="unbroken">{eventType}</strong>
    <small>
      {isMarked ? <mark>Row {id}</mark> : `Row ${id}`}
      {actionId && [' · ', <a href={sectionHref('actions', actionId)}>Its action</a>]}
    </small>
  </>
);

const Finding = ({ text }: { text: string }) => (
  <p>
    {text
      .split(/(?<=\b[Rr]ows? )(\d+)/)
      .map((part, index) => (index % 2 && part !== '0' ? <a href={rowHref(part)}>{part}</a> : part))}
  </p>
);

const AuditFilters = ({ action }: { action?: string }) => (
  <Filters
    exports="/api/audit/export"
    keeps={['action', 'toId']}
    summary={
      action && (
        <span>
          The rows of <a href={sectionHref('actions', action)}>one action</a>
        </span>
      )
    }
  >
    <FilterField label="Event" name="eventType" list="families" hint="call.*" />
    <datalist id="families">
      {FAMILIES.map((family) => (
        <option key={family} value={`${family}.*`} />
      ))}
    </datalist>
    <FilterField label="Who" name="actorId" list="people" hint="Name or id" />
    <FilterField label="From (UTC)" name="from" type="date" />
    <FilterField label="To (UTC)" name="to" type="date" />
    <NameLists />
  </Filters>
);

export function AuditPage() {
  const [query, setQuery] = useQuery();
  const [verification, setVerification] = useState<WireVerification>();
  const action = useAction();
  const trail = useData<WireAuditPage>(`/audit${queryText(query)}`);
  useKeptScroll(trail.isCurrent);
  const turnTo = (page: number) => () => setQuery({ ...query, page: page > 1 ? String(page) : undefined });
  const verify = () =>
    action.run(async () => {
      setVerification(undefined);
      setVerification(await api('GET', '/audit/verify'));
    });

  return (
    <Page
      title="Audit"
      lead={
        <>
          Every call, answer and change, each row signed together with the one before.{' '}
          <a href={sectionHref('actions')}>Actions</a> puts a call's rows on one line.
        </>
      }
      actions={
        <button type="button" class="button" onClick={verify}>
          {action.busy ? 'Verifying…' : 'Verify the trail'}
        </button>
      }
    >
      {action.problem && <Note tone="bad">{action.problem}</Note>}
      <div role="status">
        {verification && (
          <Note tone={verification.verified ? 'good' : 'bad'}>
            <div>
              <strong>{verification.verified ? 'Verified' : 'The trail does not verify'}</strong>
              {verification.findings.map((line) => (
                <Finding key={line} text={line} />
              ))}
            </div>
          </Note>
        )}
      </div>
      <div class="panel">
        <AuditFilters action={query.action} />
        <Loaded from={trail}>
          {({ entries, total, limit, page }) => (
            <>
              {query.row && trail.isCurrent && page === 1 && !entries.some(({ id }) => id === query.row) && (
                <Note tone="waiting">There is no row {query.row}. These are the rows around its place.</Note>
              )}
              <Table
                rows={entries}
                rowKey={({ id }) => id}
                empty={
                  <Empty icon="list" title="No rows match">
                    {queryText(query)
                      ? 'Widen the filter. In an event, * matches anything.'
                      : 'The first call or change starts the trail.'}
                  </Empty>
                }
                columns={[
                  ['Event', (entry) => <Event {...entry} isMarked={entry.id === query.row} />],
                  ['When', ({ createdAt }) => <Time at={createdAt} exact />],
                  [
                    'Who',
                    ({ actorId, actorEmail }) => (
                      <>
                        <Person id={actorId} />
                        <small>{actorEmail}</small>
                      </>
                    ),
                  ],
                  ['Data', ({ id, metadata }) => <Data of={metadata} isOpen={id === query.row} />],
                ]}
              />
              <Pager
                text={
                  total > 0
                    ? `${count((page - 1) * limit + 1)} to ${count(Math.min(page * limit, total))} of ${count(total)}`
                    : undefined
                }
                newer={page > 1 && turnTo(page - 1)}
                older={page * limit < total && turnTo(page + 1)}
              />
            </>
          )}
        </Loaded>
      </div>
    </Page>
  );
}
