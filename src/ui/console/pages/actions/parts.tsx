/** What the list of actions and the page of one have in common. */
import type { WireAction } from '../../../../contracts/wire/actions.ts';
import type { Named } from '../../../../contracts/wire/names.ts';
import { Channel, Person } from '../../shared/name.tsx';
import { sectionHref } from '../../shared/sections.ts';

export const VERDICT_WORDS = { allow: 'Allowed', ask: 'Needs a card', refuse: 'Refused' };

export const NOT_JUDGED = 'None: a sign-in comes first';

/** Without a stored name, the platform is asked for one. */
const known = ({ id, name }: Named) => ({ id, name: name === id ? undefined : name });

export const Who = ({ person }: { person: Named }) => <Person {...known(person)} />;

export const Where = ({ channel }: { channel: Named }) => <Channel {...known(channel)} />;

export const describeStep = (by: string): string =>
  by.startsWith('rule:') ? `by rule ${by.slice('rule:'.length)}` : by === 'input' ? 'for its arguments' : `by ${by}`;

/** Everyone who had a hand in it, a line each. */
export function Deciders({ approvedBy, deniedBy, votes, grants, edits, ruleAuthor }: WireAction) {
  const uncounted = votes.filter(
    ({ choice, person }) => choice !== 'deny' && !approvedBy.some(({ id }) => id === person.id),
  );
  const lines: [string, Named[]][] = [
    ['Edited by', edits.map(({ person }) => person)],
    ['Allowed by', approvedBy],
    ['A vote of', uncounted.flatMap(({ person, withdrawnAt }) => (withdrawnAt ? [] : person))],
    ['A withdrawn vote of', uncounted.flatMap(({ person, withdrawnAt }) => (withdrawnAt ? person : []))],
    ['With a token of', votes.flatMap(({ via }) => (via?.kind === 'token' ? via.by : []))],
    ['Denied by', deniedBy ? [deniedBy] : []],
    ['A grant of', grants.map(({ grantedBy }) => grantedBy)],
    ['A rule of', ruleAuthor ? [ruleAuthor] : []],
  ];
  const shown = lines.filter(([, people]) => people.length > 0);
  if (shown.length === 0) return <small>Nobody</small>;
  return shown.map(([what, people]) => (
    <div>
      <span class="muted">{what} </span>
      {[...new Map(people.map((one) => [one.id, one])).values()].map((person, index) => [
        index > 0 && ', ',
        <Who person={person} />,
      ])}
    </div>
  ));
}

export const ActionLinks = ({ id, run, threadUrl, session }: WireAction) => (
  <span class="links-row">
    {run && <a href={sectionHref(run.isFlow ? 'flows' : 'runs', run.id)}>{run.isFlow ? 'Flow' : 'Run'}</a>}
    {threadUrl && (
      <a href={threadUrl} target="_blank" rel="noreferrer">
        Thread
      </a>
    )}
    <a href={`${sectionHref('actions')}?${new URLSearchParams({ session })}`}>Same thread</a>
    <a href={`${sectionHref('audit')}?action=${id}`}>Raw rows</a>
  </span>
);
