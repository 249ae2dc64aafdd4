import type { ComponentChildren } from 'preact';
import { VIA_WORDS } from '../../../../contracts/actions.ts';
import type { WireAction } from '../../../../contracts/wire/actions.ts';
import { revealInvisible } from '../../../../lib/text.ts';
import { Status } from '../../components/badge.tsx';
import { Facts, Loaded, Page, Panel } from '../../components/page.tsx';
import { useData } from '../../data.ts';
import { DetailView } from '../../shared/detail.tsx';
import { WithNames } from '../../shared/name.tsx';
import { Time } from '../../shared/time.tsx';
import { ActionLinks, Deciders, describeStep, NOT_JUDGED, VERDICT_WORDS, Where, Who } from './parts.tsx';

const CHOICES: Record<string, string> = {
  once: 'Allow once',
  thread: 'Allow for this thread',
  similar: 'Allow similar',
  schedule: 'Allow for a schedule',
  deny: 'Deny',
};

/** Each one whole, and text as it was typed. */
function Arguments({ of }: { of: unknown }) {
  const entries = typeof of === 'object' && of !== null ? Object.entries(of) : [['As given', of ?? '']];
  const asText = (value: unknown) => (typeof value === 'string' ? value : JSON.stringify(value, null, 2));
  return (
    <div class="fields">
      {entries.length === 0 && <small>None</small>}
      {entries.map(([name, value]) => (
        <DetailView label={revealInvisible(String(name))} text={revealInvisible(asText(value))} />
      ))}
    </div>
  );
}

function factsOf(action: WireAction): [string, ComponentChildren][] {
  const { at, asker, channel, agent, actsAs, verdict, decidedBy, reason, votes, outcome, endedAt } = action;
  const voteLines = votes.map(({ person, choice, reason, at, via, withdrawnAt }) => (
    <div>
      <Who person={person} />: {CHOICES[choice] ?? choice}, <Time at={at} exact />
      {via && [`, ${VIA_WORDS[via.kind]} `, <Who person={via.by} />]}
      {withdrawnAt && [', withdrawn ', <Time at={withdrawnAt} exact />]}
      {reason && <q> {revealInvisible(reason)}</q>}
    </div>
  ));
  const rows: [string, ComponentChildren][] = [
    [
      'Outcome',
      <>
        <Status of={outcome} /> {endedAt && <Time at={endedAt} exact />}
      </>,
    ],
    [
      'Asked by',
      <>
        <Who person={asker} />, <Time at={at} exact />
      </>,
    ],
    ['Where', <Where channel={channel} />],
    ['Agent', agent],
    ['Acted as', actsAs && revealInvisible(actsAs)],
    [
      'Verdict',
      <>
        {verdict ? `${VERDICT_WORDS[verdict]}, ${describeStep(decidedBy)}` : NOT_JUDGED}
        {reason && (
          <>
            : <WithNames text={revealInvisible(reason)} people={action.grants.map(({ grantedBy }) => grantedBy.id)} />
          </>
        )}
      </>,
    ],
    ['Decided by', <Deciders {...action} />],
    ['Votes', votes.length > 0 && voteLines],
    ['See also', <ActionLinks {...action} />],
  ];
  return rows.filter(([, value]) => value);
}

export function ActionPage({ id }: { id: string }) {
  const loading = useData<WireAction>(`/actions/${encodeURIComponent(id)}`);
  return (
    <Page title={loading.data ? revealInvisible(loading.data.tool) : 'Action'} parent="actions">
      <Loaded from={loading}>
        {(action) => (
          <>
            <Facts rows={factsOf(action)} />
            <Panel title={action.edits.length > 0 ? 'Arguments, as first asked for' : 'Arguments'}>
              <Arguments of={action.edits.length > 0 ? action.originalArgs : action.args} />
            </Panel>
            {action.edits.map(({ person, at, args }, index) => (
              <Panel
                title={index === action.edits.length - 1 ? 'Arguments, as edited' : 'Arguments, after an earlier edit'}
                lead={
                  <>
                    By <Who person={person} />, <Time at={at} exact />
                  </>
                }
              >
                <Arguments of={args} />
              </Panel>
            ))}
            {action.result && (
              <Panel title="Result">
                <div class="fields">
                  <DetailView
                    label="The trail keeps its first 1,000 characters"
                    text={revealInvisible(action.result)}
                  />
                </div>
              </Panel>
            )}
          </>
        )}
      </Loaded>
    </Page>
  );
}
