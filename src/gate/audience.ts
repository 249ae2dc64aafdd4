import { sha256 } from '../lib/ids.ts';
import type { ApprovalTerms } from './approver-set.ts';
import { CLI_OPERATOR } from './roster.ts';

/**
 * Names all that `ApproverSet.isApprover` reads of a request. So whatever the roster is, or becomes, the same people may
 * answer every request of one audience, and a list has to ask about only one of them.
 */
export function audienceOf({ requester, request: { terms, escalated } }: ApprovalTerms): string {
  const standIn = requester.endsWith(`:${CLI_OPERATOR}`) && requester;
  return sha256(JSON.stringify([terms.requirements, Boolean(escalated), standIn])).slice(0, 32);
}
