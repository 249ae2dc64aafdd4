import type { Detail } from '../../contracts/channel/card.ts';
import type { Terms } from '../../gate/types.ts';
import type { CallEdit, Origin } from './run.ts';

/** `superseded`: what was approved changed before it ran, so a new card asks again. */
export type ApprovalStatus =
  'pending' | 'approved' | 'denied' | 'expired' | 'cancelled' | 'undeliverable' | 'superseded';

/** All that a card shows, so that it can be drawn again by any process at any time. */
export interface ApprovalRequest {
  tool: string;
  title?: string;
  agent: string;
  origin: Origin;
  directory: string;
  details: Detail[];
  /** See `Preview`. */
  basis?: string;
  reason: string;
  terms: Terms;
  /** Absent where "Allow for this thread" is not offered. */
  grant?: { key: string; covers: string; timeout: number };
  editors?: CallEdit['editors'];
  fixed?: boolean;
  elsewhere?: boolean;
  /** For a call that runs elsewhere: what its caller may run. */
  args?: Record<string, unknown>;
  reminded?: boolean;
  escalated?: boolean;
}

export type VoteChoice = 'once' | 'thread' | 'deny';

/** Who made the token, or the link, by which a voter came in. `by` is null where that is not known. */
export interface Provenance {
  kind: 'token' | 'invitation' | 'reset';
  by: string | null;
  name?: string;
  at?: number;
}
