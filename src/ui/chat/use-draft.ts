import { useState } from 'preact/hooks';
import { withStorage } from '../console/shared/storage.ts';

export interface Draft {
  text: string;
  files: File[];
}

export const NO_DRAFT: Draft = { text: '', files: [] };

/** Files can't be stored, so they last only as long as the page does. */
const drafts = new Map<string, Draft>();

const storageKey = (key: string): string => `countersign.draft ${key}`;

export const hasDraftedFiles = (): boolean => [...drafts.values()].some(({ files }) => files.length > 0);

/** What is typed and not sent, for one person in one place. It ends with the tab, or at a sign-out. */
export function useDraft(key: string) {
  const [, redraw] = useState<Draft>();
  const read = (): Draft =>
    drafts.get(key) ?? { ...NO_DRAFT, text: withStorage((storage) => storage.getItem(storageKey(key))) ?? '' };
  function change(changes: Partial<Draft>) {
    const draft = { ...read(), ...changes };
    drafts.set(key, draft);
    withStorage((storage) => {
      storage.removeItem(storageKey(key));
      if (draft.text) storage.setItem(storageKey(key), draft.text);
    });
    redraw(draft);
  }
  return { ...read(), read, change };
}

export type DraftState = ReturnType<typeof useDraft>;
