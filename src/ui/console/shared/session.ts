import { useEffect, useState } from 'preact/hooks';
import type { WireOverview } from '../../../contracts/wire/console.ts';
import { api, Rejected } from './api.ts';

const RETRY_MS = 2000;
/** A run sends events in bursts, and one look after each burst is enough. */
const GATHER_MS = 200;

export interface Session {
  status: 'connecting' | 'online' | 'offline' | 'signed-out';
  me?: WireOverview;
  /** Grows whenever something may have changed on the server. */
  pulse: number;
  /** For a change of the page's own, which sends no event. */
  refresh(): void;
}

/** Who is signed in, kept current by the server's live events. */
export function useSession(): Session {
  const [session, setSession] = useState<Session>({ status: 'connecting', pulse: 0, refresh() {} });

  useEffect(() => {
    let socket: WebSocket | undefined;
    let timer: number | undefined;
    let latest = 0;

    function lookIn(ms: number) {
      timer ??= setTimeout(look, ms);
    }

    function listen(): WebSocket {
      const opened = new WebSocket(`${location.origin.replace(/^http/, 'ws')}/ws`);
      opened.onopen = () => opened.send(JSON.stringify({ type: 'subscribe', channelId: '*' }));
      opened.onmessage = () => lookIn(GATHER_MS);
      // Behind a proxy that passes no WebSocket on, this turns into polling.
      opened.onclose = () => {
        socket = undefined;
        lookIn(RETRY_MS);
      };
      return opened;
    }

    async function look() {
      clearTimeout(timer);
      timer = undefined;
      const own = ++latest;
      try {
        const me = await api<WireOverview>('GET', '/overview');
        if (own !== latest) return;
        setSession(({ pulse }) => ({ status: 'online', me, pulse: pulse + 1, refresh: look }));
        if (!socket) socket = listen();
      } catch (error) {
        // Asking again with a dead cookie would count as failed sign-ins, and lock this address out.
        const isOut = error instanceof Rejected && error.status === 401;
        setSession((old) => ({ ...old, status: isOut ? 'signed-out' : 'offline' }));
        if (!isOut) lookIn(RETRY_MS);
      }
    }

    void look();
    // The session lasts as long as the page does, so there is nothing to take down.
    document.addEventListener('visibilitychange', () => document.hidden || look());
  }, []);
  return session;
}
