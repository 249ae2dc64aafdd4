import { useEffect, useState } from 'preact/hooks';
import type { Address } from '../../contracts/channel/adapter.ts';

export const linkTo = ({ channel, thread }: Address): string => `#${channel}${thread ? `/${thread}` : ''}`;

export function goTo(place: Address): void {
  location.hash = linkTo(place);
}

/** The open channel and thread live in the address, so that reloading and the back button work. */
export function usePlace(): Address {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const follow = () => setHash(location.hash);
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  const [channel = '', thread] = hash.slice(1).split('/');
  return { channel, thread: thread || undefined };
}
