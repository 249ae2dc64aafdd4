import { useEffect, useState } from 'preact/hooks';

export function navigate(href: string, how: 'push' | 'replace' = 'push'): void {
  history[`${how}State`](null, '', href);
  dispatchEvent(new PopStateEvent('popstate'));
}

/** Links are plain links, so that opening one in a new tab works. A plain click on one stays in the page. */
function followLink(event: MouseEvent): void {
  const link = (event.target as Element).closest('a');
  if (!link?.getAttribute('href')?.startsWith('/console/') || event.metaKey || event.ctrlKey || event.shiftKey) return;
  event.preventDefault();
  navigate(link.href);
}

function decoded(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

/** The parts of the address after `/console`. */
export function useRoute(): string[] {
  const [path, setPath] = useState(location.pathname);
  useEffect(() => {
    addEventListener('popstate', () => setPath(location.pathname));
    addEventListener('click', followLink);
  }, []);
  return path.split('/').slice(2).filter(Boolean).map(decoded);
}
