import type { WireTimeline } from '../../../contracts/wire/console.ts';
import { plural } from '../../../lib/text.ts';
import { statusTone } from '../components/badge.tsx';
import { DialogButton } from '../components/dialog.tsx';
import { Facts, Loaded, Page, Panel } from '../components/page.tsx';
import { useData, useSignedIn } from '../data.ts';
import { span } from '../format.ts';
import { api } from '../shared/api.ts';
import { DetailView } from '../shared/detail.tsx';
import { Person, WithNames } from '../shared/name.tsx';
import { sectionHref } from '../shared/sections.ts';
import { Time } from '../shared/time.tsx';
import { Place, RunStatus } from './runs.tsx';

const TimelineItem = ({
  at,
  title,
  status,
  note,
  people,
  approvalId,
  flowId,
  actionId,
  details,
}: WireTimeline['entries'][number]) => (
  <li class={statusTone(status)}>
    <strong>
      {approvalId ? (
        <a href={sectionHref('approvals', approvalId)}>{title}</a>
      ) : flowId ? (
        <a href={sectionHref('flows', flowId)}>{title}</a>
      ) : (
        <WithNames text={title} people={people?.title ?? []} />
      )}
    </strong>
    <small>{at ? <Time at={at} exact /> : 'now'}</small>
    {note && (
      <p>
        <WithNames text={note} people={people?.note ?? []} />
      </p>
    )}
    {details.length > 0 && (
      <details>
        <summary>{details.map(({ label }, index) => (index ? label.toLowerCase() : label)).join(' and ')}</summary>
        {details.map((detail) => (
          <DetailView key={detail.label} {...detail} />
        ))}
        {actionId && <a href={sectionHref('actions', String(actionId))}>In the audit trail</a>}
      </details>
    )}
  </li>
);

export function TimelinePage({ id, parent }: { id: string; parent: 'runs' | 'flows' }) {
  const isAdmin = useSignedIn().me.role === 'admin';
  const timeline = useData<WireTimeline>(`/runs/${encodeURIComponent(id)}/timeline`);
  const live = timeline.data?.liveRunId;
  const stop = live && (
    <DialogButton
      opener="Stop"
      look="danger"
      title="Stop it?"
      submit="Stop it"
      onSubmit={() => api('POST', `/runs/${live}/cancel`)}
    >
      <p>A running command is killed, and open cards are taken down. What has run stays done.</p>
    </DialogButton>
  );
  return (
    <Page title={timeline.data?.title ?? 'Timeline'} parent={parent} actions={stop}>
      <Loaded from={timeline}>
        {({ entries, omitted, ...run }) => (
          <>
            <Facts
              rows={[
                ['Status', <RunStatus {...run} />],
                ['Agent', run.agentId],
                ['Asked by', <Person id={run.requesterId} />],
                ['Where', <Place {...run} />],
                ['Took', run.endedAt ? span(Date.parse(run.endedAt) - Date.parse(run.createdAt)) : 'It is still going'],
              ]}
            />
            <Panel
              title="Timeline"
              lead={omitted > 0 && `Without the first ${plural(omitted, 'call')}, which the audit trail has.`}
            >
              <ol class="timeline">
                {entries.map((entry) => (
                  <TimelineItem {...entry} actionId={isAdmin ? entry.actionId : undefined} />
                ))}
              </ol>
            </Panel>
          </>
        )}
      </Loaded>
    </Page>
  );
}
