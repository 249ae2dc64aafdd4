import { relative } from 'node:path';
import { formatUtc } from '../../contracts/channel/card.ts';
import { clip, code, codeBlock } from '../../lib/text.ts';
import type { ModelMode, ScenarioOutcome } from './run.ts';

const RESULTS = ['failed', 'blocked', 'worked'] as const;

export const summarize = (outcomes: ScenarioOutcome[]): string =>
  RESULTS.toReversed()
    .map((result) => `${outcomes.filter((outcome) => outcome.result === result).length} ${result}`)
    .join(', ');

function renderSection({ scenario, result, stepsPassed, cause }: ScenarioOutcome): string {
  const { name, file, steps } = scenario;
  const lines = steps.slice(0, result === 'blocked' ? 0 : undefined).map(({ model: _, ...step }, index) => {
    const mark = index < stepsPassed ? '✓' : index === stepsPassed ? '✗' : '–';
    return `${index + 1}. ${mark} ${code(clip(JSON.stringify(step).slice(1, -1), 200))}`;
  });
  const place = relative('.', file) + (result === 'failed' ? `:${scenario.lineOf(stepsPassed)}` : '');
  return [`### ${code(name)}`, code(place), lines.join('\n'), cause && codeBlock(cause)].filter(Boolean).join('\n\n');
}

export function renderReport(outcomes: ScenarioOutcome[], lane: ModelMode): string {
  const sections = RESULTS.flatMap((result) => {
    const own = outcomes.filter((outcome) => outcome.result === result);
    return own.length > 0 ? [`## ${result[0]?.toUpperCase()}${result.slice(1)}`, ...own.map(renderSection)] : [];
  });
  return `${['# Scenario report', `${summarize(outcomes)}, with the ${lane} model, on ${formatUtc(Date.now())}.`, ...sections].join('\n\n')}\n`;
}
