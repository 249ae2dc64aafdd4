import type { WireActivity, WireRunLine } from '../../../contracts/wire/console.ts';
import { plural } from '../../../lib/text.ts';
import { Badge, Status, statusTone } from '../components/badge.tsx';
import { FilterField, Filters } from '../components/filters.tsx';
import { Empty, Loaded, Page } from '../components/page.tsx';
import { CursorPager } from '../components/pager.tsx';
import { Table } from '../components/table.tsx';
import { useData, useSignedIn } from '../data.ts';
import { queryText, useKeptScroll, useQuery } from '../router.ts';
import { Channel, Person } from '../shared/name.tsx';
import { SECTIONS, sectionHref } from '../shared/sections.ts';
import { Time } from '../shared/time.tsx';

const EMPTY = {
  runs: (
    <Empty icon="pulse" title="No runs yet">
      Each message to an agent is a run. Mention the bot in chat, and follow its calls here.
    </Empty>
  ),
  flows: (
    <Empty icon="flow" title="No flows yet">
      A flow is a workflow file at work. Start one in chat with <code>/run NAME</code>, and follow its steps here.
    </Empty>
  ),
};

const NO_MATCH = (
  <Empty icon="list" title="Nothing matches">
    Search for words of the request, a tool, an agent, or whoever asked.
  </Empty>
);

export const Place = ({ channelId, place }: WireRunLine) => (
  <Channel id={channelId} name={place === channelId ? undefined : place} />
);

export const RunStatus = ({ status, notRun }: WireRunLine) => (
  <span class="badges">
    <Status of={status} />
    {notRun
      .filter((calls) => calls.status !== status)
      .map((calls) => (
        <Badge tone={statusTone(calls.status)}>{`${plural(calls.count, 'call')} ${calls.status}`}</Badge>
      ))}
  </span>
);

export function RunsPage({ of }: { of: 'runs' | 'flows' }) {
  const { me } = useSignedIn();
  const [{ text, before }] = useQuery();
  const activity = useData<WireActivity>(`/activity${queryText({ of, text, before })}`);
  useKeptScroll(activity.isCurrent);
  return (
    <Page title={SECTIONS[of].title} lead={`${me.role === 'admin' ? "Everyone's" : 'Your'} ${of}, the newest first.`}>
      <div class="panel">
        <Filters>
          <FilterField label="Search" name="text" type="search" hint="A request, a tool, an agent or a person" />
        </Filters>
        <Loaded from={activity}>
          {({ runs, hasMore }) => (
            <>
              <Table
                rows={runs}
                rowKey={({ id }) => id}
                empty={text ? NO_MATCH : EMPTY[of]}
                columns={[
                  ['What', ({ id, title }) => <a href={sectionHref(of, id)}>{title}</a>],
                  ['Status', RunStatus],
                  ['Agent', ({ agentId }) => agentId],
                  [
                    'Asked by',
                    (run) => (
                      <>
                        <Person id={run.requesterId} />
                        <small>
                          <Place {...run} />
                        </small>
                      </>
                    ),
                  ],
                  ['Started', ({ createdAt }) => <Time at={createdAt} />],
                ]}
              />
              <CursorPager next={hasMore ? runs.at(-1)?.id : undefined} />
            </>
          )}
        </Loaded>
      </div>
    </Page>
  );
}
