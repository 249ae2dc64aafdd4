import { useLayoutEffect } from 'preact/hooks';

const holders = new Set<object>();

const holdPage = (event: Event) => event.preventDefault();

/** While it is true, leaving the page asks first. */
export function useUnsaved(isDirty: boolean): void {
  useLayoutEffect(() => {
    if (!isDirty) return;
    const holder = {};
    holders.add(holder);
    addEventListener('beforeunload', holdPage);
    return () => {
      holders.delete(holder);
      if (holders.size === 0) removeEventListener('beforeunload', holdPage);
    };
  }, [isDirty]);
}

export const confirmLoss = (): boolean => confirm('You have changes that are not saved. Discard them?');

export const mayLeave = (): boolean => holders.size === 0 || confirmLoss();
