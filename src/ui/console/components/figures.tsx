import { useQuery } from '../router.ts';
import { Select } from './forms.tsx';

export const Figure = ({ label, value, note }: Record<'label' | 'value' | 'note', string>) => (
  <div class="panel figure">
    <small>{label}</small>
    <strong>{value}</strong>
    <small>{note}</small>
  </div>
);

const PERIODS = [
  ['this', 'This month'],
  ['last', 'Last month'],
  ...['7', '30', '90'].map((days) => [days, `The last ${days} days`] as const),
] as const;

/** The period in the address: the control that picks it, and the query that asks `/usage` for it. */
export function usePeriod(usual: string) {
  const [query, setQuery] = useQuery();
  const period = PERIODS.find(([key]) => key === query.period)?.[0] ?? usual;
  const pick = (chosen: string) => setQuery({ ...query, period: chosen }, 'replace');
  return {
    control: <Select label="Period" options={PERIODS} value={period} onChange={pick} />,
    query: Number(period) ? `days=${period}` : `month=${period}`,
  };
}
