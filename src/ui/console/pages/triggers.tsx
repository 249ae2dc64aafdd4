import type { ComponentChildren } from 'preact';
import type { ScheduleView, TriggerView } from '../../../contracts/wire/triggers.ts';
import { Status } from '../components/badge.tsx';
import { DialogButton } from '../components/dialog.tsx';
import { Outcome } from '../components/forms.tsx';
import { Empty, Loaded, Page, Panel } from '../components/page.tsx';
import { Table } from '../components/table.tsx';
import { type Action, useAction, useData } from '../data.ts';
import { sentenceCase } from '../format.ts';
import { api } from '../shared/api.ts';
import { Person } from '../shared/name.tsx';
import { Time } from '../shared/time.tsx';

const State = ({ state, by }: { state: string; by: string | null }) => (
  <>
    <Status of={state} />
    {by && (
      <small>
        by <Person id={by} />
      </small>
    )}
  </>
);

/** One button for both, so that the keyboard keeps its place. */
function PauseOrResume({ path, isActive, action }: { path: string; isActive: boolean; action: Action }) {
  const verb = isActive ? 'pause' : 'resume';
  return (
    <button type="button" class="button small" onClick={() => action.run(() => api('POST', `${path}/${verb}`))}>
      {sentenceCase(verb)}
    </button>
  );
}

function triggerButtons({ name, state }: TriggerView, action: Action) {
  const path = `/triggers/${encodeURIComponent(name)}`;
  return (
    <>
      <PauseOrResume path={path} isActive={state === 'active'} action={action} />
      {state !== 'removed' && (
        <DialogButton
          opener="Remove"
          look="small danger"
          title={`Remove trigger ${name}?`}
          submit="Remove it"
          onSubmit={() => api('DELETE', path)}
        >
          <p>It takes no more events, and those that are waiting are dropped.</p>
          <p>It stays in the config file until you delete it there, and Resume brings it back.</p>
        </DialogButton>
      )}
    </>
  );
}

function scheduleButtons({ id, text, pausedBy }: ScheduleView, action: Action) {
  const path = `/schedules/${encodeURIComponent(id)}`;
  return (
    <>
      <PauseOrResume path={path} isActive={!pausedBy} action={action} />
      <DialogButton
        opener="Remove"
        look="small danger"
        title="Remove this schedule?"
        submit="Remove it"
        onSubmit={() => api('DELETE', path)}
      >
        <p>{gistOf(text)}</p>
        <p>It is deleted for good, and what was allowed for it is revoked.</p>
      </DialogButton>
    </>
  );
}

const gistOf = (text: string): string => ([...text].length > 200 ? `${[...text].slice(0, 200).join('')}…` : text);

const withNote = (main: ComponentChildren, note: ComponentChildren) => (
  <>
    {main}
    {note && <small>{note}</small>}
  </>
);

export function TriggersPage() {
  const action = useAction();
  return (
    <Page title="Triggers" lead="Webhooks and other bots' messages that start work, with nobody asking.">
      <Panel title="In the config" lead="A paused trigger counts its events, and summarises them when it is resumed.">
        <Outcome of={action} />
        <Loaded from={useData<{ triggers: TriggerView[] }>('/triggers')}>
          {({ triggers }) => (
            <Table
              rows={triggers}
              rowKey={({ name }) => name}
              empty={
                <Empty icon="bolt" title="No triggers">
                  Add one under <code>triggers</code> in the config file.
                </Empty>
              }
              columns={[
                ['Trigger', ({ name, source }) => withNote(<strong>{name}</strong>, source)],
                [
                  'Starts',
                  ({ workflow, agent, target }) =>
                    withNote(
                      workflow ? `Workflow ${workflow}` : agent ? `Agent ${agent}` : "The channel's agent",
                      `in ${target}`,
                    ),
                ],
                ['State', ({ state, changedBy }) => <State state={state} by={changedBy} />],
                [
                  'Last event',
                  ({ lastEventAt, waiting }) =>
                    withNote(
                      lastEventAt ? <Time at={lastEventAt} /> : 'None this week',
                      waiting > 0 && `${waiting} waiting`,
                    ),
                ],
                ['Actions', (trigger) => triggerButtons(trigger, action), 'actions'],
              ]}
            />
          )}
        </Loaded>
      </Panel>
    </Page>
  );
}

export function SchedulesPage() {
  const action = useAction();
  return (
    <Page title="Schedules" lead="Everyone's reminders, tasks and workflows for later.">
      <Panel title="Coming up" lead="A repeating schedule skips the times that fall into its pause.">
        <Outcome of={action} />
        <Loaded from={useData<{ schedules: ScheduleView[] }>('/schedules')}>
          {({ schedules }) => (
            <Table
              rows={schedules}
              rowKey={({ id }) => id}
              empty={
                <Empty icon="clock" title="Nothing is scheduled">
                  An agent with the <code>schedule</code> tool makes one when it is asked to.
                </Empty>
              }
              columns={[
                ['What', ({ text, kind, id }) => withNote(gistOf(text), `${sentenceCase(kind)} ${id}`)],
                [
                  'For',
                  ({ requester, requesterName, place }) =>
                    withNote(<Person id={requester} name={requesterName} />, `in ${place}`),
                ],
                [
                  'Next',
                  ({ nextAt, cron, timeZone }) =>
                    withNote(<Time at={nextAt} />, cron ? `${cron}, ${timeZone}` : 'Once'),
                ],
                ['State', ({ pausedBy }) => <State state={pausedBy ? 'paused' : 'active'} by={pausedBy} />],
                ['Actions', (schedule) => scheduleButtons(schedule, action), 'actions'],
              ]}
            />
          )}
        </Loaded>
      </Panel>
    </Page>
  );
}
