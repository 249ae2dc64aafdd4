import { z } from 'zod';
import { hasThreadsUnderMessages } from '../../config/channels.ts';
import type { Config } from '../../config/config.ts';
import { unambiguousZone } from '../../config/fields.ts';
import type { Approvals } from '../../core/approvals/approvals.ts';
import { resolveTimeZone } from '../../core/people/preferences.ts';
import type { PolicyEvaluator } from '../../core/policy/evaluator.ts';
import { ownWords } from '../../core/runs/own-words.ts';
import type { ToolCallContext } from '../../core/tools/tool.ts';
import { defineTool } from '../../core/tools/tool.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import type { FileCollection } from '../../lib/file-collection.ts';
import { randomId } from '../../lib/ids.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { formatLocal } from '../../lib/zones.ts';
import type { Audit } from '../../store/audit/audit.ts';
import { toJson } from '../../store/json.ts';
import type { Workflow } from '../../store/shapes/workflow.ts';
import type { Db, Store, Tx } from '../../store/store.ts';
import { parseInvocation } from '../workflows/invocation.ts';
import { resolveArgs } from '../workflows/language/args.ts';
import { workflowTool } from '../workflows/tool.ts';
import { giveListedCalls, previewListedCalls } from './listed-calls.ts';
import {
  addSchedule,
  cancelSchedule,
  describeSchedule,
  describeTiming,
  loadSchedules,
  workflowBasis,
} from './schedules.ts';

const MAX_PER_PERSON = 50;
const MAX_REMINDER = 600;
const MAX_LISTED_CALLS = 10;

const input = z.strictObject({
  action: z.enum(['create', 'list', 'cancel']).default('create'),
  kind: z
    .enum(['reminder', 'task', 'workflow'])
    .default('reminder')
    .describe(
      'A reminder is posted as it stands. A task is sent to you as a message. For a workflow, text is: NAME key=value',
    ),
  text: z.string().trim().min(1).max(10_000).optional(),
  in: z.string().max(20).optional().describe('Such as 20m, 2h or 3d'),
  at: z.string().max(40).optional().describe("Such as 2027-03-01 09:30, on the person's clock"),
  cron: z.string().max(200).optional().describe('Five fields, to repeat'),
  timeZone: unambiguousZone.optional().describe("Such as Asia/Kolkata. Only if it is not the person's own"),
  topLevel: z
    .boolean()
    .optional()
    .describe(
      'Post a new message in the channel each time, not in this thread. A task then starts without this conversation',
    ),
  id: z.string().max(40).optional().describe('For cancel'),
  calls: z
    .array(z.strictObject({ tool: z.string().max(200), args: z.string().max(2000) }))
    .max(MAX_LISTED_CALLS)
    .optional()
    .describe(
      'For a task: the calls that it will need approved, so that one card can allow them for every run. args is a JSON object of the arguments that never change. A command may end in " *"',
    ),
});

type ScheduleInput = z.output<typeof input>;

type Dependencies = ToolCallContext<{
  config: Current<Config>;
  store: Store;
  workflows: FileCollection<Workflow>;
  evaluator: PolicyEvaluator;
  approvals: Approvals;
  audit: Audit;
  masker: Masker;
}>;

/** `in` counts from the request, however long its approval takes. */
async function plan(
  db: Db,
  { kind, text, ...args }: ScheduleInput,
  { config, workflows, run, requestContext }: Dependencies,
) {
  if (!text) throw new UserError('Give the text to send when the time comes.');
  if (kind === 'reminder' && text.length > MAX_REMINDER)
    throw new UserError(`A reminder has ${MAX_REMINDER} characters at most. Shorten it.`);
  if (args.calls?.length && kind !== 'task') throw new UserError('Only a task has calls. Leave them out.');
  const call = kind === 'workflow' ? parseInvocation(workflows, text) : undefined;
  if (call) {
    const workflow = workflows.find(call.name);
    if (!workflow) throw new UserError(`There is no workflow "${call.name}". /run lists them.`);
    resolveArgs(workflow, call.args);
  }
  const time_zone = args.timeZone ?? (await resolveTimeZone(db, config.current, run.origin));
  const { firstTime } = await import('./times.ts');
  const next_at = firstTime(args, time_zone, args.cron ? db.now() : run.created_at);
  // A topic is no thread: what is posted in it is at its top level already.
  const topLevel = (args.topLevel && hasThreadsUnderMessages(requestContext.account)) || undefined;
  const json = call && JSON.stringify(call);
  return {
    job: { kind, text, call: json, basis: workflowBasis(workflows, json), topLevel },
    cron: args.cron ?? null,
    time_zone,
    next_at,
  };
}

async function create(tx: Tx, args: ScheduleInput, deps: Dependencies): Promise<string> {
  const { run, audit } = deps;
  const { job, ...timing } = await plan(tx.db, args, deps);
  if ((await loadSchedules(tx.db, '', run.requester)).length >= MAX_PER_PERSON)
    throw new UserError(`One person can have ${MAX_PER_PERSON} schedules. Cancel one first.`);
  const id = randomId(4);
  const origin = toJson({
    ...run.origin,
    files: undefined,
    model: undefined,
    message: undefined,
    quotes: undefined,
    restoredFrom: undefined,
    schedule: undefined,
    overheard: undefined,
    textStart: undefined,
    requestedWith: run.parent_call === null && run.parent_run === null ? ownWords(run) : '',
  });
  const { root: session, requester, agent } = run;
  await addSchedule(tx.db, { id, session, requester, agent, origin, job: toJson(job), ...timing });
  await audit.record(tx, 'schedule.created', requester, { schedule: id, session, ...job, ...timing });
  const isGiven = await giveListedCalls(tx, deps, id);
  const note = isGiven
    ? ' Its listed calls are allowed for it.'
    : args.calls?.length
      ? ' Its calls were not allowed with it.'
      : '';
  return `Scheduled as ${id}: ${describeTiming(timing)}.${note}`;
}

export const scheduleTool = defineTool({
  name: 'schedule',
  description:
    'Set a reminder or a task for later, once or repeating, in this conversation. Also lists and cancels them.',
  effect: 'read',
  dangerous: false,
  startsRuns: true,
  capability: 'schedules',
  input,
  traitsFor: ({ action }) => (action === 'list' ? {} : { effect: 'write', dangerous: action === 'create' }),
  async preview(args, _, deps: Dependencies) {
    if (args.action !== 'create') return { details: [{ label: 'Action', text: [args.action, args.id].join(' ') }] };
    const { job, cron, time_zone, next_at } = await plan(deps.store.db, args, deps);
    const when = cron
      ? `${cron}, until cancelled. First on ${formatLocal(next_at, time_zone)}`
      : formatLocal(next_at, time_zone);
    const calls = job.call ? [{ tool: workflowTool.name, args: job.call }] : (args.calls ?? []);
    const { details, offers } = await previewListedCalls(deps.store.db, deps, calls);
    return {
      forSchedule: offers,
      details: [
        { label: { reminder: 'Reminder', task: 'Task', workflow: 'Workflow' }[job.kind], text: job.text },
        { label: 'When', text: when },
        ...(job.topLevel ? [{ label: 'Where', text: 'A new message in the channel each time' }] : []),
        ...details,
      ],
      basis: job.basis ? `${time_zone} ${job.basis}` : time_zone,
    };
  },
  async commit(args, tx, deps: Dependencies) {
    if (args.action === 'create') return create(tx, args, deps);
    const { run } = deps;
    const known = await loadSchedules(tx.db, run.root, run.origin.room.isDirect ? run.requester : undefined);
    if (args.action === 'list')
      return known.map((one) => `${one.id}: ${describeSchedule(one)}`).join('\n') || 'Nothing is scheduled here.';
    const schedule = known.find(({ id, requester }) => id === args.id && requester === run.requester);
    if (!schedule) throw new UserError('The person who asks has no such schedule here. List them to see their ids.');
    await cancelSchedule(tx, deps, schedule, run.requester);
    return 'Cancelled.';
  },
});
