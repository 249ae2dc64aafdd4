/** Of a `saved` checkout only the unpublished work is left on disk. One that is `unready` still lacks its setup. */
export type CheckoutStatus = 'unready' | 'ready' | 'saved';

/** What a thread last published from a checkout. */
export interface Publication {
  branch: string;
  commit: string;
  pullRequest?: { number: number; url: string };
}
