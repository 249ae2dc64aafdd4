/** Connections to PostgreSQL that fail when they go silent, as they do after a failover or behind a NAT that forgot them. */
import type { Socket } from 'node:net';
import pg from 'pg';

/** A replica that hangs within a transaction holds up those that need its locks, so the server ends it after this long. */
const MAX_IDLE_TRANSACTION_MS = 8000;
const MAX_STATEMENT_MS = 60_000;
const CONNECT_TIMEOUT_MS = 10_000;
/** Well within the time after which the other replicas take this one for dead. */
const MAX_SILENCE_MS = 3000;

/** Or an idle server would connect anew for each of its few statements. */
const KEPT_OPEN = 4;

const { INT8, NUMERIC } = pg.types.builtins;

export function connectionOptions(connectionString: string): pg.ClientConfig {
  return {
    connectionString,
    application_name: 'countersign',
    keepAlive: true,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    idle_in_transaction_session_timeout: MAX_IDLE_TRANSACTION_MS,
    statement_timeout: MAX_STATEMENT_MS,
    // Times, ids and sums all stay far below 2^53.
    types: { getTypeParser: (oid: number) => (oid === INT8 || oid === NUMERIC ? Number : pg.types.getTypeParser(oid)) },
  };
}

// A connection that breaks fails its query too, and that is where it is dealt with.
const ignore = () => {};

export function openPool(database: string, max: number): pg.Pool {
  const idle = new Set<pg.Client>();
  // What silenced one has likely silenced all, and each would take as long to find out.
  const dropIdle = () => {
    for (const client of idle) client.connection.stream.destroy();
  };
  const onConnect = (client: pg.ClientBase) =>
    watchForSilence(client.on('error', ignore) as pg.Client, database, dropIdle);
  return (
    new pg.Pool({ ...connectionOptions(database), max, min: KEPT_OPEN, onConnect })
      .on('error', ignore)
      // graphile-worker warns of a pool without this listener, though `onConnect` has done its job.
      .on('connect', ignore)
      .on('release', (_, client) => idle.add(client as pg.PoolClient & pg.Client))
      .on('acquire', (client) => idle.delete(client as pg.PoolClient & pg.Client))
      .on('remove', (client) => idle.delete(client as pg.PoolClient & pg.Client))
  );
}

/** Closes the connection when a query gets no answer, unless the server says that it is still working on it. */
export async function watchForSilence(client: pg.Client, database: string, onSilence = ignore): Promise<void> {
  const socket = client.connection.stream as Socket;
  let answeredUpTo = socket.bytesWritten;
  let backend: number | undefined;
  // Before the client hears it, since it may send its next query at once.
  client.connection.prependListener('readyForQuery', () => {
    answeredUpTo = socket.bytesWritten;
  });
  socket.setTimeout(MAX_SILENCE_MS).on('timeout', async () => {
    if (socket.bytesWritten === answeredUpTo) return;
    const heard = socket.bytesRead;
    const isSlow = await isAtWork(database, backend);
    if (isSlow || socket.bytesRead > heard) return void socket.setTimeout(MAX_SILENCE_MS);
    socket.destroy(new Error('its connection went silent'));
    onSilence();
  });
  backend = (await client.query<{ pid: number }>('select pg_backend_pid() as pid')).rows[0]?.pid;
}

async function isAtWork(database: string, backend: number | undefined): Promise<boolean> {
  const limits = { connectionTimeoutMillis: MAX_SILENCE_MS, query_timeout: MAX_SILENCE_MS };
  const probe = new pg.Client({ ...connectionOptions(database), ...limits }).on('error', ignore);
  try {
    await probe.connect();
    const query = `select from pg_stat_activity where pid = $1 and state = 'active' and wait_event_type is distinct from 'Client'`;
    return (await probe.query(query, [backend])).rowCount === 1;
  } catch {
    return false;
  } finally {
    probe.end().catch(ignore);
    probe.connection.stream.destroy();
  }
}
