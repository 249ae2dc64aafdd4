// Apart from api.ts, so that the console can load it without zod.
import type { Action } from '../channel/card.ts';
import type { WireApproval } from './api.ts';

/** The API's decision for each button of a call's card. */
export const DECISION_OF: Partial<Record<Action, WireApproval['decisions'][number]>> = {
  once: 'approve',
  thread: 'approve_session',
  similar: 'approve_similar',
  schedule: 'approve_schedule',
  rule: 'make_rule',
  deny: 'deny',
  reason: 'deny',
  edit: 'edit',
};
