/**
 * A platform gives its events to one listener, so the check listens only while no server does. Its account never counts
 * as started: whatever else arrives is stored by the inbox, and waits there for the next start.
 */
import type { Account } from '../../../core/accounts/account.ts';
import { Listeners } from '../../../core/accounts/listeners.ts';
import { unlessAborted, waitAtMost } from '../../../lib/abort.ts';
import { DELIVERY_GRACE_MS, type Engine } from '../../../server/engine.ts';
import { listenForWebhooks } from '../../../server/http/server.ts';
import { connectAccount } from '../../../server/server.ts';
import { claimWorkIfNoServer } from '../../terminal/terminal.ts';

const MAX_CONNECT_MS = 30_000;

export interface Listener {
  close(): Promise<void>;
}

/** Undefined when another process has the work, and with it the events. */
export async function listenIfNoServer(
  engine: Engine,
  account: Account,
  signal: AbortSignal,
): Promise<Listener | undefined> {
  if (!(await claimWorkIfNoServer(engine))) return undefined;
  const http = account.adapter.webhook && (await listenForWebhooks(engine));
  const listeners = new Listeners(engine, (from, event) => engine.inbox.receive(from, event));
  async function close(): Promise<void> {
    await listeners.close();
    await waitAtMost(DELIVERY_GRACE_MS, account.adapter.stop());
    http?.close();
  }
  const connecting = connectAccount(engine, listeners, account);
  try {
    await unlessAborted(connecting, AbortSignal.any([signal, AbortSignal.timeout(MAX_CONNECT_MS)]));
    return { close };
  } catch (error) {
    await close();
    // A connection that opens after all would keep the process alive.
    connecting.then(close).catch(() => {});
    throw error;
  }
}
