import type { WireNotice } from '../../contracts/wire/overview.ts';
import { summariseHealth } from '../../core/accounts/account.ts';
import { forApprover } from '../../core/approvals/request.ts';
import { pausedBy } from '../../core/policy/gate-state.ts';
import { plural } from '../../lib/text.ts';
import type { Engine } from '../engine.ts';
import type { Caller } from '../http/auth.ts';

/** Everyone learns what holds up their own work. Only admins learn why, and what is amiss in the files. */
export async function noticesFor(engine: Engine, { role }: Caller): Promise<WireNotice[]> {
  const notices: WireNotice[] = [];
  const add = (kind: WireNotice['kind'], text: string, detail?: string) =>
    notices.push({ kind, text, detail: detail && role === 'admin' ? forApprover(engine.masker, detail) : null });

  if (await pausedBy(engine.store.db))
    add('pause', 'An admin has paused all changes, until one sends /resume in chat.');
  for (const { id, status, problem } of summariseHealth(engine.accounts).channels)
    if (status === 'down')
      add('account', `The account ${id} is failing, so messages and cards there may not arrive.`, problem);
  if (role !== 'admin') return notices;

  const { config, rules, files, needRestart } = engine.unapplied();
  const until = 'Countersign cannot start again until it is fixed.';
  if (config) add('config', `The config is broken, so the last good one stays in force. ${until}`, config);
  if (rules) add('rules', `A rule file is broken, so the last good rules stay in force. ${until}`, rules);
  if (files.length > 0)
    add(
      'files',
      `${plural(files.length, 'file')} of agents, skills or workflows could not be loaded.`,
      files.join('\n'),
    );
  if (needRestart.length > 0) add('restart', `These changes to the config need a restart: ${needRestart.join(', ')}.`);
  return notices;
}
