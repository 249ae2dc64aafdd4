import { type AccountConfig, isChat } from '../../config/channels.ts';
import { splitPerson } from '../../contracts/people.ts';
import type { ApprovalTerms, ApproverSet } from '../../gate/approver-set.ts';
import type { Origin } from '../../store/shapes/run.ts';
import type { OutboxTarget } from '../delivery/outbox.ts';
import { personOf, replyTo } from '../runs/types.ts';

export type CardDestination = Pick<OutboxTarget, 'account' | 'destination'>;

/** Where a platform has several accounts, the one that the request came from, and else the first. */
function accountOn(accounts: AccountConfig[], platform: string, preferred?: string): string | undefined {
  const candidates = accounts.filter((account) => account.platform === platform && isChat(account)).map(({ id }) => id);
  return candidates.find((id) => id === preferred) ?? candidates[0];
}

/** A person's DM, if their platform is connected. */
export function directDestination(
  accounts: AccountConfig[],
  person: string,
  preferred?: string,
): CardDestination | undefined {
  const { platform, id } = splitPerson(person);
  const account = accountOn(accounts, platform, preferred);
  return account ? { account, destination: { user: id, viewer: person } } : undefined;
}

/** The conversation that a message came from. */
export function hereDestination(origin: Origin): CardDestination {
  const { account, destination } = replyTo(origin, '');
  const viewer = origin.conversation.kind === 'direct' ? personOf(origin) : undefined;
  return { account, destination: { ...destination, viewer } };
}

/** Where the copies of a card go. Undefined when too few approvers could ever see one. */
export function findCardDestinations(
  { requester, request: { terms, origin } }: ApprovalTerms & { request: { origin: Origin } },
  approverSet: ApproverSet,
  accounts: AccountConfig[],
): CardDestination[] | undefined {
  const votersOn = (platform: string) => approverSet.voters.filter((voter) => splitPerson(voter).platform === platform);
  const isDirect = origin.conversation.kind === 'direct';
  const destinations = new Map<string, CardDestination>();
  const reached: string[] = [];

  function add(key: string, place: CardDestination | undefined, readers: string[]): void {
    if (!place) return;
    destinations.set(key, place);
    reached.push(...readers);
  }
  // Over HTTP there is no conversation to show a card in.
  const addOrigin = () =>
    origin.person || add('origin', hereDestination(origin), isDirect ? [requester] : votersOn(origin.platform));
  const addDirect = (person: string) =>
    isDirect && person === requester && !origin.person
      ? addOrigin()
      : add(person, directDestination(accounts, person, origin.account), [person]);

  for (const target of terms.route) {
    const [, platform = '', kind, id = ''] = /^([a-z]+):(channel|user):(.+)$/.exec(target) ?? [];
    const account = accountOn(accounts, platform, origin.account);
    if (target === 'origin') addOrigin();
    else if (target === 'dm') approverSet.voters.forEach(addDirect);
    else if (kind === 'user') addDirect(`${platform}:${id}`);
    else if (account) add(target, { account, destination: { address: { channel: id } } }, votersOn(platform));
  }
  // A card in someone's DM, or on another platform, would wait unseen until it expired.
  if (!approverSet.isMetBy(reached)) approverSet.voters.filter((voter) => !reached.includes(voter)).forEach(addDirect);
  return approverSet.isMetBy([...reached, ...approverSet.overHttp]) ? [...destinations.values()] : undefined;
}
