/** The calls that a new schedule lists, so that its own card can allow them. */
import type { Approvals } from '../../core/approvals/approvals.ts';
import { offerFor } from '../../core/approvals/offers.ts';
import { giveToSchedule } from '../../core/approvals/similar.ts';
import { currentApproval, votesOn } from '../../core/approvals/types.ts';
import type { PolicyEvaluator } from '../../core/policy/evaluator.ts';
import type { Preview, ToolCallContext } from '../../core/tools/tool.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import { isRecord, parseJson } from '../../lib/json.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import type { Audit } from '../../store/audit/audit.ts';
import type { GrantOffer } from '../../store/shapes/approval.ts';
import type { Db, Tx } from '../../store/store.ts';

type Dependencies = ToolCallContext<{ evaluator: PolicyEvaluator; approvals: Approvals; audit: Audit; masker: Masker }>;

export async function previewListedCalls(db: Db, deps: Dependencies, calls: { tool: string; args: string }[]) {
  const details: Preview['details'] = [];
  const offers: GrantOffer[] = [];
  for (const { tool, args: json } of calls) {
    const args = parseJson(json);
    if (!isRecord(args))
      throw new UserError(`The args of ${tool} in calls must be a JSON object, such as {"command":"gh pr list"}.`);
    const offer = await offerFor(db, deps, deps.run, { tool, args, mayBeExact: true }).catch(asUserError);
    if (offer instanceof UserError) {
      details.push({ label: "A call that can't be allowed ahead", text: `${tool} ${json}\n${offer.message}` });
    } else if (offer) {
      offers.push(offer);
      details.push({ label: 'Listed call', text: offer.covers });
    }
  }
  return { details, offers };
}

/** False unless an approver has chosen to allow the schedule with its calls. */
export async function giveListedCalls(tx: Tx, deps: Dependencies, schedule: string): Promise<boolean> {
  const approval = await currentApproval(tx.db, deps.call.id);
  const vote = approval && (await votesOn(tx.db, approval.id)).find(({ choice }) => choice === 'schedule');
  if (!vote || !approval.request.makesSchedule) return false;
  await giveToSchedule(tx, deps, approval, schedule, vote.person);
  return true;
}
