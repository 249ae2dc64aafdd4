import { useEffect, useLayoutEffect, useState } from 'preact/hooks';
import { percentDecoded } from '../../lib/text.ts';
import { mayLeave } from './shared/unsaved.ts';

const here = () => location.pathname + location.search;
const scroller = () => document.querySelector('main');

let shown = here();
const listeners = new Set<() => void>();
/** By address. The page scrolls within `main`, which the browser does not put back. */
const scrolls = new Map<string, number>();
/** By path: the filter and the page that it was last seen with. */
const lastSeen = new Map<string, string>();

function show(): void {
  scrolls.set(shown, scroller()?.scrollTop ?? 0);
  lastSeen.set(shown.replace(/\?.*/, ''), shown);
  shown = here();
  for (const listener of listeners) listener();
}

export function navigate(href: string, how: 'push' | 'replace' = 'push'): void {
  history[`${how}State`](null, '', href);
  show();
}

/** Where a page's own link back leads. */
export const lastAddressOf = (path: string): string => lastSeen.get(path) ?? path;

/** Links are plain links, so that opening one in a new tab works. A plain click on one stays in the page. */
function followLink(event: MouseEvent): void {
  const link = (event.target as Element).closest('a');
  const href = link?.getAttribute('href');
  if (!href?.startsWith('/console/') || event.metaKey || event.ctrlKey || event.shiftKey) return;
  event.preventDefault();
  if (href === shown || !mayLeave()) return;
  if (!link?.classList.contains('back')) scrolls.delete(href);
  navigate(href);
}

function followHistory(): void {
  if (here() === shown) return;
  if (mayLeave()) show();
  else history.pushState(null, '', shown);
}

export function startRouter(): void {
  addEventListener('popstate', followHistory);
  addEventListener('click', followLink);
}

function useAddress(): URL {
  const [, setAddress] = useState(shown);
  useEffect(() => {
    const listener = () => setAddress(shown);
    listeners.add(listener);
    listener();
    return () => void listeners.delete(listener);
  }, []);
  return new URL(shown, location.origin);
}

/** The parts of the address after `/console`. */
export const useRoute = (): string[] => useAddress().pathname.split('/').slice(2).filter(Boolean).map(percentDecoded);

export type Query = Record<string, string | undefined>;

/** With its `?`, and without the fields that are empty. */
export function queryText(query: Query): string {
  const text = String(
    new URLSearchParams(Object.entries(query).flatMap(([name, value]) => (value ? [[name, value]] : []))),
  );
  return text && `?${text}`;
}

/** A page's filter and place, which live in the address so that they can be shared, and outlast Back and a reload. */
export function useQuery(): [Query, (query: Query, how?: 'push' | 'replace') => void] {
  const { pathname, searchParams } = useAddress();
  function setQuery(query: Query, how?: 'push' | 'replace') {
    const href = pathname + queryText(query);
    if (href === shown) return;
    // A new page of a list starts at its top, and typing in a filter moves nothing.
    scrolls.set(href, how === 'replace' ? (scroller()?.scrollTop ?? 0) : 0);
    navigate(href, how);
  }
  return [Object.fromEntries(searchParams), setQuery];
}

/** For a list, once the rows for this address are drawn. */
export function useKeptScroll(isDrawn: boolean): void {
  const address = useAddress().href;
  useLayoutEffect(() => {
    if (isDrawn) scroller()?.scrollTo(0, scrolls.get(shown) ?? 0);
  }, [isDrawn, address]);
}
