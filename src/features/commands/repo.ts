import type { Config } from '../../config/config.ts';
import { checkoutsOf, grantedRepos, updateCheckout } from '../../core/checkouts/checkouts.ts';
import { liveRuns, type Runs } from '../../core/runs/runs.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import { clip, code, sameName } from '../../lib/text.ts';
import type { Audit } from '../../store/audit/audit.ts';
import { type Command, firstWord, requestContextOf, requireThread } from './command.ts';

export const repoCommand: Command<{ config: Current<Config>; runs: Runs; audit: Audit }> = {
  name: 'repo',
  usage: '[close [NAME]]',
  summary: "show this thread's checkouts, or go back to the workspace",
  yields: true,
  async run(request, args) {
    const { tx, config, runs, audit, origin, session, person } = request;
    requireThread(request, '/repo');
    const { agent } = requestContextOf(request);
    const granted = grantedRepos(config.current, agent).map(({ name }) => name);
    if (granted.length === 0)
      return `Agent ${code(agent.name)} has no repos. An admin adds them under \`repos\`, and to the agent's \`repos\`.`;
    const checkouts = (await checkoutsOf(tx.db, session)).filter(({ repo }) => granted.includes(repo));
    if (checkouts.length === 0)
      return `This thread has no checkout. Ask me to work on ${granted.map(code).join(', ')}.`;
    const [action, name] = firstWord(args);
    if (!action) {
      // Git is slow for a transaction, and a run apart need not wait for the thread's work.
      await runs.enqueue(tx, {
        session,
        apart: true,
        unattended: true,
        kind: 'tool',
        agent: agent.name,
        origin,
        input: 'repo_status {}',
      });
      return undefined;
    }
    if (action !== 'close') throw new UserError('Write `/repo`, `/repo close` or `/repo close NAME`.');
    const closing = checkouts.filter(({ repo, choice }) => choice !== null && (!name || sameName(repo, name)));
    if (closing.length === 0)
      throw new UserError(
        `This thread has no open checkout${name && ` of ${code(clip(name, 64))}`}. \`/repo\` lists them.`,
      );
    if ((await liveRuns(tx.db, session)).length > 0)
      throw new UserError('This thread still has work or a card waiting. Let it finish, or send `/stop` first.');
    for (const checkout of closing) {
      await updateCheckout(tx.db, checkout, { choice: null, used_at: 0 });
      await audit.record(tx, 'checkout.closed', person, { session, repo: checkout.repo });
    }
    return `Closed ${closing.map(({ repo }) => code(repo)).join(', ')}. Unpublished work is saved, and comes back when this thread checks it out again.`;
  },
};
