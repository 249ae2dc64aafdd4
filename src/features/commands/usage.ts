import type { BudgetDependencies } from '../../core/spending/budgets.ts';
import { describeBudget, loadBudgetStatuses } from '../../core/spending/budgets.ts';
import { DIMENSIONS, formatCost, labelLines, type Sums, sumUsage, usageBy } from '../../core/spending/report.ts';
import { channelOf, today } from '../../core/spending/usage.ts';
import { UserError } from '../../lib/errors.ts';
import { code, plural } from '../../lib/text.ts';
import { type Command, isPrivate, requestContextOf } from './command.ts';

const MAX_LISTED = 15;

const describe = (sums: Sums): string =>
  `${plural(sums.input, 'token')} in, ${sums.output.toLocaleString('en-US')} out${sums.images > 0 ? `, ${plural(sums.images, 'image')}` : ''}, cost ${formatCost(sums)}`;

export const usageCommand: Command<BudgetDependencies> = {
  name: 'usage',
  usage: '[today | month] [agent | person | channel | model | day]',
  summary: 'tokens, cost and budgets',
  async run(request, text) {
    const { tx, config, origin, person, roster } = request;
    const words = text
      .toLowerCase()
      .split(/\s+/)
      .filter((word) => word && word !== 'by');
    const dimension = DIMENSIONS.find((known) => words.includes(known));
    if (words.some((word) => !['today', 'month', dimension].includes(word)))
      throw new UserError(`Write it as \`/usage ${this.usage}\`.`);

    const requestContext = requestContextOf(request);
    const until = today(tx.db, config.current);
    const period = { since: words.includes('today') ? until : until.slice(0, 7), until };
    // Everyone's figures show who talks to which agent where, so only an admin sees them, and in private.
    const [whose, filter] = !isPrivate(origin)
      ? ['This channel', { channel: channelOf(requestContext) }]
      : roster.isAdmin(person)
        ? ['Everyone', {}]
        : ['You', { person: roster.identity(person) }];
    const sections: string[] = [];
    const byAgent = await usageBy(tx.db, 'agent', { ...period, ...filter });
    const when = period.since === until ? 'today' : 'this month';
    sections.push(`**${whose}, ${when}:** ${byAgent.length > 0 ? describe(sumUsage(byAgent)) : 'nothing'}`);
    const usual = DIMENSIONS.slice(0, 3).filter((known) => !(known in filter));
    for (const by of byAgent.length === 0 ? [] : dimension ? [dimension] : usual) {
      const rows = by === 'agent' ? byAgent : await usageBy(tx.db, by, { ...period, ...filter });
      const isHidden = (name: string) =>
        by === 'agent' && !roster.includes([request.agents.find(name)?.owner ?? person], person);
      const lines = (await labelLines(tx.db, config.current, by, rows.slice(0, MAX_LISTED))).map(
        (row) => `- ${isHidden(row.name) ? 'a personal agent' : code(row.label)}: ${describe(row)}`,
      );
      sections.push(
        [`By ${by}`, ...lines, ...(rows.length > MAX_LISTED ? [`- and ${rows.length - MAX_LISTED} more`] : [])].join(
          '\n',
        ),
      );
    }
    const budgets = (await loadBudgetStatuses(tx.db, request, requestContext)).map(
      (status) => `- ${describeBudget(status)}`,
    );
    if (budgets.length > 0) sections.push(['Budgets', ...budgets].join('\n'));
    return sections.join('\n\n');
  },
};
