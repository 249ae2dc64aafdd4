import { asUserError, UserError } from '../../lib/errors.ts';
import { clip, oneLine } from '../../lib/text.ts';
import { hasLog } from './job-log.ts';
import type { CheckRun, Pulls } from './pulls.ts';

const MAX_COMMENT = 3000;
const MAX_COMMENTS = 20_000;
const MAX_EXPLAINED_CHECKS = 5;
const HARMLESS = ['success', 'neutral', 'skipped'];

const indented = (text: string): string => text.trim().replace(/\r?\n/g, '\n  ');

async function describeCheck(pulls: Pulls, check: CheckRun, isExplained: boolean): Promise<string> {
  const { id, name, status, conclusion, html_url, output } = check;
  const heading = `- ${oneLine(name)}: ${conclusion ?? status}`;
  if (!isExplained) return heading;
  const notes = output?.annotations_count ? await pulls.annotations(id) : [];
  const detail = [
    output?.title,
    output?.summary,
    ...notes.map((note) => `${note.path}:${note.start_line}: ${note.message}`),
  ];
  const log = hasLog(check) ? `For its log, call again with check: ${JSON.stringify(name)}.` : '';
  const lines = [`${heading} ${html_url ?? ''}`, clip(detail.filter(Boolean).join('\n'), 1500), log];
  return indented(lines.filter(Boolean).join('\n'));
}

async function describeChecks(pulls: Pulls, commit: string): Promise<string[]> {
  // A token may be allowed one kind and not the other.
  const [checks, statuses] = await Promise.all([
    pulls.checks(commit).catch(asUserError),
    pulls.statuses(commit).catch(asUserError),
  ]);
  const runs = checks instanceof UserError ? [] : checks;
  const failed = runs.filter(({ conclusion }) => conclusion && !HARMLESS.includes(conclusion));
  const ordered = [...failed, ...runs.filter((check) => !failed.includes(check))];
  return [
    ...(await Promise.all(
      ordered.map((check, index) => describeCheck(pulls, check, index < Math.min(failed.length, MAX_EXPLAINED_CHECKS))),
    )),
    ...(checks instanceof UserError ? [`Check runs could not be read. ${checks.message}`] : []),
    ...(statuses instanceof UserError
      ? [`Commit statuses could not be read. ${statuses.message}`]
      : statuses.map(({ context, state, description, target_url }) =>
          oneLine(`- ${context}: ${state} ${description ?? ''} ${target_url ?? ''}`),
        )),
  ];
}

/** In order of time. The oldest give way if there are too many. */
async function describeComments(pulls: Pulls, number: number): Promise<string[]> {
  const [reviews, onLines, general] = await Promise.all([
    pulls.reviews(number),
    pulls.lineComments(number),
    pulls.comments(number),
  ]);
  const all = [
    ...reviews
      .filter(({ state, body }) => state !== 'PENDING' && (body || state !== 'COMMENTED'))
      .map((one) => ({ ...one, at: one.submitted_at ?? '', what: `reviewed (${one.state.toLowerCase()})` })),
    ...onLines.map((one) => ({
      ...one,
      at: one.created_at,
      what: `on ${one.path}:${one.line ?? `${one.original_line} (outdated)`}`,
    })),
    ...general.map((one) => ({ ...one, at: one.created_at, what: 'commented' })),
  ].sort((a, b) => a.at.localeCompare(b.at));
  const shown: string[] = [];
  let room = MAX_COMMENTS;
  for (const { user, what, at, body } of all.toReversed()) {
    const text = indented(`- ${user?.login ?? 'someone'} ${what}, ${at}\n${clip(body ?? '', MAX_COMMENT)}`);
    room -= text.length;
    if (room < 0) return [`[${all.length - shown.length} earlier ones are left out.]`, ...shown];
    shown.unshift(text);
  }
  return shown;
}

/** A pull request as a model needs it to follow up. */
export async function describePullRequest(pulls: Pulls, number: number): Promise<string> {
  const pull = await pulls.get(number);
  const [checks, comments] = await Promise.all([describeChecks(pulls, pull.head.sha), describeComments(pulls, number)]);
  const state = pull.merged ? 'merged' : pull.draft && pull.state === 'open' ? 'draft' : pull.state;
  const conflicts = pull.mergeable_state === 'dirty' ? ' It has conflicts.' : '';
  return [
    `#${number} ${oneLine(pull.title)} (${state}) ${pull.html_url}`,
    `From ${pull.head.ref} at ${pull.head.sha.slice(0, 12)} into ${pull.base.ref}.${conflicts}`,
    clip(pull.body ?? '', MAX_COMMENT),
    `\nChecks:\n${clip(checks.join('\n'), 6000) || '(none so far)'}`,
    `\nReviews and comments:\n${comments.join('\n') || '(none so far)'}`,
  ]
    .filter(Boolean)
    .join('\n');
}
