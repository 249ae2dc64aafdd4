import type { WireUsage } from '../../../contracts/wire/console.ts';
import { plural } from '../../../lib/text.ts';
import { BarChart } from '../components/chart.tsx';
import { Figure, usePeriod } from '../components/figures.tsx';
import { Empty, Loaded, Page, Panel } from '../components/page.tsx';
import { useData } from '../data.ts';
import { count, percent, span } from '../format.ts';
import { sectionHref } from '../shared/sections.ts';

function Charts({ days }: WireUsage['approvals']) {
  const longest = Math.max(...days.map(({ medianMs }) => medianMs ?? 0));
  return (
    <>
      <Panel title="Cards per day" lead="Calls that share a card count once, and so does a card that was edited.">
        <BarChart
          title="Cards"
          format={count}
          unit={2}
          bars={days.map(({ name, cards }) => ({ day: name, value: cards, text: cards ? count(cards) : undefined }))}
        />
      </Panel>
      <Panel title="Time to decision" lead="Each day's median, from a call's first card to its Allow or Deny.">
        <BarChart
          title="Median time to decision"
          format={span}
          unit={[3_600_000, 60_000].find((unit) => longest >= unit * 2) ?? 1000}
          bars={days.map(({ name, medianMs, answered }) => ({
            day: name,
            value: medianMs ?? 0,
            text: medianMs === null ? undefined : `${span(medianMs)}, of ${plural(answered, 'request')}`,
          }))}
        />
      </Panel>
      <Panel
        title="Share denied"
        lead="Of the requests that were answered each day."
        actions={<a href={`${sectionHref('actions')}?outcome=denied`}>See the denied calls</a>}
      >
        <BarChart
          title="Share denied"
          format={percent}
          bars={days.map(({ name, denied, answered }) => ({
            day: name,
            value: answered && denied / answered,
            text: answered ? `${percent(denied / answered)}, ${count(denied)} of ${count(answered)}` : undefined,
          }))}
        />
      </Panel>
    </>
  );
}

export function OverviewPage() {
  const period = usePeriod('30');
  const usage = useData<WireUsage>(`/usage?${period.query}`);
  const zone = usage.data ? ` Days are in ${usage.data.timeZone}.` : '';
  return (
    <Page title="Overview" lead={`How often people are asked, and how they answer.${zone}`} actions={period.control}>
      <Loaded from={usage}>
        {({ approvals }) => {
          const { cards, answered, denied, expired, medianMs, days } = approvals;
          // The days before the first card would make a new installation look quiet.
          const since = Math.max(
            0,
            days.findIndex((day) => day.cards > 0),
          );
          return (
            <>
              <div class="figures">
                <Figure
                  label="Cards per day"
                  value={count(Number((cards / (days.length - since)).toFixed(1)))}
                  note={`${plural(cards, 'card')} in ${plural(days.length - since, 'day')}`}
                />
                <Figure
                  label="Time to decision"
                  value={medianMs === null ? 'None yet' : span(medianMs)}
                  note="The median"
                />
                <Figure
                  label="Share denied"
                  value={answered ? percent(denied / answered) : 'None yet'}
                  note={`${count(denied)} of ${count(answered)} answered`}
                />
                <Figure label="Expired" value={count(expired)} note="Nobody answered in time" />
              </div>
              {cards + answered > 0 ? (
                <Charts {...approvals} />
              ) : (
                <Empty icon="clock" title="No cards in this period">
                  Once an agent asks for something, this shows how often, and how long people take.
                </Empty>
              )}
            </>
          );
        }}
      </Loaded>
    </Page>
  );
}
