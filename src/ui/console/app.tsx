import type { FunctionComponent } from 'preact';
import { SessionContext } from './data.ts';
import { AgentPage } from './pages/agent/page.tsx';
import { AgentsPage } from './pages/agents.tsx';
import { ApprovalsPage } from './pages/approvals.tsx';
import { AuditPage } from './pages/audit.tsx';
import { ChannelsPage } from './pages/channels.tsx';
import { PeoplePage } from './pages/people/page.tsx';
import { PolicyPage } from './pages/policy.tsx';
import { RunsPage } from './pages/runs.tsx';
import { SettingsPage } from './pages/settings.tsx';
import { TimelinePage } from './pages/timeline.tsx';
import { UsagePage } from './pages/usage.tsx';
import { useRoute } from './router.ts';
import { type SectionKey, sectionsFor } from './shared/sections.ts';
import { useSession } from './shared/session.ts';
import { Shell } from './shared/shell.tsx';
import { Empty, Page } from './ui/page.tsx';

const runsOr =
  (of: 'runs' | 'flows'): FunctionComponent<{ id?: string }> =>
  ({ id }) =>
    id ? <TimelinePage key={id} id={id} parent={of} /> : <RunsPage of={of} />;

const PAGES: Record<SectionKey, FunctionComponent<{ id?: string }>> = {
  approvals: ApprovalsPage,
  runs: runsOr('runs'),
  flows: runsOr('flows'),
  agents: ({ id }) => (id ? <AgentPage key={id} name={id} /> : <AgentsPage />),
  policy: PolicyPage,
  audit: AuditPage,
  usage: UsagePage,
  people: PeoplePage,
  channels: ChannelsPage,
  settings: SettingsPage,
};

const Missing = () => (
  <Page title="Not here">
    <Empty icon="info" title="There is no such page for you">
      The address is mistyped, or the page is for admins.
    </Empty>
  </Page>
);

export function App() {
  const session = useSession();
  const [wanted = 'approvals', id] = useRoute();
  const { me } = session;
  const [current] = (me && sectionsFor(me).find(([key]) => key === wanted)) ?? [];
  const Current = current ? PAGES[current] : Missing;
  return (
    <Shell session={session} current={current} offline="Offline. Reconnecting… What you see may be out of date.">
      <SessionContext.Provider value={me && { ...session, me }}>
        <Current id={id} />
      </SessionContext.Provider>
    </Shell>
  );
}
