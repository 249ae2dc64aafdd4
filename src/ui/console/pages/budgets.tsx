import type { WireUsage } from '../../../contracts/wire/console.ts';
import { formatUsd } from '../../../lib/usd.ts';
import { Badge } from '../components/badge.tsx';
import { BarChart } from '../components/chart.tsx';
import { Empty, Panel } from '../components/page.tsx';
import { Table } from '../components/table.tsx';
import { count } from '../format.ts';
import { Channel, Person } from '../shared/name.tsx';

type Budget = WireUsage['budgets'][number];

export const Spender = ({ by, id }: { by: string; id: string }) =>
  by === 'person' ? <Person id={id} /> : by === 'channel' ? <Channel id={id} /> : id;

const tokens = new Intl.NumberFormat('en-US', { notation: 'compact' });

function BudgetPanel({ id, period, per, unit, limit, shares, moreShares, days }: Budget) {
  const format = unit === 'usd' ? formatUsd : count;
  const terms = `${format(limit)}${unit === 'usd' ? '' : ' tokens'} a ${period}, ${per === 'all' ? 'for all together' : `for each ${per}`}.`;
  const [first] = shares;
  let sum = 0;
  const bars = days.map(({ name, spent }) => {
    sum = period === 'month' ? sum + spent : spent;
    return { day: name, value: sum, text: sum > 0 ? format(sum) : undefined };
  });
  const title = period === 'month' ? 'Spent so far this month' : 'Spent on each day of this month';
  return (
    <Panel title={`Budget ${id}`} lead={terms}>
      <Table
        rows={shares}
        rowKey={(share) => String(shares.indexOf(share))}
        empty={<p class="loading">Nobody has used it this month.</p>}
        columns={[
          ['For', ({ whose }) => <strong>{whose === null ? 'Everyone' : <Spender by={per} id={whose} />}</strong>],
          [
            period === 'day' ? 'Today' : 'This month',
            (share) => (
              <meter aria-label="Used" value={share.spent} max={share.limit} high={share.limit * 0.8} optimum={0} />
            ),
          ],
          ['Spent', ({ spent }) => format(spent), 'number'],
          [
            'Limit',
            (share) => (
              <>
                {format(share.limit)}
                {share.limit > limit && <small>Raised for this {period}</small>}
              </>
            ),
            'number',
          ],
          ['Left', ({ left }) => (left > 0 ? format(left) : <Badge tone="bad">Used up</Badge>), 'number'],
        ]}
      />
      {moreShares > 0 && <p class="loading">And {count(moreShares)} more, who have more left.</p>}
      {first && bars.some(({ text }) => text) && (
        <BarChart
          title={title}
          caption={
            <>
              {title}
              {first.whose !== null && (
                <>
                  , by <Spender by={per} id={first.whose} />
                </>
              )}
            </>
          }
          format={unit === 'usd' ? formatUsd : tokens.format}
          limit={first.limit}
          bars={bars}
        />
      )}
    </Panel>
  );
}

export const Budgets = ({ budgets }: Pick<WireUsage, 'budgets'>) =>
  budgets.length > 0 ? (
    budgets.map((budget) => <BudgetPanel key={budget.id} {...budget} />)
  ) : (
    <Panel title="Budgets">
      <Empty icon="chart" title="No budget limits the spending">
        Add one under <code>budgets</code> in the config file. At its limit, an admin is asked for more.
      </Empty>
    </Panel>
  );
