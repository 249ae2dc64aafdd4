import type { ComponentChildren } from 'preact';
import { useId } from 'preact/hooks';
import { DAY_MS } from '../../../lib/duration.ts';
import { isoDay } from '../../../lib/iso-time.ts';
import { dayName } from '../format.ts';
import { Table } from './table.tsx';

export interface Bar {
  day: string;
  value: number;
  /** Some of it is not known, so the true bar may be of any height. */
  isOpen?: boolean;
  /** Absent for a day on which nothing happened. */
  text?: string;
}

interface Props {
  title: string;
  bars: Bar[];
  format(value: number): string;
  /** The axis is divided in round multiples of this. */
  unit?: number;
  /** Drawn as a line. */
  limit?: number;
  caption?: ComponentChildren;
}

const [TOP, HEIGHT] = [20, 150];

function roundUp(value: number): number {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 2, 4, 6, 8].find((step) => step * power >= value) ?? 10);
}

/** A month that has just begun is drawn whole, or its few bars would fill the chart. */
function withRestOfMonth(bars: Bar[]): Bar[] {
  const [, month] = /^(.*)-01$/.exec(bars[0]?.day ?? '') ?? [];
  if (!month) return bars;
  const days = Array.from({ length: 31 }, (_, n) => isoDay(Date.parse(`${month}-01`) + n * DAY_MS));
  return [...bars, ...days.slice(bars.length).flatMap((day) => (day.startsWith(month) ? { day, value: 0 } : []))];
}

/** Widths are percentages and there is no viewBox, so the chart fits any screen and its text keeps its size. */
export function BarChart({ title, bars: given, format, unit = 1, limit, caption }: Props) {
  const bars = withRestOfMonth(given);
  const hatch = useId();
  const highest = Math.max(limit ?? 0, ...bars.map(({ value }) => value));
  const top = highest > 0 ? roundUp(unit > 1 ? Math.max(1, highest / unit) : highest) * unit : 0;
  const toY = (value: number) => TOP + HEIGHT * (1 - (top && value / top));
  const slot = 100 / bars.length;
  const told = bars.filter(({ text }) => text);
  const marks = [
    ['0%', 'start', bars[0]],
    ['100%', 'end', bars.at(-1)],
  ] as const;
  return (
    <figure class="chart">
      {caption && <figcaption>{caption}</figcaption>}
      <svg role="img" aria-label={`${title}. The table that follows has the figures.`} height={TOP + HEIGHT + 24}>
        <pattern id={hatch} width="6" height="6" patternUnits="userSpaceOnUse" patternTransform="rotate(45)">
          <rect class="stripe" width="2" height="6" />
        </pattern>
        {(top ? [0, top / 2, top] : [0]).map((value) => (
          <g key={value}>
            <line x1="0" x2="100%" y1={toY(value)} y2={toY(value)} />
            {top > 0 && (
              <text x="-8" y={toY(value) + 4} text-anchor="end">
                {format(value)}
              </text>
            )}
          </g>
        ))}
        {bars.map(({ day, value, isOpen, text }, index) => {
          const column = { x: `${(index + 0.15) * slot}%`, width: `${slot * 0.7}%` };
          const height = value > 0 ? Math.max(2, toY(0) - toY(value)) : 0;
          return (
            text && (
              <g key={day}>
                <title>{`${dayName(day)}: ${text}`}</title>
                {isOpen && <rect {...column} y={TOP} height={HEIGHT - height} fill={`url(#${hatch})`} />}
                <rect {...column} class="bar" y={toY(0) - height} height={height} rx="2" />
              </g>
            )
          );
        })}
        {limit !== undefined && (
          <g class="limit">
            <line x1="0" x2="100%" y1={toY(limit)} y2={toY(limit)} />
            <text x="0" y={toY(limit) - 5}>
              Limit
            </text>
          </g>
        )}
        {marks.map(([x, anchor, bar]) => (
          <text key={x} x={x} y={TOP + HEIGHT + 18} text-anchor={anchor}>
            {bar && dayName(bar.day)}
          </text>
        ))}
      </svg>
      {bars.some(({ isOpen }) => isOpen) && (
        <p>
          Hatched days have requests whose price is unknown. Add it under <code>models.prices</code>.
        </p>
      )}
      <details>
        <summary>Show as a table</summary>
        <Table
          rows={told}
          rowKey={({ day }) => day}
          columns={[
            ['Day', ({ day }) => dayName(day)],
            [title, ({ text }) => text, 'number'],
          ]}
        />
      </details>
    </figure>
  );
}
