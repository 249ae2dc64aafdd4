import { useEffect, useState } from 'preact/hooks';
import type { WireOverview } from '../../../contracts/wire/overview.ts';
import { api, RequestRefused } from './api.ts';

const RETRY_MS = 2000;
/** A run sends events in bursts, and one refresh after each burst is enough. */
const DEBOUNCE_MS = 200;

export interface SignInState {
  status: 'connecting' | 'online' | 'offline' | 'signed-out';
  me?: WireOverview;
  /** Grows whenever something may have changed on the server. */
  pulse: number;
  /** For a change of the page's own, which should show at once. */
  refresh(): void;
}

/** Who is signed in, kept current by the server's live events and its word that something has changed. */
export function useSignInState(): SignInState {
  const [signIn, setSignIn] = useState<SignInState>({ status: 'connecting', pulse: 0, refresh() {} });

  useEffect(() => {
    let socket: WebSocket | undefined;
    let timer: number | undefined;
    let latest = 0;

    function scheduleRefresh(ms: number) {
      timer ??= setTimeout(refresh, ms);
    }

    function listen(): WebSocket {
      const opened = new WebSocket(`${location.origin.replace(/^http/, 'ws')}/ws`);
      opened.onopen = () => {
        opened.send(JSON.stringify({ type: 'subscribe', channelId: '*' }));
        opened.send(JSON.stringify({ type: 'watch' }));
      };
      opened.onmessage = () => scheduleRefresh(DEBOUNCE_MS);
      // Behind a proxy that passes no WebSocket on, this turns into polling.
      opened.onclose = () => {
        socket = undefined;
        scheduleRefresh(RETRY_MS);
      };
      return opened;
    }

    async function refresh() {
      clearTimeout(timer);
      timer = undefined;
      const own = ++latest;
      try {
        const me = await api<WireOverview>('GET', '/overview');
        if (own !== latest) return;
        setSignIn(({ pulse }) => ({ status: 'online', me, pulse: pulse + 1, refresh }));
        if (!socket) socket = listen();
      } catch (error) {
        // Asking again with a dead cookie would count as failed sign-ins, and lock this address out.
        const isOut = error instanceof RequestRefused && error.status === 401;
        setSignIn((old) => ({ ...old, status: isOut ? 'signed-out' : 'offline' }));
        if (!isOut) scheduleRefresh(RETRY_MS);
      }
    }

    void refresh();
    // This lasts as long as the page does, so there is nothing to take down.
    document.addEventListener('visibilitychange', () => document.hidden || refresh());
  }, []);
  return signIn;
}
