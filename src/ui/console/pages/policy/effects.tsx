import { useEffect, useState } from 'preact/hooks';
import type { WireEdit, WirePreview } from '../../../../contracts/wire/policy.ts';
import { plural } from '../../../../lib/text.ts';
import { Badge, statusTone } from '../../components/badge.tsx';
import { Note } from '../../components/page.tsx';
import type { Loading } from '../../data.ts';
import { api, describeError } from '../../shared/api.ts';
import { Channel, Person } from '../../shared/name.tsx';
import { Time } from '../../shared/time.tsx';

const TYPING_MS = 400;
const WORDS: Record<string, string> = { allow: 'Runs', ask: 'Asks', refuse: 'Refused' };

/** It never gives the answer to an earlier edit. */
export function usePreview(edit: WireEdit | undefined): Loading<WirePreview> {
  const key = JSON.stringify(edit);
  const [answer, setAnswer] = useState<Loading<WirePreview> & { key?: string }>({});
  useEffect(() => {
    if (!edit) return undefined;
    let isWanted = true;
    const show = (outcome: Loading<WirePreview>) => isWanted && setAnswer({ key, ...outcome });
    const ask = () =>
      api<WirePreview>('POST', '/policy/preview', edit).then(
        (data) => show({ data }),
        (error) => show({ problem: describeError(error) }),
      );
    const timer = setTimeout(ask, TYPING_MS);
    return () => {
      isWanted = false;
      clearTimeout(timer);
    };
  }, [key]);
  return answer.key === key ? answer : {};
}

const Verdict = ({ of }: { of: string }) => (
  <Badge tone={statusTone(of.replace(/ .*/, ''))}>{of.replace(/^\w+/, (word) => WORDS[word] ?? word)}</Badge>
);

const Shift = ({ before, after }: { before: string; after: string }) => (
  <span>
    <Verdict of={before} /> <span aria-hidden="true">→</span>
    <span class="unseen">becomes</span> <Verdict of={after} />
  </span>
);

function Calls({ preview: { judged, skipped, changed, since, isWhole, summary, calls } }: { preview: WirePreview }) {
  if (!since) return <p>No {isWhole ? '' : 'recent '}call is recorded, so there is nothing to compare.</p>;
  return (
    <>
      <p>
        <strong>
          {changed || 'None'} of {plural(judged, 'recorded call')} would change.
        </strong>{' '}
        {isWhole ? 'These are all that are recorded, since' : 'These are the latest, back to'} <Time at={since} />.
        {skipped > 0 && ` ${skipped} more could not be judged again.`}
      </p>
      {summary.length > 1 && (
        <p class="badges">
          {summary.map(({ count, ...shift }) => (
            <span key={`${shift.before} ${shift.after}`}>
              {count} × <Shift {...shift} />
            </span>
          ))}
        </p>
      )}
      {calls.length > 0 && (
        <ul>
          {calls.map(({ seq, at, person, channel, call, before, after }) => (
            <li key={seq}>
              <Shift before={before} after={after} />
              {/* In a new tab, so that what was typed stays. */}
              <a href={`/console/actions/${seq}`} target="_blank" rel="noreferrer">
                <code>{call}</code>
              </a>
              <small>
                <Person id={person} /> in <Channel id={channel} />, <Time at={at} />
              </small>
            </li>
          ))}
        </ul>
      )}
      {changed > calls.length && <small>The newest {calls.length} are listed.</small>}
    </>
  );
}

export function Effects({ from: { data, problem } }: { from: Loading<WirePreview> }) {
  return (
    <div class="effects" role="status">
      {problem && <p class="outcome bad">{problem}</p>}
      {!problem && !data && <p class="loading">Comparing with the recorded calls…</p>}
      {data?.warnings.map((warning) => (
        <Note key={warning} tone="waiting">
          {warning}
        </Note>
      ))}
      {data && <Calls preview={data} />}
    </div>
  );
}
