import type { Config } from '../../config/config.ts';
import { namedWithId } from '../../core/people/names.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import { code } from '../../lib/text.ts';
import type { Audit } from '../../store/audit/audit.ts';
import { changeTrigger, describeTrigger, requireTrigger, TRIGGER_ACTIONS, viewTriggers } from '../triggers/manage.ts';
import { type Command, firstWord, requireAdmin } from './command.ts';

export const triggersCommand: Command<{ config: Current<Config>; audit: Audit }> = {
  name: 'triggers',
  usage: '[pause NAME | resume NAME | remove NAME]',
  summary: 'list, pause or remove the triggers (admins)',
  yields: true,
  async run(request, text) {
    const { tx, config, audit, person } = request;
    requireAdmin(request);
    const [word, name] = firstWord(text || 'list');
    if (word === 'list') {
      const views = await viewTriggers(tx.db, config.current);
      const lines: string[] = [];
      for (const view of views) {
        const changedBy = view.changedBy && (await namedWithId(tx.db, view.changedBy));
        lines.push(`- ${code(view.name)}: ${code(describeTrigger({ ...view, changedBy }))}`);
      }
      return lines.join('\n') || 'There are no triggers. They are set under `triggers` in the config.';
    }
    const action = TRIGGER_ACTIONS.find((known) => known === word);
    if (!action || !name)
      throw new UserError('Write `/triggers`, or `/triggers pause NAME`, `resume NAME` or `remove NAME`.');
    return changeTrigger(tx, audit, requireTrigger(config.current, name.replaceAll('`', '')), action, person);
  },
};
