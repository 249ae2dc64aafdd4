import { relative } from 'node:path';
import { formatUtc } from '../../contracts/channel/card.ts';
import { clip, code, codeBlock, plural } from '../../lib/text.ts';
import { compareModels, type Suite } from './comparison.ts';
import type { ModelMode, ScenarioOutcome } from './run.ts';

const RESULTS = ['failed', 'blocked', 'worked'] as const;

export const summarize = (outcomes: ScenarioOutcome[]): string =>
  RESULTS.toReversed()
    .map((result) => `${outcomes.filter((outcome) => outcome.result === result).length} ${result}`)
    .join(', ');

/** Undefined where no scenario says how many there were before. */
export function compareCards(outcomes: ScenarioOutcome[]): string | undefined {
  const pairs = outcomes.flatMap(({ tally, scenario: { cardsBefore: before } }) =>
    tally && before !== undefined ? { now: tally.cards, before } : [],
  );
  const sum = (key: 'now' | 'before') => pairs.reduce((total, pair) => total + pair[key], 0);
  return pairs.length > 0 ? `${plural(sum('now'), 'card')}, against ${sum('before')} before` : undefined;
}

function renderTally(outcome: ScenarioOutcome): string | undefined {
  const { tally } = outcome;
  if (!tally || tally.cards + tally.allowed.length === 0) return undefined;
  const lines = tally.allowed.map(
    ({ by, people, calls }) =>
      `- ${plural(calls, 'call')} by ${code(by)}${people.length > 0 ? ` of ${people.map(code).join(' and ')}` : ''}`,
  );
  const cards = compareCards([outcome]) ?? plural(tally.cards, 'card');
  return lines.length > 0 ? `${cards}. Allowed, besides reads:\n\n${lines.join('\n')}` : `${cards}.`;
}

function renderSection(outcome: ScenarioOutcome): string {
  const { scenario, result, stepsPassed, cause } = outcome;
  const { name, file, steps } = scenario;
  const lines = steps.slice(0, result === 'blocked' ? 0 : undefined).map(({ model: _, ...step }, index) => {
    const mark = index < stepsPassed ? '✓' : index === stepsPassed ? '✗' : '–';
    return `${index + 1}. ${mark} ${code(clip(JSON.stringify(step).slice(1, -1), 200))}`;
  });
  const place = relative('.', file) + (result === 'failed' ? `:${scenario.lineOf(stepsPassed)}` : '');
  return [`### ${code(name)}`, code(place), lines.join('\n'), renderTally(outcome), cause && codeBlock(cause)]
    .filter(Boolean)
    .join('\n\n');
}

const renderSections = (outcomes: ScenarioOutcome[], suffix = ''): string[] =>
  RESULTS.flatMap((result) => {
    const own = outcomes.filter((outcome) => outcome.result === result);
    return own.length > 0
      ? [`## ${result[0]?.toUpperCase()}${result.slice(1)}${suffix}`, ...own.map(renderSection)]
      : [];
  });

const renderPage = (summary: string, blocks: string[]): string =>
  `${['# Scenario report', `${summary}, on ${formatUtc(Date.now())}.`, ...blocks].join('\n\n')}\n`;

export const renderReport = (outcomes: ScenarioOutcome[], lane: ModelMode): string =>
  renderPage(`${summarize(outcomes)}, with the ${lane} model`, renderSections(outcomes));

export function renderComparison(suites: Suite[]): string {
  const [head = [], ...rows] = compareModels(suites, (text) => code(text).replaceAll('|', '\\|'));
  const table = [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
  return renderPage(
    `${summarize(suites.flatMap(({ outcomes }) => outcomes))}, with ${plural(suites.length, 'model')}`,
    [table, ...suites.flatMap(({ model, outcomes }) => renderSections(outcomes, ` with ${code(model)}`))],
  );
}
