import { mkdir } from 'node:fs/promises';
import type { Config } from '../../config/config.ts';
import type { Policy } from '../../gate/policy.ts';
import type { Current } from '../../lib/current.ts';
import { asUserError, messageOf, UserError } from '../../lib/errors.ts';
import { mapStrings } from '../../lib/json.ts';
import type { Log } from '../../lib/log.ts';
import { type DataKind, kindsIn, redact } from '../../lib/secrets/detect.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, code } from '../../lib/text.ts';
import type { Audit } from '../../store/audit/audit.ts';
import { SYSTEM } from '../../store/audit/audit.ts';
import { toJson } from '../../store/json.ts';
import type { CallOutcome } from '../../store/shapes/run.ts';
import type { Store, Tx } from '../../store/store.ts';
import type { Accounts } from '../accounts/account.ts';
import type { Approvals } from '../approvals/approvals.ts';
import type { Outbox } from '../delivery/outbox.ts';
import type { Events } from '../events/events.ts';
import type { Evaluation, PolicyEvaluator } from '../policy/evaluator.ts';
import { taintSession } from '../policy/gate-state.ts';
import { openChat } from '../tools/chat.ts';
import { toolContext } from '../tools/context.ts';
import type { ToolCallContext } from '../tools/tool.ts';
import { DELEGATED, MAX_OUTPUT_CHARACTERS, type Preview, type Report, type ToolContext } from '../tools/tool.ts';
import type { Admission } from './admission.ts';
import { moveCall, type Settlement, settleCall } from './calls.ts';
import type { Guard } from './hooks.ts';
import { askGuards, pluginContext } from './hooks.ts';
import { findChildRun } from './runs.ts';
import { showTasks } from './tasks.ts';
import { type Call, loadRun, type Run, replyTo } from './types.ts';

interface Dependencies {
  config: Current<Config>;
  store: Store;
  accounts: Accounts;
  policy: Current<Policy>;
  evaluator: PolicyEvaluator;
  admission: Admission;
  guards: readonly Guard[];
  approvals: Approvals;
  audit: Audit;
  events: Events;
  outbox: Outbox;
  masker: Masker;
  log: Log;
}

const MAX_CHECKS = 5;
const DRY_RUN_MS = 10_000;

const INTERRUPTED =
  'Interrupted, outcome unknown: Countersign stopped while this call was running. Do not repeat it unless a person asks.';

/** The only code that runs a tool, and only a call that was admitted. */
export class Executor {
  private readonly sideEffects = new Set<AbortController>();

  constructor(private readonly deps: Dependencies) {}

  /** Takes a pending or approved call as far as it can go: to its result, or to a card. */
  async process(run: Run, call: Call, stop: AbortSignal): Promise<void> {
    if (call.status === 'returned') return this.deps.store.transaction((tx) => this.collect(tx, run, call));
    const pause = new AbortController();
    try {
      const authorized = await this.authorize(run, call, pause, AbortSignal.any([stop, pause.signal])).catch((error) =>
        this.refuse(run, call, error),
      );
      if (!authorized?.tool.run) return;
      const outcome = await authorized.tool.run(authorized.args, authorized.context, authorized.callContext).then(
        (output) => ({
          status: typeof output === 'string' || output.ok ? ('succeeded' as const) : ('failed' as const),
          output,
        }),
        (error) => ({ status: 'failed' as const, output: messageOf(error) }),
      );
      await this.deps.store.transaction((tx) => this.finish(tx, run, { ...call, status: 'executing' }, outcome));
    } finally {
      this.sideEffects.delete(pause);
    }
  }

  /** Stops every running call that is not a read. */
  abortSideEffects(): void {
    for (const running of this.sideEffects) running.abort();
  }

  /** Work in a session is serial, so a call found `executing` before work starts was cut off by a crash. */
  async recoverInterrupted(session: string): Promise<void> {
    const { store, evaluator, outbox } = this.deps;
    const calls = await store.db
      .selectFrom('calls')
      .selectAll()
      .where('status', '=', 'executing')
      .where('session', '=', session)
      .execute();
    for (const call of calls) {
      await store.transaction(async (tx) => {
        const run = await loadRun(tx.db, call.run);
        const tool = evaluator.tools().find(({ name }) => name === call.tool);
        const isRead = tool?.effect === 'read' && !tool.traitsFor;
        if (isRead && run.status === 'running') return void (await moveCall(tx.db, call, { status: 'pending' }));
        await this.settle(tx, call, { status: 'interrupted', result: INTERRUPTED, actor: SYSTEM });
        const markdown = `⚠️ ${code(call.tool)} was **interrupted, outcome unknown**: Countersign stopped while it was running. It has not been repeated. Check what it did before you ask again.`;
        await outbox.send(tx, replyTo(run.origin, `${run.uid}.interrupted.${call.id}`), { markdown });
      });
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
    const { config, store, evaluator, guards, log } = this.deps;
    const evaluation = await evaluator.evaluate(store.db, run, call);
    const { tool, decision, requestContext } = evaluation;
    const context = { ...toolContext(config.current, requestContext.agent, signal), chat: openChat(this.deps, run) };
    const callContext = { run, call, requestContext };
    if (decision.verdict === 'refuse') return { evaluation, context, callContext };
    if (tool.run) await mkdir(context.workspace, { recursive: true });
    const proposed = { tool: tool.name, args: decision.args, effect: tool.effect };
    const veto = await askGuards(guards, proposed, (plugin) => pluginContext(plugin, { ...callContext, log }, signal));
    return { evaluation, veto, context, callContext };
  }

  /** Returns a value only after the commit that marks the call `executing`. */
  private async authorize(run: Run, call: Call, pause: AbortController, signal: AbortSignal) {
    for (let attempt = 0; attempt < MAX_CHECKS; attempt++) {
      const outcome = await this.check(run, call, pause, signal);
      if (outcome !== 'changed') return outcome;
    }
    throw new UserError(`the call or the policy changed each of the ${MAX_CHECKS} times that it was checked.`);
  }

  private async check(run: Run, given: Call, pause: AbortController, signal: AbortSignal) {
    const { store, evaluator, admission, approvals, audit } = this.deps;
    const { evaluation: first, veto, context, callContext } = await this.examine(run, given, signal);
    const call = { ...given, parsed: toJson(first.parsed) };
    const preview =
      !veto && first.decision.verdict === 'ask' ? await buildPreview(first, context, callContext) : undefined;

    return store.transaction(async (tx) => {
      // Evaluated again in the transaction that lets it run, so that nothing can change in between.
      const evaluation = await evaluator.evaluate(tx.db, run, call);
      if (veto) evaluation.decision = { ...evaluation.decision, verdict: 'refuse', ...veto };
      const { tool, hash, decision } = evaluation;
      // No plugin was asked about a call that the gate refused a moment ago.
      if (first.decision.verdict === 'refuse' && decision.verdict !== 'refuse') return 'changed';
      if (hash !== first.hash || (decision.verdict === 'ask' && !preview)) return 'changed';
      if (!(await moveCall(tx.db, call, { status: call.status, hash, parsed: call.parsed }))) return undefined;
      const result = await admission.admit(tx, run, call, evaluation, { run, call, preview });
      if (result.status === 'refused') return this.settleRefused(tx, run, call, result.reason);
      if (result.status === 'waiting') return undefined;

      await moveCall(tx.db, call, { status: 'executing' });
      await audit.record(tx, 'call.started', run.requester, { call: call.id, tool: tool.name, hash });
      await this.deps.events.emit(tx, run, { type: 'tool.call.started', payload: { call: call.id, tool: tool.name } });
      if (tool.commit) return this.commit(tx, evaluation, { ...callContext, call: { ...call, status: 'executing' } });
      await approvals.showProgress(tx, call.id);
      await showTasks(tx, this.deps, run);
      if (tool.effect !== 'read') this.sideEffects.add(pause);
      return { tool, args: decision.args, context, callContext };
    });
  }

  private async commit(tx: Tx, { tool, decision }: Evaluation, callContext: ToolCallContext): Promise<undefined> {
    const { run, call } = callContext;
    const output = await tool.commit?.(decision.args, tx, callContext).catch(asUserError);
    if (output === DELEGATED) {
      await moveCall(tx.db, call, { status: 'delegated' });
      await this.deps.approvals.showProgress(tx, call.id);
    } else {
      await this.finish(tx, run, call, {
        status: output instanceof UserError ? 'failed' : 'succeeded',
        output: messageOf(output),
      });
    }
    return undefined;
  }

  /** The result of the run that a call waited for is the call's. */
  private async collect(tx: Tx, run: Run, call: Call): Promise<void> {
    const child = await findChildRun(tx.db, call.id);
    await this.finish(tx, run, call, {
      status: child?.status === 'failed' || child?.status === 'stopped' ? 'failed' : 'succeeded',
      output: child?.result ?? '',
    });
  }

  /** Screens the output before any model or person sees it. */
  private async finish(
    tx: Tx,
    run: Run,
    call: Call,
    { status, output }: { status: CallOutcome; output: string | Report },
  ) {
    const { config, masker, audit } = this.deps;
    const found = new Set<DataKind>();
    const screen = (given: string) => {
      const text = masker.maskOwn(given);
      for (const kind of kindsIn(text)) found.add(kind);
      return redact(text, config.current.gate.hideInOutput);
    };
    // Cut generously first, so that the last cut can't leave half of a secret unrecognised.
    const result =
      typeof output === 'string'
        ? clip(screen(output.slice(0, 2 * MAX_OUTPUT_CHARACTERS)), MAX_OUTPUT_CHARACTERS).toWellFormed()
        : JSON.stringify(mapStrings(output.data, screen));
    const kinds = [...found];
    if (kinds.length > 0) {
      await taintSession(tx.db, run.root, kinds);
      await audit.record(tx, 'data.detected', run.requester, { call: call.id, session: run.root, kinds });
    }
    await this.settle(tx, call, { status, result, actor: run.requester });
    await showTasks(tx, this.deps, run);
  }

  /** Whatever goes wrong before a call runs, it does not run. */
  private async refuse(run: Run, call: Call, error: unknown): Promise<undefined> {
    const { store, admission, log } = this.deps;
    if (!(error instanceof UserError)) log.error({ call: call.id, err: error }, 'A call could not be checked');
    const reason = error instanceof UserError ? error.message : `it could not be checked (${messageOf(error)}).`;
    try {
      await store.transaction(async (tx) => {
        await admission.refuseInput(tx, run, call, reason);
        await this.settleRefused(tx, run, call, reason);
      });
    } catch (auditError) {
      log.error({ call: call.id, err: auditError }, 'A call was refused, because the audit trail cannot be written');
      const result = 'Refused: the audit trail cannot be written. An admin should check the log.';
      await moveCall(store.db, call, { status: 'refused', result, settled_at: store.db.now() });
    }
    return undefined;
  }

  private async settleRefused(tx: Tx, run: Run, call: Call, reason: string): Promise<undefined> {
    const result = this.deps.masker.mask(`Refused: ${reason}`);
    await this.settle(tx, call, { status: 'refused', result, actor: run.requester });
    return undefined;
  }

  private async settle(tx: Tx, call: Call, settlement: Settlement): Promise<void> {
    if (await settleCall(tx, this.deps, call, settlement)) await this.deps.approvals.showProgress(tx, call.id);
  }
}

async function buildPreview(
  { tool, decision: { args } }: Evaluation,
  context: ToolContext,
  callContext: ToolCallContext,
): Promise<Preview> {
  const asJson = () => ({ details: [{ label: 'Arguments', text: JSON.stringify(args, null, 2) }] });
  return (await tool.preview?.(args, context, callContext)) ?? asJson();
}
