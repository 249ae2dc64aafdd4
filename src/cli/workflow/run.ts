import { currentApproval } from '../../core/approvals/types.ts';
import { loadCall } from '../../core/runs/calls.ts';
import { findChildRun, liveRuns } from '../../core/runs/runs.ts';
import { type Call, isOver, type Run } from '../../core/runs/types.ts';
import {
  endEnvelope,
  type FlowEnvelope,
  openQuestion,
  pauseEnvelope,
  readToken,
} from '../../features/workflows/envelope.ts';
import { giveReply } from '../../features/workflows/replies.ts';
import { flowOfRun } from '../../features/workflows/rows.ts';
import { AWAIT_REPLY } from '../../features/workflows/steps/pauses.ts';
import { workflowTool } from '../../features/workflows/tool.ts';
import { UserError } from '../../lib/errors.ts';
import type { LoadedConfig } from '../../server/config/load.ts';
import type { Db } from '../../store/store.ts';
import { printable } from '../printable.ts';
import { Terminal } from '../terminal/terminal.ts';
import { TerminalView } from '../terminal/view.ts';

export interface RunOptions {
  mode: 'human' | 'tool';
  agent?: string;
  yes?: boolean;
}

export interface ResumeOptions extends Pick<RunOptions, 'mode'> {
  token: string;
  approve?: boolean;
  reply?: string;
  responseJson?: string;
}

export function runWorkflow(loaded: LoadedConfig, call: object, options: RunOptions): Promise<void> {
  return Terminal.use(loaded, async (terminal) => {
    const run = await terminal.start(options.agent, {
      kind: 'tool',
      input: `${workflowTool.name} ${JSON.stringify(call)}`,
    });
    if (options.yes) {
      await terminal.follow(run, async (current) => current.status === 'waiting');
      const start = await openQuestion(terminal.engine.store.db, [run.id]);
      // If this person may not allow it, it waits for those who may.
      if (start) await castVote(terminal, start, true);
    }
    await followAndPrint(terminal, run, options);
  });
}

export function resumeWorkflow(loaded: LoadedConfig, options: ResumeOptions): Promise<void> {
  return Terminal.use(loaded, async (terminal) => {
    const { engine, person } = terminal;
    const { run, question, spend } = await readToken(engine.store.db, options.token);
    if (run.requester !== person) throw new UserError('That flow was started in chat. Answer its card there.');
    const call = await loadCall(engine.store.db, question);
    const { approve, responseJson, reply = responseJson } = options;
    if (call.tool === AWAIT_REPLY && call.status === 'delegated') {
      if (reply === undefined) throw new UserError('That step waits for a reply. Give it with --reply.');
      const problem = await engine.store.transaction((tx) => giveReply(tx, engine, call, person, reply));
      if (problem) throw new UserError(problem);
    } else if (call.status === 'waiting' && approve !== undefined) {
      const objection = await castVote(terminal, call, approve);
      if (objection) throw new UserError(objection);
    }
    await spend();
    await followAndPrint(terminal, run, options, approve === undefined ? question : undefined);
  });
}

/** A vote like any click, so it counts only from an approver. Returns why it did not. */
async function castVote({ engine, person }: Terminal, call: Call, approve: boolean): Promise<string | undefined> {
  return engine.store.transaction(async (tx) => {
    const approval = (await currentApproval(tx.db, call.id))?.id ?? '';
    return (await engine.votes.cast(tx, { approval, person, name: undefined, action: approve ? 'once' : 'deny' }))
      .privateReply;
  });
}

/** `awaited` is a question that is left to others, and so is no reason to return. */
async function followAndPrint(
  terminal: Terminal,
  run: Run,
  { mode }: Pick<RunOptions, 'mode'>,
  awaited?: number,
): Promise<void> {
  const { db } = terminal.engine.store;
  const view = mode === 'human' ? new TerminalView(terminal, { withText: false }) : undefined;
  let question: Call | undefined;
  const last = await terminal.follow(run, async (current) => {
    if (view) return view.update(current).then(() => false);
    const live = await liveRuns(db, run.root);
    question = live.every(({ status }) => status === 'waiting')
      ? await openQuestion(
          db,
          live.map(({ id }) => id),
        )
      : undefined;
    return question !== undefined && question.id !== awaited;
  });
  view?.close();

  const { flow, call } = await loadStartingCall(db, run);
  const unstarted = {
    status: ['denied', 'expired', 'cancelled'].includes(call.status) ? 'cancelled' : 'failed',
    result: call.result,
  } as const;
  const envelope: FlowEnvelope =
    question && !isOver(last.status)
      ? await pauseEnvelope(db, run.id, question, flow?.id)
      : endEnvelope(flow ?? unstarted);
  if (!view) console.log(JSON.stringify(envelope, null, 2));
  else if (envelope.error) console.error(printable(envelope.error.message));
  else if (flow?.result) console.log(printable(flow.result.replace(/\n$/, '')));
  if (view ? envelope.status !== 'ok' : !envelope.ok) process.exitCode = 1;
}

async function loadStartingCall(db: Db, run: Run) {
  const call = (await db.selectFrom('calls').selectAll().where('run', '=', run.id).executeTakeFirst()) ?? {
    id: 0,
    status: 'cancelled',
    result: 'It was stopped.',
  };
  const child = await findChildRun(db, call.id);
  return { call, flow: child && (await flowOfRun(db, child.id)) };
}
