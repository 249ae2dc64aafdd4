import { formatUtc } from '../../contracts/channel/card.ts';
import type { Approvals } from '../../core/approvals/approvals.ts';
import { hereDestination } from '../../core/approvals/routes.ts';
import { type Approval, cardIdOf } from '../../core/approvals/types.ts';
import { VisibleApprovals } from '../../core/approvals/visibility.ts';
import { oldestIn } from '../../core/approvals/waiting.ts';
import { findNames, type Names, withId } from '../../core/people/names.ts';
import { clip, code, plural } from '../../lib/text.ts';
import type { Command } from './command.ts';
import { isPrivate } from './command.ts';

const MAX_LISTED = 20;
const MAX_CARDS_COPIED = 5;
/** Several calls may share a card. */
const SEARCHED_FOR_CARDS = 100;

function line({ request, requester, expires_at }: Approval, names: Names): string {
  const gist = clip(request.details[0]?.text ?? '', 80);
  return `- ${code(request.tool)} ${code(gist)}, asked by ${code(withId(names, requester))}, expires ${formatUtc(expires_at)}`;
}

export const approvalsCommand: Command<{ approvals: Approvals }> = {
  name: 'approvals',
  summary: 'what is waiting here, and what is waiting for you',
  async run({ tx, approvals, origin, session, person, roster }) {
    const visible = new VisibleApprovals(tx.db, { person }, roster);
    const counts = await visible.countAround(session);
    const here = await oldestIn(tx.db, [['session', session]], { limit: MAX_LISTED });

    // What was asked in another conversation is never shown to this one's other readers.
    const direct = origin.conversation.kind === 'direct';
    const elsewhere = isPrivate(origin) ? await visible.pending({ limit: MAX_LISTED, exceptSession: session }) : [];
    const listed = [...here, ...elsewhere].slice(0, MAX_LISTED);
    const total = counts.here + (isPrivate(origin) ? counts.elsewhere : 0);
    const unlisted = counts.here + counts.elsewhere - listed.length;
    const toCopy = direct ? await visible.answerable({ limit: SEARCHED_FOR_CARDS, exceptSession: session }) : [];
    const cards = new Map(toCopy.map((approval) => [cardIdOf(approval), approval]));
    for (const approval of [...cards.values()].slice(0, MAX_CARDS_COPIED))
      await approvals.cards.showAt(tx, approval, hereDestination(origin));
    const names = await findNames(
      tx.db,
      'person',
      listed.map(({ requester }) => requester),
    );
    const list =
      listed.length > 0
        ? [`**${plural(total, 'approval')} waiting**`, ...listed.map((one) => line(one, names))].join('\n')
        : 'Nothing is waiting for approval here.';
    return unlisted > 0
      ? `${list}\n\n${unlisted} more not shown${direct ? '' : '. DM me `!approvals` to see yours'}.`
      : list;
  },
};
