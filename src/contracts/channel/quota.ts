/** The calls that change what people see in a conversation. */
export type Operation =
  'post' | 'edit' | 'remove' | 'startStream' | 'append' | 'stopStream' | 'addReaction' | 'removeReaction' | 'presence';

/** The least that a platform promises: so many calls in any period of this length. */
export interface Quota {
  /** Calls that are counted together have the same name here. */
  bucket: string;
  calls: number;
  perMs: number;
}
