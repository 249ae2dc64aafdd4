/** One suite across several models, as the rows of a table: a line for each scenario, and then the totals. */
import { formatElapsed } from '../../lib/duration.ts';
import { clip, oneLine } from '../../lib/text.ts';
import { formatUsd } from '../../lib/usd.ts';
import type { ScenarioOutcome } from './run.ts';

export interface Suite {
  model: string;
  /** In the same order for every model. */
  outcomes: ScenarioOutcome[];
}

const cellOf = ({ result, stepsPassed }: ScenarioOutcome): string =>
  result === 'failed' ? `failed at step ${stepsPassed + 1}` : result;

function totalsOf({ outcomes }: Suite): Record<string, string> {
  const used = outcomes.flatMap(({ used }) => used ?? []);
  const sum = (key: 'cards' | 'tokens' | 'usd' | 'ms') => used.reduce((total, one) => total + (one[key] ?? 0), 0);
  return {
    Worked: `${outcomes.filter(({ result }) => result === 'worked').length} of ${outcomes.length}`,
    Cards: String(sum('cards')),
    Tokens: sum('tokens').toLocaleString('en-US'),
    Cost: used.some(({ usd }) => usd === null) ? 'no price' : formatUsd(sum('usd')),
    Time: formatElapsed(sum('ms')),
  };
}

/** `literal` wraps the names, which are other people's text. */
export function compareModels(suites: Suite[], literal = (text: string) => text): string[][] {
  const totals = suites.map(totalsOf);
  return [
    ['Scenario', ...suites.map(({ model }) => literal(model))],
    ...(suites[0]?.outcomes ?? []).map(({ scenario }, index) => [
      literal(clip(oneLine(scenario.name), 70)),
      ...suites.flatMap(({ outcomes }) => outcomes.slice(index, index + 1).map(cellOf)),
    ]),
    ...Object.keys(totals[0] ?? {}).map((label) => [label, ...totals.map((total) => total[label] ?? '')]),
  ];
}
