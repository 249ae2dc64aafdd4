import type { WireTimeline } from '../../../contracts/wire/console.ts';
import { plural } from '../../../lib/text.ts';
import { Status, statusTone } from '../components/badge.tsx';
import { DialogButton } from '../components/dialog.tsx';
import { Facts, Loaded, Page, Panel } from '../components/page.tsx';
import { useData } from '../data.ts';
import { span } from '../format.ts';
import { api } from '../shared/api.ts';
import { DetailView } from '../shared/detail.tsx';
import { sectionHref } from '../shared/sections.ts';
import { Time } from '../shared/time.tsx';

const TimelineItem = ({ at, title, status, note, approvalId, details }: WireTimeline['entries'][number]) => (
  <li class={statusTone(status)}>
    <strong>{approvalId ? <a href={sectionHref('approvals', approvalId)}>{title}</a> : title}</strong>
    <small>{at ? <Time at={at} exact /> : 'now'}</small>
    {note && <p>{note}</p>}
    {details.length > 0 && (
      <details>
        <summary>{details.map(({ label }, index) => (index ? label.toLowerCase() : label)).join(' and ')}</summary>
        {details.map((detail) => (
          <DetailView key={detail.label} {...detail} />
        ))}
      </details>
    )}
  </li>
);

export function TimelinePage({ id, parent }: { id: string; parent: 'runs' | 'flows' }) {
  const path = `/runs/${encodeURIComponent(id)}`;
  const timeline = useData<WireTimeline>(`${path}/timeline`);
  const stop = timeline.data?.endedAt === null && (
    <DialogButton
      opener="Stop"
      look="danger"
      title="Stop it?"
      submit="Stop it"
      onSubmit={() => api('POST', `${path}/cancel`)}
    >
      <p>A running command is killed, and open cards are taken down. What has run stays done.</p>
    </DialogButton>
  );
  return (
    <Page title={timeline.data?.title ?? 'Timeline'} parent={parent} actions={stop}>
      <Loaded from={timeline}>
        {({ status, agentId, requester, place, createdAt, endedAt, entries, omitted }) => (
          <>
            <Facts
              rows={[
                ['Status', <Status of={status} />],
                ['Agent', agentId],
                ['Asked by', `${requester} in ${place}`],
                ['Took', endedAt ? span(Date.parse(endedAt) - Date.parse(createdAt)) : 'It is still going'],
              ]}
            />
            <Panel
              title="Timeline"
              lead={omitted > 0 && `Without the first ${plural(omitted, 'call')}, which the audit trail has.`}
            >
              <ol class="timeline">
                {entries.map((entry) => (
                  <TimelineItem {...entry} />
                ))}
              </ol>
            </Panel>
          </>
        )}
      </Loaded>
    </Page>
  );
}
