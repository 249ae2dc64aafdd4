import { formatUtc } from '../../contracts/channel/card.ts';
import { liveGrants, revokeGrant } from '../../core/approvals/grants.ts';
import { pausedBy, setPausedBy } from '../../core/policy/gate-state.ts';
import type { Executor } from '../../core/runs/executor.ts';
import { UserError } from '../../lib/errors.ts';
import { clip, code, plural } from '../../lib/text.ts';
import type { Audit } from '../../store/audit/audit.ts';
import { type Command, isPrivate, requireAdmin } from './command.ts';

const MAX_LISTED = 30;

export const grantsCommand: Command<{ audit: Audit }> = {
  name: 'grants',
  usage: '[revoke ID | revoke all]',
  summary: 'list or revoke what "Allow for this thread" allowed',
  async run({ tx, audit, origin, session, person, roster }, args) {
    const live = await liveGrants(tx.db).orderBy('expires_at').execute();
    // Anyone in a thread may take its grants away, since that only brings the questions back.
    const own = live.filter(
      (grant) =>
        grant.session === session || roster.isAdmin(person) || [grant.requester, grant.granted_by].includes(person),
    );
    const visible = own.filter((grant) => isPrivate(origin) || grant.session === session);
    if (!args) {
      const lines = visible
        .slice(0, MAX_LISTED)
        .map(
          ({ id, covers, requester, granted_by, expires_at }) =>
            `- ${code(id)}: ${code(covers)} for ${code(requester)}, by ${code(granted_by)}, until ${formatUtc(expires_at)}`,
        );
      return lines.length > 0
        ? `**${plural(visible.length, 'grant')}**\n${lines.join('\n')}\n\nEnd one with \`/grants revoke ID\`.`
        : 'There are no grants here.';
    }

    const [, which] = /^revoke\s+`?(\w+)`?$/i.exec(args.toLowerCase()) ?? [];
    if (!which) throw new UserError('Write `/grants`, `/grants revoke ID` or `/grants revoke all`.');
    const revoked = which === 'all' ? visible : own.filter(({ id }) => id === which);
    if (which !== 'all' && revoked.length === 0)
      throw new UserError(`You have no grant ${code(clip(which, 40))}. \`/grants\` lists them.`);
    for (const grant of revoked) await revokeGrant(tx, audit, grant, person);
    return `Revoked ${plural(revoked.length, 'grant')}.`;
  },
};

export const pauseCommand: Command<{ audit: Audit; executor: Pick<Executor, 'abortSideEffects'> }> = {
  name: 'pause',
  summary: 'stop all changes, everywhere, at once (admins)',
  urgent: true,
  async run(request) {
    const { tx, audit, executor, person } = request;
    requireAdmin(request, 'To end the work in this thread, use `/stop`.');
    await setPausedBy(tx.db, person);
    await audit.record(tx, 'gate.paused', person, {});
    tx.afterCommit(() => executor.abortSideEffects());
    return 'Paused. Running commands are being stopped, and nothing will be changed until an admin sends `/resume`. Reads go on.';
  },
};

export const resumeCommand: Command<{ audit: Audit }> = {
  name: 'resume',
  summary: 'end a pause (admins)',
  async run(request) {
    const { tx, audit, person } = request;
    requireAdmin(request);
    if (!(await pausedBy(tx.db))) return 'Nothing is paused.';
    await setPausedBy(tx.db, undefined);
    await audit.record(tx, 'gate.resumed', person, {});
    return 'Resumed. Cards that were waiting work again.';
  },
};
