import { useEffect } from 'preact/hooks';
import type { WireStatus } from '../../../contracts/wire/overview.ts';
import { Status } from '../components/badge.tsx';
import { Empty, Loaded, Note, Page, Panel } from '../components/page.tsx';
import { Table } from '../components/table.tsx';
import { useData, useSignedIn } from '../data.ts';
import { count } from '../format.ts';
import { Time } from '../shared/time.tsx';

/** A connection that goes down, or a message that waits, sends no event. */
const POLL_INTERVAL_MS = 5000;

export function ChannelsPage() {
  const { refresh, status: own } = useSignedIn();
  useEffect(() => {
    if (own !== 'online') return undefined;
    const timer = setInterval(refresh, POLL_INTERVAL_MS);
    return () => clearInterval(timer);
  }, [refresh, own]);
  const status = useData<WireStatus>('/status');
  return (
    <Page
      title="Channels"
      lead={
        status.data && (
          <>
            Countersign {status.data.version}, running since <Time at={status.data.startedAt} />.
          </>
        )
      }
    >
      <Loaded from={status}>
        {({ channels, connections, warnings }) => (
          <>
            {warnings.map((warning) => (
              <Note key={warning} tone="waiting">
                {warning}
              </Note>
            ))}
            <Panel
              title="Chat platforms"
              lead={
                <>
                  For tokens and scopes, run <code>npx countersign doctor</code> on the server.
                </>
              }
            >
              <Table
                rows={channels}
                rowKey={({ id }) => id}
                columns={[
                  [
                    'Account',
                    ({ id, problem }) => (
                      <>
                        <strong>{id}</strong>
                        <small>{problem}</small>
                      </>
                    ),
                  ],
                  ['Status', ({ status }) => <Status of={status} />],
                  ['DMs', ({ dmPolicy }) => dmPolicy],
                  ['Channels', ({ groupPolicy }) => groupPolicy],
                  ['To send', ({ unsent }) => count(unsent), 'number'],
                  ['Undelivered', ({ failed }) => count(failed), 'number'],
                ]}
              />
            </Panel>
            <Panel title="Connections">
              <Table
                rows={connections}
                rowKey={({ id }) => id}
                empty={
                  <Empty icon="plug" title="No connections yet">
                    MCP servers under <code>connections</code> in the config show here.
                  </Empty>
                }
                columns={[
                  [
                    'Connection',
                    ({ id, status }) => (
                      <>
                        <strong>{id}</strong>
                        <small>{status}</small>
                      </>
                    ),
                  ],
                  ['Status', ({ connected }) => <Status of={connected ? 'connected' : 'down'} />],
                ]}
              />
            </Panel>
          </>
        )}
      </Loaded>
    </Page>
  );
}
