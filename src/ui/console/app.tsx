import type { FunctionComponent } from 'preact';
import { Empty, Page } from './components/page.tsx';
import { SignInContext } from './data.ts';
import { ActionsPage } from './pages/actions/list.tsx';
import { ActionPage } from './pages/actions/one.tsx';
import { AgentPage } from './pages/agent/page.tsx';
import { AgentsPage } from './pages/agents.tsx';
import { ApprovalsPage } from './pages/approvals.tsx';
import { AuditPage } from './pages/audit.tsx';
import { ChannelsPage } from './pages/channels.tsx';
import { ConnectionsPage } from './pages/connections.tsx';
import { GrantsPage } from './pages/grants.tsx';
import { OverviewPage } from './pages/overview.tsx';
import { PeoplePage } from './pages/people/page.tsx';
import { PolicyPage } from './pages/policy.tsx';
import { RunsPage } from './pages/runs.tsx';
import { SettingsPage } from './pages/settings.tsx';
import { TimelinePage } from './pages/timeline.tsx';
import { SchedulesPage, TriggersPage } from './pages/triggers.tsx';
import { UsagePage } from './pages/usage.tsx';
import { useRoute } from './router.ts';
import { type SectionKey, sectionsFor } from './shared/sections.ts';
import { Shell } from './shared/shell.tsx';
import { useSignInState } from './shared/sign-in-state.ts';

const runsOr =
  (of: 'runs' | 'flows'): FunctionComponent<{ id?: string }> =>
  ({ id }) =>
    id ? <TimelinePage key={id} id={id} parent={of} /> : <RunsPage of={of} />;

const PAGES: Record<SectionKey, FunctionComponent<{ id?: string }>> = {
  overview: OverviewPage,
  approvals: ApprovalsPage,
  grants: GrantsPage,
  runs: runsOr('runs'),
  flows: runsOr('flows'),
  schedules: SchedulesPage,
  triggers: TriggersPage,
  agents: ({ id }) => (id ? <AgentPage key={id} name={id} /> : <AgentsPage />),
  connections: ConnectionsPage,
  policy: PolicyPage,
  actions: ({ id }) => (id ? <ActionPage key={id} id={id} /> : <ActionsPage />),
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
  const signIn = useSignInState();
  const [wanted = 'approvals', id] = useRoute();
  const { me } = signIn;
  const [current] = (me && sectionsFor(me).find(([key]) => key === wanted)) ?? [];
  const Current = current ? PAGES[current] : Missing;
  return (
    <Shell signIn={signIn} current={current} offline="Offline. Reconnecting… What you see may be out of date.">
      <SignInContext.Provider value={me && { ...signIn, me }}>
        <Current id={id} />
      </SignInContext.Provider>
    </Shell>
  );
}
