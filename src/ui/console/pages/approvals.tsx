import { useEffect, useState } from 'preact/hooks';
import type { Receipt } from '../../../contracts/channel/adapter.ts';
import type { Button, Form } from '../../../contracts/channel/card.ts';
import type { WireCard, WireInbox } from '../../../contracts/wire/console.ts';
import { DECISION_OF } from '../../../contracts/wire/decisions.ts';
import { Status } from '../components/badge.tsx';
import { Empty, Loaded, Page } from '../components/page.tsx';
import { useData, useSignedIn } from '../data.ts';
import { api } from '../shared/api.ts';
import { CardView } from '../shared/card.tsx';
import { Icon } from '../shared/icons.tsx';
import { Person } from '../shared/name.tsx';
import { sectionHref } from '../shared/sections.ts';
import { Time } from '../shared/time.tsx';

const PAGE = 50;

const REASON_FORM: Form = {
  title: 'Deny with a reason',
  submit: 'Deny',
  fields: [{ name: 'reason', label: 'The reason, which the agent receives', value: '', optional: false }],
};

function ApprovalItem({ id, next }: { id: string; next?: string }) {
  const { refresh } = useSignedIn();
  const path = `/approvals/${encodeURIComponent(id)}`;
  async function answer({ action }: Button, values?: Record<string, string>): Promise<Receipt> {
    if (action === 'reason' && !values) return { form: REASON_FORM };
    const more = action === 'reason' ? { reason: values?.reason } : { values };
    const { form } = await api<{ form?: Form }>('POST', `${path}/respond`, {
      decision: DECISION_OF[action],
      ...more,
    }).finally(refresh);
    return { form };
  }
  return (
    <Loaded from={useData<WireCard>(`${path}/card`)}>
      {({ card, args, runId, flowId }) => (
        <>
          <CardView card={card} onClick={answer} />
          {card.tone === 'waiting' && card.buttons.length === 0 && <small>This waits for someone else's answer.</small>}
          <details>
            <summary>All arguments</summary>
            <pre>{args}</pre>
          </details>
          <p class="row">
            {next && card.tone !== 'waiting' && (
              <a class="button primary" href={sectionHref('approvals', next)}>
                Next request
              </a>
            )}
            {flowId ? (
              <a href={sectionHref('flows', flowId)}>See the whole flow</a>
            ) : (
              runId && <a href={sectionHref('runs', runId)}>See the whole run</a>
            )}
          </p>
        </>
      )}
    </Loaded>
  );
}

function Lines({ title, lines, open }: { title: string; lines: WireInbox['waiting']; open?: string }) {
  if (lines.length === 0) return null;
  return (
    <section aria-label={title}>
      <h2>{title}</h2>
      {lines.map(({ id, title, gist, status, requesterId, createdAt }) => (
        <a key={id} href={sectionHref('approvals', id)} aria-current={id === open ? 'true' : undefined}>
          <strong>{title}</strong>
          {status !== 'pending' && <Status of={status} />}
          <code>{gist}</code>
          <small>
            <Person id={requesterId} /> · <Time at={createdAt} />
          </small>
        </a>
      ))}
    </section>
  );
}

interface Paging {
  /** Where each page after the first began, up to the one that is shown. */
  starts: string[];
  turnTo(starts: string[]): void;
}

function Pager({ starts, turnTo, next }: Paging & Pick<WireInbox, 'next'>) {
  if (starts.length === 0 && !next) return null;
  return (
    <p class="row">
      {starts.length > 0 && (
        <button type="button" class="button" onClick={() => turnTo(starts.slice(0, -1))}>
          Older
        </button>
      )}
      {next && (
        <button type="button" class="button" onClick={() => turnTo([...starts, next])}>
          Newer
        </button>
      )}
      <small>Page {starts.length + 1}</small>
    </p>
  );
}

function Inbox({ waiting, next, settled, chosen, paging }: WireInbox & { chosen?: string; paging: Paging }) {
  const { me } = useSignedIn();
  // Once shown, a card stays. Otherwise another could take its place under the pointer.
  const [first, setFirst] = useState<string>();
  const oldest = waiting[0]?.id;
  useEffect(() => setFirst((shown) => (chosen ? undefined : (shown ?? oldest))), [chosen, oldest]);
  const open = chosen ?? first ?? oldest;
  const calm = (
    <Empty icon="check" title="Nothing is waiting">
      When an agent wants to change something, its request shows here at once.
      {me.chat && (
        <>
          {' '}
          To try one, pick a suggestion in the <a href={me.chat}>local chat</a>.
        </>
      )}
    </Empty>
  );
  if (!open && settled.length === 0) return calm;
  return (
    <div class={chosen ? 'inbox chosen' : 'inbox'}>
      <div class="requests">
        <Pager {...paging} next={next} />
        <Lines title="Waiting" lines={waiting} open={open} />
        <Lines title="Settled lately" lines={settled} open={open} />
      </div>
      <div class="request">
        <a class="back" href={sectionHref('approvals')}>
          <Icon name="back" />
          All approvals
        </a>
        {open ? <ApprovalItem key={open} id={open} next={waiting.find(({ id }) => id !== open)?.id} /> : calm}
      </div>
    </div>
  );
}

export function ApprovalsPage({ id }: { id?: string }) {
  const [starts, turnTo] = useState<string[]>([]);
  const inbox = useData<WireInbox>(`/inbox?limit=${PAGE}${starts.length > 0 ? `&after=${starts.at(-1)}` : ''}`);
  // A page whose requests have all been answered gives way to the one before it.
  const isSpent = inbox.isCurrent && inbox.data?.waiting.length === 0 && starts.length > 0;
  useEffect(() => void (isSpent && turnTo(starts.slice(0, -1))), [isSpent, starts]);
  return (
    <Page title="Approvals" lead="What you see is what runs. An answer here counts like a click in chat.">
      <Loaded from={inbox}>{(data) => <Inbox {...data} chosen={id} paging={{ starts, turnTo }} />}</Loaded>
    </Page>
  );
}
