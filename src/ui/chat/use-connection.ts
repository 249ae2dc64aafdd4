import { useEffect, useState } from 'preact/hooks';
import type { ChatEvent, LiveChange, Profile } from '../../contracts/wire/local-chat.ts';
import { RequestRefused } from '../console/shared/api.ts';
import { EVENTS_URL, fetchProfile, RETRY_MS } from './client.ts';

export interface Connection {
  status: 'connecting' | 'online' | 'offline' | 'signed-out';
  /** Counts the times that changes may have been missed, as before each connection. Each calls for a fresh read. */
  epoch: number;
  profile?: Profile;
  listeners: Set<(change: LiveChange) => void>;
}

export function useConnection(): Connection {
  const [connection, setConnection] = useState<Connection>({ status: 'connecting', epoch: 0, listeners: new Set() });
  const { listeners } = connection;

  useEffect(() => {
    let source: EventSource | undefined;
    let timer: number | undefined;
    let attempts = 0;

    function disconnect() {
      attempts++;
      source?.close();
      clearTimeout(timer);
    }

    function lost(error: unknown) {
      disconnect();
      setConnection((old) => ({ ...old, status: error instanceof RequestRefused ? 'signed-out' : 'offline' }));
      // Asking again with a dead cookie would count as failed sign-ins. Coming back to the tab asks once more.
      if (!(error instanceof RequestRefused)) timer = setTimeout(connect, RETRY_MS);
    }

    async function connect() {
      disconnect();
      // A browser opens six connections to a server at most, and forgotten tabs would use them all up.
      if (document.hidden) return;
      const attempt = attempts;
      try {
        // An EventSource does not say why it failed. This request tells signed out from offline.
        const profile = await fetchProfile();
        if (attempt !== attempts) return;
        source = new EventSource(EVENTS_URL);
        source.onopen = () => setConnection((old) => ({ ...old, profile, status: 'online', epoch: old.epoch + 1 }));
        source.onerror = lost;
        source.onmessage = ({ data }) => {
          const event: ChatEvent = JSON.parse(data);
          if (event.type === 'missed') setConnection((old) => ({ ...old, epoch: old.epoch + 1 }));
          else for (const listener of listeners) listener(event);
        };
      } catch (error) {
        if (attempt === attempts) lost(error);
      }
    }

    void connect();
    document.addEventListener('visibilitychange', connect);
    return () => {
      disconnect();
      document.removeEventListener('visibilitychange', connect);
    };
  }, [listeners]);
  return connection;
}
