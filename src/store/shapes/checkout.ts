/** Of a `removed` checkout nothing is left on disk, and of a `saved` one its unpublished work. One that is `unready` still lacks its setup. */
export type CheckoutStatus = 'unready' | 'ready' | 'saved' | 'removed';

/** What a thread last published from a checkout. */
export interface Publication {
  branch: string;
  commit: string;
  /** Every branch of the remote that the thread has made. */
  created: string[];
  pullRequest?: { number: number; url: string };
}
