import type { Config } from '../../config/config.ts';
import type { RequestContext } from '../../gate/requester.ts';
import { createCache } from '../../lib/cache.ts';
import type { Current } from '../../lib/current.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import type { FairQueue } from '../../lib/fair-queue.ts';
import { sha256 } from '../../lib/ids.ts';
import type { Log } from '../../lib/log.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, code } from '../../lib/text.ts';
import type { Store, Tx } from '../../store/store.ts';
import type { Agents } from '../agents/agents.ts';
import type { Drafts } from '../delivery/drafts.ts';
import type { Outbox } from '../delivery/outbox.ts';
import type { Reactions } from '../delivery/reactions.ts';
import { withoutReplyTags } from '../delivery/reply-tags.ts';
import type { Events } from '../events/events.ts';
import { askChain, type ChainRequest, type ModelChain } from '../models/ask.ts';
import type { Answer } from '../models/complete.ts';
import type { Models } from '../models/models.ts';
import type { ModelRef } from '../models/names.ts';
import { estimateTokens } from '../models/tokens.ts';
import type { PolicyEvaluator } from '../policy/evaluator.ts';
import { chooseModel, NO_MODEL, resolveChain } from '../sessions/choice.ts';
import { entriesToCompact, squeezed, summaryLimit, summaryPrompt, tokensIn } from '../sessions/compaction.ts';
import { recordThreadEvent } from '../sessions/happenings.ts';
import { chooseMedia, loadMedia, type MediaChoice } from '../sessions/media.ts';
import { buildPrompt } from '../sessions/prompt.ts';
import { loadSession, type Session, saveSummary } from '../sessions/sessions.ts';
import type { PromptSection } from '../sessions/system-prompt.ts';
import { systemPrompt } from '../sessions/system-prompt.ts';
import { append, liveEntries, type StoredEntry } from '../sessions/transcript.ts';
import { payableModels } from '../spending/budgets.ts';
import { gateOnBudget } from '../spending/raise.ts';
import { recordUsage } from '../spending/usage.ts';
import { addCall, appendResults } from './calls.ts';
import { type RunFailure, reportFailure } from './failure.ts';
import { countStep, type Runs } from './runs.ts';
import { answerTarget, loadRun, postsToChat, type Run } from './types.ts';

interface Dependencies {
  config: Current<Config>;
  store: Store;
  agents: Agents;
  models: Models;
  evaluator: PolicyEvaluator;
  promptSections: PromptSection[];
  mediaInFlight: FairQueue;
  runs: Runs;
  events: Events;
  outbox: Outbox;
  drafts: Drafts;
  reactions: Reactions;
  masker: Masker;
  log: Log;
}

/** What to ask a model next, and what to do with its answer. */
interface ModelRequest extends Pick<ChainRequest, 'promptFor' | 'tools' | 'cacheKey'> {
  media: MediaChoice;
  tokens: number;
  isShown: boolean;
  record(tx: Tx, model: ModelRef, answer: Answer): Promise<void>;
}

interface AnswerSource {
  model: ModelRef;
  wanted: ModelRef;
  /** The model was not given all of a person's message. */
  isCut: boolean;
}

const MAX_CALLS_IN_A_STEP = 32;
/** The rest of a window is left for the answer. */
const PROMPT_SHARE = 0.75;
const MIN_ROOM = 1000;
const MIN_WINDOW = 2000;

const TRY_TOOL = 'Approvals work without one. Try `/tool bash command="echo hello"`.';

const SILENCES: Partial<Record<Answer['finish'], string>> = {
  length: 'It used up its output limit before it wrote anything.',
  'content-filter': "The provider's content filter withheld the answer.",
};

/** One question to the model. Until its answer is stored nothing has changed, so after a crash it is asked again. */
export class ModelStep {
  /** By run. A refusal may say more about that one prompt than about the model, so it must cost no other run anything. */
  private readonly shrunkWindows = createCache<number>({ max: 1000 });

  constructor(private readonly deps: Dependencies) {}

  async take(run: Run, signal: AbortSignal): Promise<void> {
    const { config, store, models, drafts, events, reactions, mediaInFlight, log } = this.deps;
    const prepared = await store.transaction((tx) => this.prepare(tx, run));
    if (!prepared) return;

    const {
      chain,
      requestContext,
      modelRequest: { tokens, isShown, record, media, ...request },
    } = prepared;
    const target = answerTarget(run);
    const onProgress = (text: string) => {
      if (signal.aborted) return;
      reactions.report(run.id, 'thinking');
      if (isShown) drafts.write(target, text);
      if (isShown && run.origin.person) events.notify();
    };
    onProgress('');
    const giveBack = await mediaInFlight.take(run.requester, media.bytes, signal);
    if (!giveBack) return;
    const reply = await loadMedia(store.db, media)
      .then((files) => askChain(models, chain, { ...request, media: files, signal, onProgress }))
      .finally(giveBack);
    if ('answer' in reply) {
      return store.persist({ signal, log }, async (tx) => {
        await recordUsage(tx.db, config.current, requestContext, reply.model.name, reply.answer.tokens);
        await record(tx, reply.model, reply.answer);
      });
    }
    if (signal.aborted || (reply.overflowed && this.shrinkWindow(run, reply.overflowed, tokens))) return;
    log.warn({ model: chain[0].name, cause: reply.cause }, 'The model failed');
    await store.transaction((tx) => this.fail(tx, run, reply));
  }

  private windowFor(run: Run, chain: ModelRef[]): number {
    return Math.min(this.shrunkWindows.get(run.uid) ?? Infinity, ...chain.map((one) => this.deps.models.windowOf(one)));
  }

  /** Takes note that a prompt of about `tokens` was too long. False when a shorter one would be of no use. */
  private shrinkWindow(run: Run, model: ModelRef, tokens: number): boolean {
    const window = Math.floor(Math.min(this.windowFor(run, [model]), tokens) * 0.8);
    this.shrunkWindows.set(run.uid, window);
    this.deps.log.warn({ model: model.name, tokens }, 'A prompt was too long. If that recurs, set models.windows');
    return window >= MIN_WINDOW;
  }

  private async prepare(tx: Tx, run: Run) {
    const { config, models, evaluator, runs, outbox } = this.deps;
    if ((await loadRun(tx.db, run.id)).status !== 'running') return undefined;
    await appendResults(tx.db, run);
    const session = await loadSession(tx.db, run.session);
    const entries = await liveEntries(tx.db, session);
    // Another run saw this one's results first, and has answered them.
    if (entries.at(-1)?.entry.role === 'assistant') return void (await runs.move(tx, run, 'running', 'done'));

    const giveUp = async (title: string, cause: string) => void (await this.fail(tx, run, { title, cause }));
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
    const usable = resolveChain({ config, models, agent }, choice);
    const chain = 'problem' in usable ? usable : payableModels(config.current, requestContext, usable);
    if ('problem' in chain) return giveUp(`Can't use ${choice.model}`, chain.problem);
    const budget = await gateOnBudget(tx.db, this.deps, run, requestContext);
    if (budget === 'asked') return undefined;
    if (budget !== 'open') return giveUp('Stopped at the budget', budget.refusal);
    return {
      chain,
      requestContext,
      modelRequest: await this.nextRequest(tx, { run, session, entries, requestContext, chain }),
    };
  }

  private async nextRequest(
    tx: Tx,
    {
      run,
      session,
      entries,
      requestContext,
      chain,
    }: { run: Run; session: Session; entries: StoredEntry[]; requestContext: RequestContext; chain: ModelChain },
  ): Promise<ModelRequest> {
    const { config, evaluator, promptSections, outbox } = this.deps;
    const tools = evaluator
      .offered(requestContext)
      .map(({ name, description, inputSchema }) => ({ type: 'function' as const, name, description, inputSchema }));
    const system = await systemPrompt(promptSections, {
      db: tx.db,
      config: config.current,
      requestContext,
      tools: tools.map(({ name }) => name),
    });
    const { summary } = session;
    const fixed = estimateTokens(system + (summary ?? '') + JSON.stringify(tools));
    const room = Math.max(MIN_ROOM, this.windowFor(run, chain) * PROMPT_SHARE - fixed);
    const old = entriesToCompact(entries, room);
    if (old.length > 0) return this.compaction(run, session, old, room);

    if (postsToChat(run)) await outbox.openDraft(tx, answerTarget(run));
    const shown = squeezed(entries, room);
    const isCut = shown.some((entry, index) => entry.role === 'user' && entry !== entries[index]?.entry);
    return {
      tools,
      tokens: fixed + Math.min(room, tokensIn(entries)),
      isShown: postsToChat(run),
      cacheKey: sha256(run.session).slice(0, 32),
      media: await chooseMedia(tx.db, shown),
      promptFor: (model, media) =>
        buildPrompt({ system, summary, entries: shown, media, agent: run.agent, model: model.name }),
      record: (next, model, answer) => this.record(next, run, answer, { model, wanted: chain[0], isCut }),
    };
  }

  private compaction(run: Run, session: Session, old: StoredEntry[], room: number): ModelRequest {
    return {
      tools: [],
      media: { ids: [], bytes: 0 },
      tokens: Math.min(room, tokensIn(old)),
      isShown: false,
      promptFor: () => summaryPrompt(session.summary, old, room),
      record: async (tx, model, { text }) => {
        if (!text.trim())
          return this.fail(tx, run, {
            title: `No answer from ${model.name}`,
            cause: 'It wrote no summary of this long thread.',
          });
        await saveSummary(tx.db, session, clip(text.trim(), summaryLimit(room)), old.at(-1)?.id);
      },
    };
  }

  private async record(tx: Tx, run: Run, answer: Answer, { model, wanted, isCut }: AnswerSource): Promise<void> {
    const { runs, outbox } = this.deps;
    const calls = answer.parts.filter((part) => part.type === 'tool-call');
    const title = `No answer from ${model.name}`;
    const words = withoutReplyTags(answer.text).trim();
    if (calls.length === 0 && !words) {
      return this.fail(tx, run, { title, cause: SILENCES[answer.finish] ?? 'It ended its turn without any text.' });
    }
    if (calls.length > MAX_CALLS_IN_A_STEP) {
      return this.fail(tx, run, {
        title,
        cause: `It made ${calls.length} calls at once, and the limit is ${MAX_CALLS_IN_A_STEP}.`,
      });
    }
    if (!(await countStep(tx.db, run))) return;

    await append(tx.db, run.session, { role: 'assistant', agent: run.agent, model: model.name, parts: answer.parts });
    const cutOff =
      (answer.finish === 'length' ? "\n\n_(Cut off at the model's output limit.)_" : '') +
      (isCut ? "\n\n_(The message was too long for the model's context window, so it read only the start.)_" : '');
    const standIn =
      model !== wanted && calls.length === 0
        ? `\n\n_(Answered by ${code(model.name)}, as ${code(wanted.name)} was unavailable.)_`
        : '';
    if (postsToChat(run)) await outbox.send(tx, answerTarget(run), { markdown: answer.text + cutOff + standIn });
    // What is said in a chat is for those in that chat, and is in no event.
    if (run.origin.person && words)
      await this.deps.events.emit(tx, run, {
        type: 'assistant.message',
        payload: { step: run.steps, text: answer.text },
      });
    for (const { toolCallId, toolName, input } of calls) {
      await addCall(tx.db, run, { source: 'model', model_call_id: toolCallId, tool: toolName, args: input });
    }
    if (calls.length > 0) return;
    await runs.move(tx, run, 'running', 'done', postsToChat(run) && !run.origin.person ? undefined : words + cutOff);
    if (postsToChat(run) && run.session !== run.root)
      await recordThreadEvent(tx.db, run.root, { event: 'answered', agent: run.agent, task: run.input, detail: words });
  }

  private async fail(tx: Tx, run: Run, failure: RunFailure): Promise<void> {
    const { runs, outbox, drafts, masker } = this.deps;
    const [title, cause] = [failure.title, masker.mask(failure.cause)];
    if (!(await runs.move(tx, run, 'running', 'failed', `${title}: ${cause}`)) || !postsToChat(run)) return;
    const target = answerTarget(run);
    await outbox.send(tx, target, { markdown: drafts.get(target.key)?.text ?? '' });
    await reportFailure(tx, outbox, run, { title, cause });
  }
}
