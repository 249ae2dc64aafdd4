import type { WireUsage } from '../../../contracts/wire/console.ts';
import { plural } from '../../../lib/text.ts';
import { formatUsd } from '../../../lib/usd.ts';
import { BarChart } from '../components/chart.tsx';
import { Figure, usePeriod } from '../components/figures.tsx';
import { Select } from '../components/forms.tsx';
import { Empty, Loaded, Page, Panel } from '../components/page.tsx';
import { Table } from '../components/table.tsx';
import { useData } from '../data.ts';
import { count } from '../format.ts';
import { useQuery } from '../router.ts';
import { Budgets, Spender } from './budgets.tsx';

type Sums = WireUsage['total'];

const DIMENSIONS = ['agent', 'person', 'channel', 'model'].map((by) => [by, `By ${by}`] as const);

const formatCost = ({ usd, unpriced }: Sums): string =>
  usd === null ? 'Unknown' : `${unpriced > 0 ? 'At least ' : ''}${formatUsd(usd)}`;

export function UsagePage() {
  const [query, setQuery] = useQuery();
  const period = usePeriod('this');
  const by = DIMENSIONS.find(([key]) => key === query.by)?.[0] ?? 'agent';
  const setBy = (chosen: string) => setQuery({ ...query, by: chosen }, 'replace');
  const usage = useData<WireUsage>(`/usage?${period.query}&by=${by}`);
  return (
    <Page
      title="Usage"
      lead={`What the models cost, and what is left of the budgets.${usage.data ? ` Days are in ${usage.data.timeZone}.` : ''}`}
      actions={period.control}
    >
      <Loaded from={usage}>
        {({ total, days, breakdown, budgets, by: shownBy }) => (
          <>
            <div class="figures">
              <Figure
                label="Cost"
                value={formatCost(total)}
                note={total.unpriced > 0 ? `${plural(total.unpriced, 'request')} without a price` : 'In US dollars'}
              />
              <Figure
                label="Model requests"
                value={count(total.requests)}
                note={plural(total.input + total.output, 'token')}
              />
            </div>
            <Budgets budgets={budgets} />
            <Panel title="Cost per day">
              {total.requests === 0 ? (
                <Empty icon="chart" title="No model was asked in this period">
                  Each request is counted here, at the prices under <code>models.prices</code>.
                </Empty>
              ) : (
                <BarChart
                  title="Cost"
                  format={formatUsd}
                  bars={days.map((day) => ({
                    day: day.name,
                    value: day.usd ?? 0,
                    isOpen: day.unpriced > 0,
                    text: day.requests > 0 ? formatCost(day) : undefined,
                  }))}
                />
              )}
            </Panel>
            {total.requests > 0 && (
              <Panel
                title="Where it went"
                actions={<Select label="Breakdown" options={DIMENSIONS} value={by} onChange={setBy} />}
              >
                <Table
                  rows={breakdown}
                  rowKey={(row) => String(breakdown.indexOf(row))}
                  columns={[
                    [
                      'Name',
                      ({ name }) => (
                        <strong>
                          <Spender by={shownBy} id={name} />
                        </strong>
                      ),
                    ],
                    ['Requests', ({ requests }) => count(requests), 'number'],
                    ['Tokens in', ({ input }) => count(input), 'number'],
                    ['Tokens out', ({ output }) => count(output), 'number'],
                    ['Cost', formatCost, 'number'],
                  ]}
                />
              </Panel>
            )}
          </>
        )}
      </Loaded>
    </Page>
  );
}
