import type { Config } from '../../config/config.ts';
import { placeOf } from '../../core/approvals/context.ts';
import {
  ANYONE,
  addStandingGrant,
  channelOf,
  describePlaceOf,
  type Grant,
  type GrantDependencies,
  liveGrants,
  maySeeGrant,
  NO_EXPIRY,
  revokeGrant,
} from '../../core/approvals/grants.ts';
import { offerFor } from '../../core/approvals/offers.ts';
import { requireUnpaused } from '../../core/approvals/open.ts';
import { allowCovered, type SimilarDependencies, usualDuration } from '../../core/approvals/similar.ts';
import { findNames, type Names, withId } from '../../core/people/names.ts';
import { resolveTimeZone } from '../../core/people/preferences.ts';
import { ApproverSet } from '../../gate/approver-set.ts';
import type { Current } from '../../lib/current.ts';
import { formatDuration, parseDuration } from '../../lib/duration.ts';
import { UserError } from '../../lib/errors.ts';
import { clip, code, plural } from '../../lib/text.ts';
import { formatLocal } from '../../lib/zones.ts';
import { fromJson } from '../../store/json.ts';
import { type Command, isPrivate, requestContextOf, requireThread } from './command.ts';
import { parsePairs } from './pairs.ts';

const MAX_LISTED = 30;
const EXAMPLE = '/grant command="kubectl get *" for=1h';

function readDuration(given: unknown, config: Config): number {
  const { grantTimeout } = config.approvals;
  const duration = given === undefined ? usualDuration(config) : parseDuration(String(given).toLowerCase());
  if (!(duration > 0)) throw new UserError('Give `for` as a duration, such as `30m`, `1h` or `2d`.');
  if (duration <= grantTimeout) return duration;
  throw new UserError(`A grant holds for ${formatDuration(grantTimeout)} at most (\`approvals.grantTimeout\`).`);
}

function readCalls({ tool: named, credentials, ...args }: Record<string, unknown>) {
  const tool = named ?? (args.command !== undefined ? 'bash' : args.path !== undefined ? 'write_file' : undefined);
  if (tool === undefined)
    throw new UserError(
      `Say what to allow, such as ${code(EXAMPLE)}, \`/grant path="docs/*"\` or \`/grant tool=NAME key=value\`.`,
    );
  const stray =
    named === undefined && Object.keys(args).filter((key) => key !== (tool === 'bash' ? 'command' : 'path'));
  if (stray && stray.length > 0)
    throw new UserError(
      `${code(clip(stray.join(', '), 60))} can't be given with that. Write it like ${code(EXAMPLE)}.`,
    );
  const names = credentials === undefined ? {} : { credentials: String(credentials).match(/[^\s,"[\]]+/g) ?? [] };
  return { tool: String(tool), args: { ...args, ...names } };
}

export const grantCommand: Command<SimilarDependencies> = {
  name: 'grant',
  usage: 'command="PATTERN" [for=1h]',
  summary: 'allow calls of a pattern in this thread for a while (approvers)',
  yields: true,
  needsAudience: true,
  async run(request, text) {
    const { tx, config, audit, account, origin, session, person, roster } = request;
    requireThread(request, '/grant');
    // Any word may be an argument of the tool that is named.
    const keys = text.match(/\b[a-z][\w-]*(?==)/gi) ?? [];
    const properties = Object.fromEntries(keys.map((key) => [key, { type: 'string' as const }]));
    const { for: time, ...described } = parsePairs(text, { inputSchema: { properties } }, EXAMPLE);
    const duration = readDuration(time, config.current);
    await requireUnpaused(tx);
    const identity = { agent: requestContextOf(request).agent.name, root: session, origin, requester: person };
    const offer = await offerFor(tx.db, request, identity, readCalls(described));
    if (!offer) return 'Such calls need no approval here, so I made no grant.';
    const canAllow = (requester: string) => new ApproverSet({ requester, request: offer }, roster).isMetBy([person]);
    if (!canAllow(ANYONE)) throw new UserError('Only someone who could allow those calls alone can grant them.');

    const expires_at = tx.db.now() + duration;
    const scope = { session, requester: ANYONE, expires_at, place: placeOf(account, origin) };
    const { id, covers } = await addStandingGrant(tx, audit, offer, scope, person);
    const settled = await allowCovered(tx, request, session, { person, name: origin.sender.name });
    const who = canAllow(person) ? 'anyone' : 'anyone but you';
    const until = formatLocal(expires_at, await resolveTimeZone(tx.db, config.current, origin));
    return [
      `Allowed ${code(covers)} for ${who} in this thread, until ${until}.`,
      settled > 0 && `That covers ${plural(settled, 'call')} that waited.`,
      `${code(`/grants revoke ${id}`)} ends it.`,
    ]
      .filter(Boolean)
      .join(' ');
  },
};

function describeGrant(grant: Grant, zone: string, names: Names): string {
  const { id, covers, requester, granted_by, expires_at, place } = grant;
  const link = place && fromJson(place).link;
  const where = `${code(describePlaceOf(grant))}${link ? ` ([open](${link}))` : ''}`;
  const until = expires_at === NO_EXPIRY ? 'while it is unchanged' : `until ${formatLocal(expires_at, zone)}`;
  const who = requester === ANYONE ? 'anyone' : code(withId(names, requester));
  return `- ${code(id)}: ${code(covers)} for ${who}, by ${code(withId(names, granted_by))}, in ${where}, ${until}`;
}

export const grantsCommand: Command<GrantDependencies & { config: Current<Config> }> = {
  name: 'grants',
  usage: '[revoke ID | revoke all]',
  summary: 'list or revoke what was allowed for a thread, a channel or a schedule',
  needsAudience: true,
  async run(request, args) {
    const { tx, config, origin, session, person, roster } = request;
    const live = await liveGrants(tx.db).orderBy('expires_at').execute();
    // Anyone may take away the grants that hold where they are, since that only brings the questions back.
    const isHere = (grant: Grant) => grant.session === session || grant.channel === channelOf(origin);
    const own = live.filter((grant) => isHere(grant) || maySeeGrant(grant, person, roster));
    const visible = own.filter((grant) => isPrivate(origin) || isHere(grant));
    const [, page] = /^(?:page\s+)?([1-9]\d{0,5})$/i.exec(args || '1') ?? [];
    if (page) {
      const zone = await resolveTimeZone(tx.db, config.current, origin);
      const end = Number(page) * MAX_LISTED;
      const listed = visible.slice(end - MAX_LISTED, end);
      const names = await findNames(
        tx.db,
        'person',
        listed.flatMap(({ requester, granted_by }) => [requester, granted_by]),
      );
      const lines = listed.map((grant) => describeGrant(grant, zone, names));
      const notes = [
        lines.length > 0 && 'End one with `/grants revoke ID`.',
        visible.length > end && `\`/grants ${Number(page) + 1}\` lists more.`,
        own.length > visible.length && `DM me \`!grants\` to see ${own.length - visible.length} in other places.`,
      ].filter(Boolean);
      return visible.length > 0
        ? `**${plural(visible.length, 'grant')}**\n${lines.join('\n')}\n\n${notes.join(' ')}`
        : ['There are no grants here.', ...notes].join(' ');
    }

    const [, which] = /^revoke\s+`?(\w+)`?$/i.exec(args.toLowerCase()) ?? [];
    if (!which) throw new UserError('Write `/grants`, `/grants revoke ID` or `/grants revoke all`.');
    const revoked = which === 'all' ? visible : own.filter(({ id }) => id === which);
    if (which !== 'all' && revoked.length === 0)
      throw new UserError(`You have no grant ${code(clip(which, 40))}. \`/grants\` lists them.`);
    for (const grant of revoked) await revokeGrant(tx, request, grant, person);
    return `Revoked ${plural(revoked.length, 'grant')}.`;
  },
};
