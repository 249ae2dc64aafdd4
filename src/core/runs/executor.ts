import { mkdir } from 'node:fs/promises';
import { unlessAborted, waitAtMost } from '../../lib/abort.ts';
import { asUserError, messageOf, UserError } from '../../lib/errors.ts';
import type { Log } from '../../lib/log.ts';
import { toJson } from '../../store/json.ts';
import { DatabaseOutage } from '../../store/outage.ts';
import type { Progress } from '../../store/shapes/run.ts';
import type { Store, Tx } from '../../store/store.ts';
import { loadBackground } from '../approvals/context.ts';
import { markCheckoutsUsed } from '../checkouts/checkouts.ts';
import type { Evaluation } from '../policy/evaluator.ts';
import { withdrawIfQuestion } from '../questions/questions.ts';
import type { Coordinator } from '../replicas/coordinator.ts';
import { argumentDetails } from '../tools/argument-details.ts';
import { openChat } from '../tools/chat.ts';
import { toolContext } from '../tools/context.ts';
import { abortReason, asCutOff, CutOff } from '../tools/cut-off.ts';
import { Suspension } from '../tools/suspension.ts';
import type { Args, ToolCallContext } from '../tools/tool.ts';
import {
  DELEGATED,
  type NamedMedia,
  onlyReads,
  type Preview,
  type Report,
  type StepsDone,
  type Tool,
  type ToolContext,
} from '../tools/tool.ts';
import type { Admission } from './admission.ts';
import { requireRoomInBackground, returnedTasks } from './background.ts';
import { admitCompanions, findCompanions, type Previewed } from './batch.ts';
import { markChecked, moveCall } from './calls.ts';
import { lacksChannelName, withChannelName } from './channel-name.ts';
import { collectChild } from './children.ts';
import { DetachedCalls, ON_REQUEST, RUN_STOPPED } from './detached.ts';
import type { Guard } from './hooks.ts';
import { askGuards, pluginContext } from './hooks.ts';
import { CallProgress, outputPath, type ProgressDependencies, recoverProgress } from './progress.ts';
import {
  finishCall,
  interruptCall,
  type Outcome,
  type ResultDependencies,
  refuseCall,
  reportFoundOutcome,
} from './results.ts';
import { suspendCall } from './suspension.ts';
import { showTasks } from './tasks.ts';
import { type Call, isStep, loadRun, type Run } from './types.ts';

interface Dependencies extends ResultDependencies, ProgressDependencies {
  coordinator: Coordinator;
  store: Store;
  admission: Admission;
  guards: readonly Guard[];
  log: Log;
}

/** A call that has been marked `executing`. */
interface Authorized {
  tool: Tool;
  args: Args;
  context: ToolContext;
  callContext: ToolCallContext;
  executing: Call;
}

const MAX_CHECKS = 5;
const FIND_OUTCOME_MS = 60_000;
const DRY_RUN_MS = 10_000;
/** A tool that is told to stop gets this long to say how it ended. */
const STOP_GRACE_MS = 1000;

const SHUT_DOWN = 'Countersign stopped while it was running';

/** The only code that runs a tool, and only a call that was admitted. */
export class Executor {
  /** Each call under way, and whether it is a side effect that has started. */
  private readonly running = new Map<AbortController, boolean>();
  /** By call. */
  private readonly progress = new Map<number, CallProgress>();
  private readonly closed = new AbortController();

  readonly detached: DetachedCalls;

  constructor(private readonly deps: Dependencies) {
    this.detached = new DetachedCalls(deps);
  }

  /** Takes a pending or approved call as far as it can go: to its result, to a card, or into the background. */
  async process(run: Run, call: Call, stop: AbortSignal): Promise<void> {
    const { deps } = this;
    if (call.status === 'returned')
      return deps.store.transactionFor(run.root, (tx) => collectChild(tx, deps, run, call));
    const own = new AbortController();
    const signal = AbortSignal.any([stop, own.signal]);
    this.running.set(own, false);
    try {
      const authorized = await this.authorize(run, call, own, signal).catch((error) => this.refuse(run, call, error));
      if (!authorized) return;
      const execution = this.execute(authorized, signal);
      if (authorized.executing.background) this.detach(call, own, execution);
      else await execution;
    } finally {
      if (!this.detached.has(call.id)) this.running.delete(own);
    }
  }

  private async execute({ tool, args, context, callContext, executing }: Authorized, signal: AbortSignal) {
    if (!tool.run) return;
    const { deps } = this;
    const { run } = callContext;
    const progress = new CallProgress(deps, run, executing);
    const pictures: NamedMedia[] = [];
    const showPicture = (picture: NamedMedia) => void pictures.push(picture);
    const watch = (command: string) => progress.watch(command);
    this.progress.set(executing.id, progress);
    try {
      const reportProgress = (done: StepsDone) => progress.report(done);
      const own = { watch, reportProgress, ...(executing.source === 'model' && { showPicture }) };
      const ending = await outcomeOf(tool.run(args, { ...context, ...own }, callContext), tool, signal);
      // The next start repeats a read that it finds unfinished.
      if (this.closed.signal.aborted && onlyReads(tool) && !(ending instanceof Suspension)) return;
      // And it looks for the outcome, where a tool can find that.
      if (this.closed.signal.aborted && ending instanceof CutOff && tool.findOutcome) return;
      await deps.store.persist({ signal: this.closed.signal, log: deps.log, scope: run.root }, (tx) => {
        const call = progress.currentCall();
        if (ending instanceof Suspension) return suspendCall(tx, deps, run, call, ending);
        if (ending instanceof CutOff) return interruptCall(tx, deps, run, call, ending);
        return finishCall(tx, deps, run, call, { ...ending, pictures });
      });
    } finally {
      this.progress.delete(executing.id);
    }
  }

  private detach(call: Call, own: AbortController, execution: Promise<void>): void {
    this.detached.add(
      call,
      own,
      execution.finally(() => this.running.delete(own)),
    );
    const shown = this.progress.get(call.id)?.showIfDue();
    shown?.catch((err) => this.deps.log.error({ call: call.id, err }, "A command's progress could not be shown"));
  }

  /** A thread's calls all execute in one process. */
  progressOf(call: number): CallProgress | undefined {
    return this.progress.get(call);
  }

  async showProgress(): Promise<void> {
    for (const progress of this.progress.values()) await progress.showIfDue();
  }

  /** Stops every running call that is not a read. */
  abortSideEffects(): void {
    for (const [own, isSideEffect] of this.running)
      if (isSideEffect) own.abort(abortReason('an admin paused all changes while it was running'));
  }

  /** Stops every running call, and makes only one more attempt to store each result. */
  close(): void {
    this.closed.abort();
    for (const own of this.running.keys()) own.abort(abortReason(SHUT_DOWN));
  }

  /** Work in a session is serial, so a call found `executing` before work starts was cut off by a crash, unless it is detached. */
  async recoverInterrupted(session: string): Promise<void> {
    const { store, evaluator } = this.deps;
    const calls = await store.db
      .selectFrom('calls')
      .selectAll()
      .where('status', '=', 'executing')
      .where('session', '=', session)
      .execute();
    for (const stored of calls) {
      if (this.detached.has(stored.id)) continue;
      const { call, output } = await recoverProgress(this.deps, stored);
      const { requester } = await loadRun(store.db, call.run);
      const tool = (await evaluator.loadTools(store.db, requester)).find(({ name }) => name === call.tool);
      const found = tool?.findOutcome && (await this.findOutcome(call));
      await store.transactionFor(call.root, async (tx) => {
        const run = await loadRun(tx.db, call.run);
        await withdrawIfQuestion(tx, this.deps, call);
        if (found) return reportFoundOutcome(tx, this.deps, run, call, found);
        if (tool && onlyReads(tool) && run.status === 'running')
          return void (await moveCall(tx.db, call, { status: 'pending' }));
        await interruptCall(tx, this.deps, run, call, new CutOff(SHUT_DOWN, output));
      });
    }
  }

  private async findOutcome(call: Call) {
    const { config, store, evaluator, log } = this.deps;
    try {
      const run = await loadRun(store.db, call.run);
      const { tool, decision, requestContext, checkouts } = await evaluator.evaluate(store.db, run, call);
      const signal = AbortSignal.any([this.closed.signal, AbortSignal.timeout(FIND_OUTCOME_MS)]);
      const context = toolContext(config.current, requestContext.agent, signal, { session: run.root, checkouts });
      return await tool.findOutcome?.(decision.args, context, { run, call, requestContext });
    } catch (error) {
      if (error instanceof DatabaseOutage || this.closed.signal.aborted) throw error;
      log.warn({ call: call.id, error: messageOf(error) }, 'The outcome of an interrupted call could not be found out');
      return undefined;
    }
  }

  /** The card that a call would get, if it got one. Throws a `UserError` if its tool or a plugin objects. Nothing is stored. */
  async dryRun(run: Run, call: Call): Promise<Preview | undefined> {
    const { evaluation, veto, context, callContext } = await this.examine(run, call, AbortSignal.timeout(DRY_RUN_MS));
    if (veto) throw new UserError(veto.reason);
    return evaluation.decision.verdict === 'refuse' ? undefined : buildPreview(evaluation, context, callContext);
  }

  /** The part of the check that may take time, and so can't be within a transaction. */
  private async examine(run: Run, call: Call, signal: AbortSignal) {
    const { config, store, evaluator, guards, audit, log } = this.deps;
    const evaluation = await evaluator.evaluate(store.db, run, call);
    const { tool, decision, requestContext, checkouts } = evaluation;
    const context = {
      ...toolContext(config.current, requestContext.agent, signal, { session: run.root, checkouts }),
      chat: openChat(this.deps, run),
      record: (type: string, data: object) =>
        store.transactionFor(
          run.root,
          async (tx) => void (await audit.record(tx, type, run.requester, { call: call.id, ...data })),
        ),
    };
    const callContext = { run, call, requestContext };
    if (decision.verdict === 'refuse') return { evaluation, context, callContext };
    if (tool.run && !context.checkout) await mkdir(context.workspace, { recursive: true });
    const proposed = { tool: tool.name, args: decision.args, effect: tool.effect };
    const veto = await askGuards(guards, proposed, (plugin) => ({
      ...pluginContext(plugin, { ...callContext, log }, signal),
      workspace: context.workspace,
    }));
    return { evaluation, veto, context, callContext };
  }

  /** Returns a value only after the commit that marks the call `executing`. */
  private async authorize(run: Run, call: Call, own: AbortController, signal: AbortSignal) {
    for (let attempt = 0; attempt < MAX_CHECKS; attempt++) {
      const outcome = await this.check(run, call, own, signal);
      if (outcome !== 'changed') return outcome;
    }
    throw new UserError(`the call or the policy changed each of the ${MAX_CHECKS} times that it was checked.`);
  }

  private async check(known: Run, given: Call, own: AbortController, signal: AbortSignal) {
    const { store, evaluator, admission, approvals, audit } = this.deps;
    const looksUpName = lacksChannelName(this.deps, known);
    const run = looksUpName ? await withChannelName(this.deps, known) : known;
    const { evaluation: first, veto, context, callContext } = await this.examine(run, given, signal);
    if (!veto && first.decision.verdict !== 'refuse' && (await first.tool.prepare?.(context, callContext)))
      return 'changed';
    const call = { ...given, parsed: toJson(first.parsed) };
    const asks = !veto && first.decision.verdict === 'ask';
    const preview = asks ? await buildPreview(first, context, callContext) : undefined;
    const card = preview && {
      preview,
      background: await loadBackground(store.db, this.deps.accounts.get(run.origin.account), run, call),
      companions: await this.findCompanions(run, { call, evaluation: first, preview }, signal),
    };

    return store.transactionFor(run.root, async (tx) => {
      // Evaluated again in the transaction that lets it run, so that nothing can change in between.
      const evaluation = await evaluator.evaluate(tx.db, run, call, { isReviewed: preview?.isReviewed });
      if (veto) evaluation.decision = { ...evaluation.decision, verdict: 'refuse', ...veto };
      const { tool, hash, decision } = evaluation;
      // No plugin was asked about a call that the gate refused a moment ago.
      if (first.decision.verdict === 'refuse' && decision.verdict !== 'refuse') return 'changed';
      if (!looksUpName && lacksChannelName(this.deps, run)) return 'changed';
      if (hash !== first.hash || (decision.verdict === 'ask' && !preview)) return 'changed';
      if (!(await markChecked(tx.db, call, evaluation))) return undefined;
      // A flow's next step needs this one's result.
      const isDetached = decision.verdict !== 'refuse' && !isStep(call.source) && tool.inBackground?.(decision.args);
      if (isDetached && tool.run) await requireRoomInBackground(tx.db, run.root);
      const result = await admission.admit(tx, run, call, evaluation, { run, call, card });
      if (result.status === 'refused') return void (await refuseCall(tx, this.deps, run, call, result.reason));
      if (result.status === 'waiting') {
        const others = card ? await admitCompanions(tx, this.deps, run, evaluation, card) : [];
        return void (await approvals.show(tx, run, [result.approval, ...others]));
      }

      const started = {
        status: 'executing' as const,
        started_at: tool.run && tool.effect !== 'read' ? Date.now() : null,
        ...(isDetached && this.asBackground(tool, call)),
      };
      await moveCall(tx.db, call, started);
      if (evaluation.checkouts.length > 0) await markCheckoutsUsed(tx.db, run.root);
      await audit.record(tx, 'call.started', run.requester, {
        call: call.id,
        tool: tool.name,
        hash,
        actsAs: tool.actsAs,
      });
      await this.deps.events.emit(tx, run, { type: 'tool.call.started', payload: { call: call.id, tool: tool.name } });
      if (tool.commit) return this.commit(tx, evaluation, { ...callContext, call: { ...call, status: 'executing' } });
      await approvals.showProgress(tx, call.id);
      await showTasks(tx, this.deps, run);
      if (tool.effect !== 'read') this.running.set(own, true);
      return { tool, args: decision.args, context, callContext, executing: { ...call, ...started } };
    });
  }

  private findCompanions(run: Run, first: Previewed, signal: AbortSignal): Promise<Previewed[]> {
    const { store, evaluator } = this.deps;
    const preview = async (call: Call) => {
      const { evaluation, veto, context, callContext } = await this.examine(run, call, signal);
      if (veto) return undefined;
      const parsed = toJson(evaluation.parsed);
      return { call: { ...call, parsed }, evaluation, preview: await buildPreview(evaluation, context, callContext) };
    };
    return findCompanions(store.db, first, {
      evaluate: (call) => evaluator.evaluate(store.db, run, call).catch(() => undefined),
      preview: (call) => preview(call).catch(() => undefined),
    });
  }

  private asBackground({ run }: Tool, call: Call): Pick<Call, 'background' | 'progress'> {
    const progress = run ? toJson<Progress>({ file: outputPath(this.deps.config.current, call) }) : null;
    return { background: 'started', progress };
  }

  private async commit(tx: Tx, { tool, decision }: Evaluation, callContext: ToolCallContext): Promise<undefined> {
    const { run, call } = callContext;
    const output = await tool.commit?.(decision.args, tx, { ...callContext, decision }).catch(asUserError);
    if (output === DELEGATED) {
      await moveCall(tx.db, call, { status: 'delegated' });
      await this.deps.approvals.showProgress(tx, call.id);
    } else {
      await finishCall(tx, this.deps, run, call, {
        status: output instanceof UserError ? 'failed' : 'succeeded',
        output: messageOf(output),
      });
    }
    return undefined;
  }

  /** Whatever has become of the runs that started them, a session's next turn must find these results. */
  async collectReturned(session: string): Promise<void> {
    const { deps } = this;
    for (const call of await returnedTasks(deps.store.db).selectAll().where('session', '=', session).execute())
      await deps.store.transactionFor(call.root, async (tx) =>
        collectChild(tx, deps, await loadRun(tx.db, call.run), call),
      );
  }

  /** Whatever goes wrong before a call runs, it does not run. */
  private async refuse(run: Run, call: Call, error: unknown): Promise<undefined> {
    const { store, admission, log } = this.deps;
    // Neither says anything about the call, which is checked again later.
    if (error instanceof DatabaseOutage || this.closed.signal.aborted) throw error;
    if (error instanceof Suspension)
      return void (await store.transactionFor(run.root, (tx) => suspendCall(tx, this.deps, run, call, error)));
    if (!(error instanceof UserError)) log.error({ call: call.id, err: error }, 'A call could not be checked');
    const reason = error instanceof UserError ? error.message : `it could not be checked (${messageOf(error)}).`;
    try {
      await store.transactionFor(run.root, async (tx) => {
        await admission.refuseInput(tx, run, call, reason);
        await refuseCall(tx, this.deps, run, call, reason);
      });
    } catch (auditError) {
      if (auditError instanceof DatabaseOutage) throw auditError;
      log.error({ call: call.id, err: auditError }, 'A call was refused, because the audit trail cannot be written');
      const result = 'Refused: the audit trail cannot be written. An admin should check the log.';
      await moveCall(store.db, call, { status: 'refused', result, settled_at: store.db.now() });
    }
    return undefined;
  }
}

async function outcomeOf(
  running: Promise<string | Report>,
  tool: Tool,
  signal: AbortSignal,
): Promise<Outcome | CutOff | Suspension> {
  try {
    // A plugin's tool may ignore the signal.
    const output = await unlessAborted(running, signal).catch(
      async (error) => (await waitAtMost(STOP_GRACE_MS, running)) ?? Promise.reject(error),
    );
    return { status: typeof output === 'string' || output.ok ? 'succeeded' : 'failed', output, limit: tool.maxOutput };
  } catch (error) {
    if (error instanceof Suspension) return error;
    if (signal.reason === ON_REQUEST) {
      const output = error instanceof CutOff && error.output ? `\nIts output until then:\n${error.output}` : '';
      return { status: 'stopped', output: `Stopped with bash_stop, before it finished.${output}` };
    }
    const status = signal.aborted && messageOf(signal.reason) === RUN_STOPPED ? 'stopped' : 'failed';
    return (tool.effect !== 'read' && asCutOff(error, signal)) || { status, output: messageOf(error) };
  }
}

async function buildPreview(
  { tool, decision: { args } }: Evaluation,
  context: ToolContext,
  callContext: ToolCallContext,
): Promise<Preview> {
  return (await tool.preview?.(args, context, callContext)) ?? { details: await argumentDetails(args) };
}
