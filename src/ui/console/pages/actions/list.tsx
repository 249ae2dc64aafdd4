import { gistOfArgs, OUTCOMES } from '../../../../contracts/actions.ts';
import type { WireAction, WireActionPage } from '../../../../contracts/wire/actions.ts';
import { revealInvisible, safeCut } from '../../../../lib/text.ts';
import { Status } from '../../components/badge.tsx';
import { FilterField, Filters, NameLists } from '../../components/filters.tsx';
import { Empty, Loaded, Note, Page } from '../../components/page.tsx';
import { CursorPager } from '../../components/pager.tsx';
import { Table } from '../../components/table.tsx';
import { useData } from '../../data.ts';
import { count, sentenceCase } from '../../format.ts';
import { queryText, useKeptScroll, useQuery } from '../../router.ts';
import { sectionHref } from '../../shared/sections.ts';
import { Time } from '../../shared/time.tsx';
import { ActionLinks, Deciders, describeStep, NOT_JUDGED, VERDICT_WORDS, Where, Who } from './parts.tsx';

const SHOWN_AT_EACH_END = 90;

/** The end of a command matters as much as its start, so a long one loses its middle, and says so. */
function Gist({ args }: { args: unknown }) {
  const text = gistOfArgs(args);
  const shown = (part: string) => revealInvisible(part).replaceAll('\n', ' ↵ ');
  if (text.length <= 3 * SHOWN_AT_EACH_END) return <code>{shown(text)}</code>;
  const [start, end] = [safeCut(text, SHOWN_AT_EACH_END), safeCut(text, text.length - SHOWN_AT_EACH_END)];
  return (
    <code>
      {shown(text.slice(0, start))} <mark>{count(end - start)} more characters</mark> {shown(text.slice(end))}
    </code>
  );
}

const Call = (action: WireAction) => (
  <div class="call">
    <a href={sectionHref('actions', String(action.id))}>{revealInvisible(action.tool)}</a> <Gist args={action.args} />
    <small>
      <Time at={action.at} exact /> <ActionLinks {...action} />
    </small>
  </div>
);

const Asker = ({ asker, channel, agent }: WireAction) => (
  <>
    <Who person={asker} />
    <small>
      <Where channel={channel} />
    </small>
    <small>Agent {agent}</small>
  </>
);

const Verdict = ({ verdict, decidedBy, reason }: WireAction) =>
  verdict ? (
    <>
      {VERDICT_WORDS[verdict]}
      <small title={reason}>{describeStep(decidedBy)}</small>
    </>
  ) : (
    <small>{NOT_JUDGED}</small>
  );

const ActionFilters = ({ session }: { session?: string }) => (
  <Filters
    exports="/api/actions/export"
    keeps={['session']}
    summary={
      session && (
        <span>
          Only thread <code>{session}</code>
        </span>
      )
    }
  >
    <FilterField label="Text" name="text" type="search" hint="Words in the arguments" />
    <FilterField label="Asked by" name="asker" list="people" hint="Name or id" />
    <FilterField label="Decided by" name="approver" list="people" hint="Name or id" />
    <FilterField label="From (UTC)" name="from" type="date" />
    <FilterField label="To (UTC)" name="to" type="date" />
    <details>
      <summary>More filters</summary>
      <div>
        <FilterField label="Channel" name="channel" list="channels" hint="#ops" />
        <FilterField label="Agent" name="agent" />
        <FilterField label="Tool" name="tool" hint="git_*" />
        <FilterField label="Verdict" name="verdict" options={Object.entries(VERDICT_WORDS)} />
        <FilterField label="Rule or step" name="rule" hint="level" />
        <FilterField label="Edited by" name="editor" list="people" />
        <FilterField label="Outcome" name="outcome" options={OUTCOMES.map((one) => [one, sentenceCase(one)])} />
      </div>
    </details>
    <NameLists />
  </Filters>
);

export function ActionsPage() {
  const [query] = useQuery();
  const page = useData<WireActionPage>(`/actions${queryText(query)}`);
  useKeptScroll(page.isCurrent);
  return (
    <Page
      title="Actions"
      lead="A line for each call, read from the audit trail: who asked, who decided, and how it ended."
    >
      <div class="panel">
        <ActionFilters session={query.session} />
        <Loaded from={page}>
          {({ actions, next, warnings }) => (
            <>
              {warnings.map((warning) => (
                <Note tone="waiting">{warning}</Note>
              ))}
              <Table
                rows={actions}
                rowKey={({ id }) => String(id)}
                empty={
                  <Empty icon="list" title={queryText(query) ? 'No actions match' : 'No actions yet'}>
                    {queryText(query) ? 'Widen the filter.' : 'Each call that an agent or a person makes shows here.'}
                  </Empty>
                }
                columns={[
                  ['Call', Call],
                  ['Asked by', Asker],
                  ['Verdict', Verdict],
                  ['Decided by', Deciders],
                  ['Outcome', ({ outcome }) => <Status of={outcome} />],
                ]}
              />
              <CursorPager next={next} />
            </>
          )}
        </Loaded>
      </div>
    </Page>
  );
}
