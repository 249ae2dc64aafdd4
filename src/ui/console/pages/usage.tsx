import { useState } from 'preact/hooks';
import type { WireUsage } from '../../../contracts/wire/console.ts';
import { plural } from '../../../lib/text.ts';
import { formatUsd } from '../../../lib/usd.ts';
import { BarChart } from '../components/chart.tsx';
import { Select } from '../components/forms.tsx';
import { Empty, Loaded, Page, Panel } from '../components/page.tsx';
import { Table } from '../components/table.tsx';
import { useData } from '../data.ts';
import { count, span } from '../format.ts';

type Sums = WireUsage['total'];

const PERIODS = ['7', '30', '90'].map((days) => [days, `The last ${days} days`] as const);
const DIMENSIONS = ['agent', 'person', 'channel', 'model'].map((by) => [by, `By ${by}`] as const);

const formatCost = ({ usd, unpriced }: Sums): string =>
  usd === null ? 'Unknown' : `${unpriced > 0 ? 'At least ' : ''}${formatUsd(usd)}`;

const Figure = ({ label, value, note }: Record<'label' | 'value' | 'note', string>) => (
  <div class="panel figure">
    <small>{label}</small>
    <strong>{value}</strong>
    <small>{note}</small>
  </div>
);

function Waits({ days, answered }: WireUsage['approvals']) {
  const longest = Math.max(...days.map(({ medianMs }) => medianMs ?? 0));
  if (answered === 0)
    return (
      <Empty icon="clock" title="No answers in this period">
        Once cards are allowed or denied, this shows how long people took.
      </Empty>
    );
  return (
    <BarChart
      title="Median time to an answer"
      format={span}
      unit={[3_600_000, 60_000].find((unit) => longest >= unit * 2) ?? 1000}
      bars={days.map(({ name, medianMs, answered }) => ({
        day: name,
        value: medianMs ?? 0,
        text: medianMs === null ? undefined : `${span(medianMs)}, of ${plural(answered, 'request')}`,
      }))}
    />
  );
}

export function UsagePage() {
  const [days, setDays] = useState('30');
  const [by, setBy] = useState('agent');
  const usage = useData<WireUsage>(`/usage?days=${days}&by=${by}`);
  return (
    <Page
      title="Usage"
      lead={`What the models cost, and how long people take to answer.${usage.data ? ` Days are in ${usage.data.timeZone}.` : ''}`}
      actions={<Select label="Period" options={PERIODS} value={days} onChange={setDays} />}
    >
      <Loaded from={usage}>
        {({ total, days, breakdown, approvals }) => (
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
              <Figure
                label="Time to approval"
                value={approvals.medianMs === null ? 'None yet' : span(approvals.medianMs)}
                note="The median"
              />
              <Figure
                label="Cards answered"
                value={count(approvals.answered)}
                note={`${count(approvals.expired)} expired`}
              />
            </div>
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
            <Panel title="Time to approval" lead="Each day's median, from a card going up to its Allow or Deny.">
              <Waits {...approvals} />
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
                    ['Name', ({ name }) => <strong>{name}</strong>],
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
