import { useEffect, useState } from 'preact/hooks';
import type { Address } from '../../contracts/channel/adapter.ts';
import { type ChatPage, type LiveChange, MAX_MESSAGES } from '../../contracts/wire/local-chat.ts';
import { RequestRefused } from '../console/shared/api.ts';
import { fetchMessages, RETRY_MS } from './client.ts';
import type { Connection } from './use-connection.ts';

const PAGE_SIZE = 100;

function apply(page: ChatPage, change: LiveChange): ChatPage {
  if (change.type === 'activity') return { ...page, activity: change.activity };
  const { type, message } = change;
  const others = page.messages.filter(({ id }) => id !== message.id);
  // A change to a message from before this page must not pull it in.
  if (type === 'changed' && others.length === page.messages.length) return page;
  const messages = type === 'removed' ? others : [...others, message].sort((a, b) => Number(a.id) - Number(b.id));
  return { ...page, messages };
}

/** The messages of a channel, or of a thread with its root first, kept up to date. */
export function useMessages({ channel, thread }: Address, { epoch, listeners }: Connection) {
  const [page, setPage] = useState<ChatPage>();
  const [problem, setProblem] = useState<string>();
  const [limit, setLimit] = useState(PAGE_SIZE);

  useEffect(() => {
    let current = true;
    // The answer may be older than changes that arrive while it is on its way, so those are applied after it.
    let early: LiveChange[] | undefined = [];
    const listener = (change: LiveChange) => {
      const place = change.type === 'activity' ? change : change.message;
      const isRoot = 'id' in place && place.id === thread;
      if (place.channel !== channel || (place.thread !== thread && !isRoot)) return;
      if (early) early.push(change);
      else setPage((old) => old && apply(old, change));
    };
    async function load() {
      if (!current) return;
      try {
        const loaded = await fetchMessages({ channel, thread }, limit);
        if (!current) return;
        setPage((early ?? []).reduce(apply, loaded));
        setProblem(undefined);
        early = undefined;
      } catch (error) {
        if (!(error instanceof RequestRefused)) setTimeout(load, RETRY_MS);
        else if (current) setProblem(error.message);
      }
    }
    listeners.add(listener);
    void load();
    return () => {
      current = false;
      listeners.delete(listener);
    };
  }, [channel, thread, limit, epoch, listeners]);

  const showEarlier = page?.hasEarlier && limit < MAX_MESSAGES ? () => setLimit(limit + PAGE_SIZE) : undefined;
  return { messages: page?.messages, activity: page?.activity ?? 'idle', problem, showEarlier };
}
