import type { Config } from '../../config/config.ts';
import type { RequestContext } from '../../gate/requester.ts';
import { createCache } from '../../lib/cache.ts';
import type { Current } from '../../lib/current.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import type { FairQueue } from '../../lib/fair-queue.ts';
import { sha256 } from '../../lib/ids.ts';
import type { Log } from '../../lib/log.ts';
import { clip, code } from '../../lib/text.ts';
import type { Store, Tx } from '../../store/store.ts';
import { skipFlush } from '../../store/unhurried.ts';
import type { Agents } from '../agents/agents.ts';
import type { Reactions } from '../delivery/reactions.ts';
import { recordModelRequest } from '../events/model-requests.ts';
import { emitSessionEvent, isCallersSession } from '../events/sessions.ts';
import { askChain, type ChainFailure, type ModelChain } from '../models/ask.ts';
import type { Models } from '../models/models.ts';
import type { ModelRef } from '../models/names.ts';
import { isWithheld, type RepairableRequest, type Repaired } from '../models/repair.ts';
import { estimateTokens } from '../models/tokens.ts';
import { chooseModel, NO_MODEL, payableChain } from '../sessions/choice.ts';
import { entriesToCompact, squeezed, summaryLimit, summaryPrompt, tokensIn } from '../sessions/compaction.ts';
import { appendHappenings } from '../sessions/happenings.ts';
import { chooseMedia, type MediaChoice, MediaLoader } from '../sessions/media.ts';
import { buildPrompt } from '../sessions/prompt.ts';
import { keepRepairs, nextRepair, noteRefusal, repairsOf, setAside } from '../sessions/repairs.ts';
import { loadSession, type Session, saveSummary } from '../sessions/sessions.ts';
import type { PromptSection } from '../sessions/system-prompt.ts';
import { systemPrompt } from '../sessions/system-prompt.ts';
import { liveEntries, type StoredEntry } from '../sessions/transcript.ts';
import { gateOnBudget } from '../spending/raise.ts';
import { recordUsage } from '../spending/usage.ts';
import { toModelTool } from '../tools/portable-schema.ts';
import { type AnswerDependencies, failRun, recordAnswer } from './answers.ts';
import { findUntoldCommand } from './background.ts';
import { appendResults } from './calls.ts';
import type { AfterOpening, Opened } from './opening.ts';
import { endWait, MAX_UNSTORED_PAUSE_MS, waitOutLimit } from './rate-limit.ts';
import { withoutSilenceSoFar } from './silence.ts';
import { recordSpending } from './spent.ts';
import { toolsForStep } from './step-tools.ts';
import { answerTarget, loadRun, postsToChat, type Run, replyTo } from './types.ts';

interface Dependencies extends AnswerDependencies {
  config: Current<Config>;
  store: Store;
  agents: Agents;
  models: Models;
  promptSections: PromptSection[];
  mediaInFlight: FairQueue;
  reactions: Reactions;
  log: Log;
}

/** What to ask a model next, and what to do with its answer. */
interface ModelRequest
  extends Pick<RepairableRequest, 'promptFor' | 'repairHistory' | 'tools' | 'cacheKey' | 'effort'> {
  media: MediaChoice;
  tokens: number;
  isShown: boolean;
  record(tx: Tx, reply: Reply): Promise<void>;
}

type Reply = Repaired & { model: ModelRef };

type Prepared = { turn: Turn; modelRequest: ModelRequest } | { unmeasured: ModelRef };

interface Turn extends Opened {
  entries: StoredEntry[];
  requestContext: RequestContext;
  chain: ModelChain;
  /** The smallest window in the chain, in tokens. */
  window: number;
}

/** The rest of a window is left for the answer. */
const PROMPT_SHARE = 0.75;
const MIN_ROOM = 1000;
const MIN_WINDOW = 2000;

const TRY_TOOL = 'Approvals work without one. Try `/tool bash command="echo hello"`.';

const MESSAGE_WAS_CUT = "The message was too long for the model's context window, so it read only the start.";

const setAsideNotice = (model: ModelRef): string =>
  `⚠️ ${code(model.name)} keeps refusing something that was said earlier here, so I go on without the earlier messages.`;

/** One question to the model. Until its answer is stored nothing has changed, so after a crash it is asked again. */
export class ModelStep {
  /** By run. A refusal may say more about that one prompt than about the model, so it must cost no other run anything. */
  private readonly shrunkWindows = createCache<number>({ max: 1000 });

  private readonly media: MediaLoader;

  constructor(private readonly deps: Dependencies) {
    this.media = new MediaLoader(deps.log);
  }

  async take(run: Run, signal: AbortSignal): Promise<void> {
    const { store, outbox } = this.deps;
    const prepared = await store.transactionFor(run.root, async (tx) => {
      const isRunning = (await loadRun(tx.db, run.id)).status === 'running';
      const commands = isRunning && (await appendResults(tx.db, run));
      const next =
        commands && (await this.prepare(tx, { run, commands, session: await loadSession(tx.db, run.session) }));
      if (!next) await endWait(tx, outbox, run);
      return next;
    });
    if (prepared) await this.carryOut(prepared, signal);
  }

  /** A run's first question is put together in the transaction that opens the run. */
  async takeFirst(
    open: (prepare: AfterOpening<Prepared>) => Promise<Prepared | undefined>,
    signal: AbortSignal,
  ): Promise<void> {
    const prepared = await open(async (tx, opened) => {
      const next = await this.prepare(tx, opened);
      // Asking changes nothing, and whatever is shown or run follows a later commit.
      if (next) await skipFlush(this.deps.store, tx);
      return next;
    });
    if (prepared) await this.carryOut(prepared, signal);
  }

  private async carryOut(prepared: Prepared, signal: AbortSignal): Promise<void> {
    const { store, models, log } = this.deps;
    // No transaction waits for a server. The step is taken anew once it has answered.
    if ('unmeasured' in prepared) return models.measureWindow(prepared.unmeasured, signal);

    const { turn, modelRequest } = prepared;
    const { run } = turn;
    const reply = await this.ask(turn, modelRequest, signal);
    if (!reply) return;
    if ('answer' in reply)
      return store.persist({ signal, log, scope: run.root }, (tx) => this.keep(tx, turn, modelRequest, reply));
    const overflowed = reply.faults.find(({ kind }) => kind === 'too_long')?.model;
    if (signal.aborted || (overflowed && this.shrinkWindow(turn, overflowed, modelRequest.tokens))) return;
    log.warn({ model: turn.chain[0].name, cause: reply.cause }, 'The model failed');
    await store.transactionFor(run.root, (tx) => this.waitOrFail(tx, turn, reply));
  }

  private async ask({ run, session, chain }: Turn, modelRequest: ModelRequest, signal: AbortSignal) {
    const { store, models, drafts, events, reactions, mediaInFlight, log } = this.deps;
    const { tokens, isShown, record, media, ...request } = modelRequest;
    const target = answerTarget(run);
    const onProgress = (text: string) => {
      if (signal.aborted) return;
      reactions.report(run.id, 'thinking');
      if (isShown) drafts.write(target, run.origin.person ? text : withoutSilenceSoFar(run, text));
      if (isShown && run.origin.person) events.notify();
    };
    onProgress('');
    const giveBack = await mediaInFlight.take(run.requester, media.bytes, signal);
    if (!giveBack) return undefined;
    try {
      return await askChain(models, chain, {
        ...request,
        media: await this.media.load(store.db, media),
        repairs: repairsOf(session),
        maxPauseMs: MAX_UNSTORED_PAUSE_MS,
        run,
        signal,
        onProgress,
        onRepair: ({ name }, change, cause) =>
          log.warn(
            { model: name, session: run.session, change, cause },
            'A refused request was repaired, and is sent again',
          ),
      });
    } finally {
      giveBack();
    }
  }

  private async keep(tx: Tx, { run, session, requestContext }: Turn, request: ModelRequest, reply: Reply) {
    const { config, outbox, events } = this.deps;
    const { model, answer, repairs } = reply;
    await recordUsage(tx.db, config.current, requestContext, model.name, answer.tokens);
    await recordSpending(tx.db, config.current, run, model.name, answer.tokens);
    await recordModelRequest(tx, events, run, answer);
    await endWait(tx, outbox, run);
    if (isWithheld(answer)) await noteRefusal(tx.db, session, model.name);
    else {
      await keepRepairs(tx.db, session, model.name, repairs);
      if (repairs.setAsideBefore !== undefined && postsToChat(run))
        await outbox.send(tx, replyTo(run.origin, `${run.uid}.set-aside`), { markdown: setAsideNotice(model) });
    }
    await request.record(tx, reply);
  }

  private async waitOrFail(tx: Tx, { run, session }: Turn, reply: ChainFailure): Promise<void> {
    const { outbox, drafts } = this.deps;
    const failure = await waitOutLimit(tx, outbox, run, reply);
    // Half an answer's stream is closed, and written anew after the wait, as after a crash.
    if (!failure) return drafts.forget(answerTarget(run).key);
    await endWait(tx, outbox, run);
    const refuser = reply.faults.find(({ kind }) => kind === 'refused')?.model;
    if (refuser) await noteRefusal(tx.db, session, refuser.name);
    await failRun(tx, this.deps, run, failure);
  }

  /** Takes note that a prompt of about `tokens` was too long. False when a shorter one would be of no use. */
  private shrinkWindow({ run, window: tried }: Turn, model: ModelRef, tokens: number): boolean {
    const window = Math.floor(Math.min(tried, tokens) * 0.8);
    this.shrunkWindows.set(run.uid, window);
    this.deps.log.warn({ model: model.name, tokens }, 'A prompt was too long. If that recurs, set models.windows');
    return window >= MIN_WINDOW;
  }

  private async prepare(tx: Tx, { run, session, commands }: Opened): Promise<Prepared | undefined> {
    const { config, models, evaluator, runs, outbox } = this.deps;
    let entries = await liveEntries(tx.db, session);
    // Another run saw this one's results first, and has answered them.
    if (entries.at(-1)?.entry.role === 'assistant') {
      if (commands.length > 0 && (await findUntoldCommand(tx.db, run)))
        return void (await runs.waitForCommand(tx, run));
      // A restart may have cut off an answer of its own, which nothing will finish now.
      if (postsToChat(run)) await outbox.send(tx, answerTarget(run), { markdown: '' });
      return void (await runs.move(tx, run, 'running', 'done'));
    }

    // People go on talking while a run works, or waits for one of them.
    if (run.steps > 0 && (await appendHappenings(tx.db, session))) entries = await liveEntries(tx.db, session);

    const giveUp = async (title: string, cause: string) => void (await failRun(tx, this.deps, run, { title, cause }));
    const requestContext = await evaluator.loadRequestContext(tx.db, run).catch(asUserError);
    if (requestContext instanceof UserError) return giveUp('The agent is gone', requestContext.message);
    const { agent } = requestContext;
    if (run.steps >= agent.maxSteps) {
      const cause = `Agent ${agent.name} may take ${agent.maxSteps} steps for one message (maxSteps). Retry lets it go on.`;
      return giveUp('Stopped at the step limit', cause);
    }
    const choice = chooseModel({ config, models, agent, origin: run.origin, override: session.model });
    if (!choice) {
      await runs.move(tx, run, 'running', 'failed', NO_MODEL);
      if (postsToChat(run)) await outbox.send(tx, answerTarget(run), { markdown: `${NO_MODEL}\n\n${TRY_TOOL}` });
      return undefined;
    }
    const chain = payableChain(this.deps, requestContext, choice);
    if ('problem' in chain) return giveUp(`Can't use ${choice.model}`, chain.problem);
    const budget = await gateOnBudget(tx.db, this.deps, run, requestContext);
    if (budget === 'asked') return undefined;
    if (budget !== 'open') return giveUp('Stopped at the budget', budget.refusal);
    // Only the chosen model is measured, since that loads it.
    const served = models.servedWindow(chain[0]);
    if (served === undefined) return { unmeasured: chain[0] };
    const others = chain.slice(1).map((model) => models.windowOf(model));
    const window = Math.min(served, this.shrunkWindows.get(run.uid) ?? Infinity, ...others);
    const turn = { run, session, entries, requestContext, chain, window, commands };
    return { turn, modelRequest: await this.nextRequest(tx, turn) };
  }

  private async nextRequest(tx: Tx, turn: Turn): Promise<ModelRequest> {
    const { config, promptSections, outbox } = this.deps;
    const { run, session, entries, requestContext, chain, window } = turn;
    const { sent, searchable } = toolsForStep(this.deps, turn);
    const tools = sent.map(toModelTool);
    const system = await systemPrompt(promptSections, {
      db: tx.db,
      config: config.current,
      requestContext,
      session: run.root,
      tools: tools.map(({ name }) => name),
    });
    const { summary } = session;
    const fixed = estimateTokens(system + (summary ?? '') + JSON.stringify(tools));
    const room = Math.max(MIN_ROOM, window * PROMPT_SHARE - fixed);
    const old = entriesToCompact(entries, room);
    if (old.length > 0) return this.compaction(run, session, old, room);

    if (postsToChat(run)) await outbox.openDraft(tx, answerTarget(run));
    const shown = squeezed(entries, room);
    const isCut = shown.some((entry, index) => entry.role === 'user' && entry !== entries[index]?.entry);
    return {
      tools,
      tokens: fixed + Math.min(room, tokensIn(entries)),
      // Nobody watches a schedule's answer grow.
      isShown: postsToChat(run) && run.origin.schedule === undefined,
      cacheKey: sha256(run.session).slice(0, 32),
      media: await chooseMedia(tx.db, shown),
      effort: session.effort ?? undefined,
      promptFor(model, media, { retoldThrough = 0, setAsideBefore = 0 }) {
        const start = entries.filter(({ id }) => id < setAsideBefore).length;
        return buildPrompt({
          system,
          summary: setAsideBefore ? null : summary,
          entries: shown.slice(start),
          retoldCount: entries.slice(start).filter(({ id }) => id <= retoldThrough).length,
          media,
          agent: run.agent,
          model: model.name,
        });
      },
      repairHistory: (_, repairs) => nextRepair(session, entries, repairs),
      record: (next, { model, answer, notices }) =>
        recordAnswer(next, this.deps, run, answer, {
          model,
          wanted: chain[0],
          entries,
          searchable,
          hadCommands: turn.commands.length > 0,
          notices: [...(isCut ? [MESSAGE_WAS_CUT] : []), ...notices],
        }),
    };
  }

  private compaction(run: Run, session: Session, old: StoredEntry[], room: number): ModelRequest {
    return {
      tools: [],
      media: { ids: [], bytes: 0 },
      tokens: Math.min(room, tokensIn(old)),
      isShown: false,
      promptFor: (_, __, { setAsideBefore }) =>
        setAsideBefore ? summaryPrompt('Nothing so far.', [], room) : summaryPrompt(session.summary, old, room),
      repairHistory: (_, repairs) => setAside(repairs, (old.at(-1)?.id ?? 0) + 1),
      record: async (tx, { model, answer: { text } }) => {
        if (!text.trim())
          return failRun(tx, this.deps, run, {
            title: `No answer from ${model.name}`,
            cause: 'It wrote no summary of this long thread.',
          });
        await saveSummary(tx.db, session, clip(text.trim(), summaryLimit(room)), old.at(-1)?.id);
        if (isCallersSession(run, session.key))
          await emitSessionEvent(tx, this.deps.events, run, 'compacted', session.key, { setAside: old.length });
      },
    };
  }
}
