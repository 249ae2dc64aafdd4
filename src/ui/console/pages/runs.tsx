import { useState } from 'preact/hooks';
import type { WireActivity } from '../../../contracts/wire/console.ts';
import { Status } from '../components/badge.tsx';
import { Empty, Loaded, Page } from '../components/page.tsx';
import { Pager } from '../components/pager.tsx';
import { Table } from '../components/table.tsx';
import { useData, useSignedIn } from '../data.ts';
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

export function RunsPage({ of }: { of: 'runs' | 'flows' }) {
  const { me } = useSignedIn();
  const [cursors, setCursors] = useState<string[]>([]);
  const activity = useData<WireActivity>(`/activity?${new URLSearchParams({ of, before: cursors.at(-1) ?? '' })}`);
  return (
    <Page title={SECTIONS[of].title} lead={`${me.role === 'admin' ? "Everyone's" : 'Your'} ${of}, the newest first.`}>
      <Loaded from={activity}>
        {({ runs, hasMore }) => (
          <div class="panel">
            <Table
              rows={runs}
              rowKey={({ id }) => id}
              empty={EMPTY[of]}
              columns={[
                ['What', ({ id, title }) => <a href={sectionHref(of, id)}>{title}</a>],
                ['Status', ({ status }) => <Status of={status} />],
                ['Agent', ({ agentId }) => agentId],
                [
                  'Asked by',
                  ({ requester, place }) => (
                    <>
                      {requester}
                      <small>{place}</small>
                    </>
                  ),
                ],
                ['Started', ({ createdAt }) => <Time at={createdAt} />],
              ]}
            />
            <Pager
              newer={cursors.length > 0 && (() => setCursors(cursors.slice(0, -1)))}
              older={hasMore && (() => setCursors([...cursors, runs.at(-1)?.id ?? '']))}
            />
          </div>
        )}
      </Loaded>
    </Page>
  );
}
