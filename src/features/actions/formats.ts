import { gistOfArgs, VIA_WORDS } from '../../contracts/actions.ts';
import type { WireAction } from '../../contracts/wire/actions.ts';
import type { Named } from '../../contracts/wire/names.ts';
import { csvLine, type Format, terminalLine } from '../../store/audit/formats.ts';

const both = ({ id, name }: Named): string => (name === id ? id : `${name} (${id})`);

const list = (people: (Named | null)[]): string => people.flatMap((one) => (one ? both(one) : [])).join(', ');

const asText = (args: unknown): string => (args === null ? '' : typeof args === 'string' ? args : JSON.stringify(args));

function describeVote({ person, choice, reason, via, withdrawnAt }: WireAction['votes'][number]): string {
  const notes = [via && `${VIA_WORDS[via.kind]} ${both(via.by)}`, withdrawnAt && 'withdrawn', reason].filter(Boolean);
  return `${both(person)}: ${choice}${notes.length > 0 ? ` (${notes.join('; ')})` : ''}`;
}

const COLUMNS: Record<string, (action: WireAction) => string | number> = {
  id: ({ id }) => id,
  time: ({ at }) => at,
  asker: ({ asker }) => asker.name,
  asker_id: ({ asker }) => asker.id,
  channel: ({ channel }) => channel.name,
  channel_id: ({ channel }) => channel.id,
  agent: ({ agent }) => agent,
  tool: ({ tool }) => tool,
  arguments: ({ args }) => asText(args),
  acts_as: ({ actsAs }) => actsAs ?? '',
  verdict: ({ verdict }) => verdict ?? '',
  decided_by: ({ decidedBy }) => decidedBy,
  reason: ({ reason }) => reason,
  rule_author: ({ ruleAuthor }) => list([ruleAuthor]),
  approved_by: ({ approvedBy }) => list(approvedBy),
  denied_by: ({ deniedBy }) => list([deniedBy]),
  votes: ({ votes }) => votes.map(describeVote).join(', '),
  grants: ({ grants }) => grants.map(({ id, grantedBy }) => `${id} of ${both(grantedBy)}`).join(', '),
  edited_by: ({ edits }) => list(edits.map(({ person }) => person)),
  original_arguments: ({ originalArgs }) => asText(originalArgs),
  outcome: ({ outcome }) => outcome,
  ended: ({ endedAt }) => endedAt ?? '',
  result: ({ result }) => result ?? '',
  session: ({ session }) => session,
  run: ({ run }) => run?.id ?? '',
};

/** The arguments come last and whole, so that nothing in them can pass for one of the facts. */
function sentence(action: WireAction): string {
  const { id, at, asker, channel, agent, tool, args, verdict, decidedBy, outcome } = action;
  const said = (what: string, people: (Named | null)[]) => (list(people) ? [`${what} ${list(people)}`] : []);
  const facts = [
    `${both(asker)} in ${channel.name}, agent ${agent}`,
    verdict ? `${verdict} by ${decidedBy}` : 'not judged',
    ...said('a rule of', [action.ruleAuthor]),
    ...said(
      'a grant of',
      action.grants.map(({ grantedBy }) => grantedBy),
    ),
    ...said(
      'edited by',
      action.edits.map(({ person }) => person),
    ),
    ...said('allowed by', action.approvedBy),
    ...said('denied by', [action.deniedBy]),
  ];
  return [String(id).padStart(6), at, outcome.padEnd(11), facts.join('; '), `${tool}: ${gistOfArgs(args)}`].join('  ');
}

export const ACTION_FORMATS = {
  text: { header: '', line: (action) => terminalLine(sentence(action)) },
  jsonl: { header: '', line: (action) => `${JSON.stringify(action)}\n` },
  csv: {
    header: `${Object.keys(COLUMNS).join(',')}\r\n`,
    line: (action) => csvLine(Object.values(COLUMNS).map((cell) => cell(action))),
  },
} satisfies Record<string, Format<WireAction>>;
