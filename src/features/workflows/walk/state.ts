/** The stages that remember something from run to run, and Lobster's monitors of a pull request, which build on them. */
import { canonicalJson } from '../../../lib/ids.ts';
import { oneLine } from '../../../lib/text.ts';
import type { Stage, Workflow } from '../../../store/shapes/workflow.ts';
import { resolveArgs } from '../language/args.ts';
import { readJson, toText, valueAt } from '../language/values.ts';
import { diffLastTool, stateGetTool, stateSetTool } from '../steps/state.ts';
import { valueOfItems } from './frame.ts';
import { callOwn, callTool, type Place, partOf, requireJson, type Stream } from './stage.ts';

export function runStateStage(place: Place, { kind, key }: Extract<Stage, { key: string }>, items: unknown[]): Stream {
  const value = valueOfItems(items);
  if (kind === 'diff.last') return { items: [{ kind, key, ...diff(place, key, value), after: value }], isIdle: true };
  const flags = { isIdle: true, isStoredValue: true };
  if (kind === 'state.get') return { items: [requireJson(callOwn(place, stateGetTool, { key }), kind)], ...flags };
  const changed = valueAt(readJson(callOwn(place, stateSetTool, { key, value })), ['changed']) === true;
  place.walk.state.hasChanged ||= changed;
  return { items: [value], ...flags };
}

function diff(place: Place, key: string, value: unknown): { changed: boolean; before: unknown } {
  const found = requireJson(callOwn(place, diffLastTool, { key, value }), 'diff.last');
  const changed = valueAt(found, ['changed']) === true;
  if (changed) place.walk.state.noted.add(key);
  place.walk.state.hasChanged ||= changed;
  return { changed, before: valueAt(found, ['before']) };
}

const OF_PULL_REQUEST = { repo: {}, pr: { like: 0 }, key: { default: '' } };

export const MONITORS: Pick<Workflow, 'name' | 'description' | 'args'>[] = [
  {
    name: 'github.pr.monitor',
    description: 'How a pull request has changed since the last run',
    args: { ...OF_PULL_REQUEST, changesOnly: { default: false }, summaryOnly: { default: false } },
  },
  { name: 'github.pr.monitor.notify', description: 'The same, with one sentence about it', args: OF_PULL_REQUEST },
];

export const MONITOR_TOOL = 'gh_pr_view';

const BRIEF = ['number', 'title', 'url', 'state', 'updatedAt'];
const WATCHED = [
  ...BRIEF.slice(0, 4),
  'isDraft',
  'mergeable',
  'reviewDecision',
  'updatedAt',
  'baseRefName',
  'headRefName',
];

export function runMonitor(place: Place, monitor: (typeof MONITORS)[number], given: Record<string, unknown>): Stream {
  const { name: kind } = monitor;
  const { repo, pr: prNumber, changesOnly, summaryOnly, ...args } = resolveArgs(monitor, given);
  const key = toText(args.key) || `github.pr:${repo}#${prNumber}`;
  const viewed = callTool(partOf(place, 'view'), MONITOR_TOOL, { repo, number: prNumber, summary: true });
  const now = requireJson(viewed, MONITOR_TOOL);
  const { changed, before } = diff(partOf(place, 'diff'), key, now);

  const changes = WATCHED.map((field) => ({
    field,
    from: valueAt(before, [field]) ?? null,
    to: valueAt(now, [field]),
  }));
  const moved = changes.filter(({ from, to }) => before === null || canonicalJson(from) !== canonicalJson(to));
  const changedFields = moved.map(({ field }) => field);
  const summary = { changedFields, changes: Object.fromEntries(moved.map(({ field, ...move }) => [field, move])) };
  const pr = Object.fromEntries(BRIEF.map((field) => [field, valueAt(now, [field])]));
  const report = (fields: object): Stream => ({ items: [{ kind, ...fields }], isIdle: true });

  if (kind.endsWith('.notify')) {
    const fields = moved.length > 0 ? ` (${changedFields.join(', ')})` : '';
    const message = oneLine(`PR updated: ${repo}#${prNumber}: ${pr.title}${fields}. ${pr.url}`);
    return report(changed ? { changed, repo, prNumber, message, pr, summary } : { suppressed: true });
  }
  const details =
    changesOnly && !changed ? { suppressed: true } : { summary, ...(summaryOnly ? { pr } : { prSnapshot: now }) };
  return report({ repo, prNumber, key, changed, ...details });
}
