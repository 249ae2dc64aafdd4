/** Saves what a conversation has taught, once it has gone quiet. Each fact is a call of `remember`, through the gate. */

import type { Config } from '../../config/config.ts';
import type { Agents } from '../../core/agents/agents.ts';
import { askChain } from '../../core/models/ask.ts';
import type { Models } from '../../core/models/models.ts';
import type { PolicyEvaluator } from '../../core/policy/evaluator.ts';
import { pausedBy } from '../../core/policy/gate-state.ts';
import type { Runs } from '../../core/runs/runs.ts';
import { parseRun, type Run } from '../../core/runs/types.ts';
import { chooseModel, payableChain } from '../../core/sessions/choice.ts';
import { changedMessages } from '../../core/sessions/happenings.ts';
import { loadSession } from '../../core/sessions/sessions.ts';
import { liveEntries } from '../../core/sessions/transcript.ts';
import { isUsedUp, loadBudgetStatuses } from '../../core/spending/budgets.ts';
import { recordUsage } from '../../core/spending/usage.ts';
import type { RequestContext } from '../../gate/requester.ts';
import type { Current } from '../../lib/current.ts';
import { asUserError, UserError } from '../../lib/errors.ts';
import type { Log } from '../../lib/log.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { toJson } from '../../store/json.ts';
import type { Origin } from '../../store/shapes/run.ts';
import type { Db, Store, Tx } from '../../store/store.ts';
import { extractionPrompt, type Fact, readFacts } from './extraction.ts';
import { isFromPerson, originFor, turnsOf } from './heard.ts';
import { learnsUnasked, PLASTICITIES } from './modes.ts';
import { finish, postpone, type UnsavedThread } from './unsaved.ts';
import { Vault } from './vault.ts';

const MAX_ATTEMPTS = 3;
const MAX_KNOWN = 20;
const MAX_PROMPT_TOKENS = 24_000;
const TIMEOUT_MS = 5 * 60_000;

interface Dependencies {
  config: Current<Config>;
  store: Store;
  agents: Agents;
  models: Models;
  evaluator: PolicyEvaluator;
  runs: Runs;
  masker: Masker;
  log: Log;
}

export class QuietThreads {
  private readonly closing = new AbortController();

  constructor(private readonly deps: Dependencies) {}

  /** A periodic job. Returns how long to pause. */
  async step(): Promise<number> {
    const {
      config,
      store: { db },
    } = this.deps;
    const quietSince = db.now() - config.current.memory.saveAfter;
    const thread = await db.selectFrom('unsaved_threads').selectAll().orderBy('active_at').limit(1).executeTakeFirst();
    // One that is spoken in from now on has a whole quiet period to go.
    const left = Math.min(thread?.active_at ?? Infinity, db.now()) - quietSince;
    if (!thread || left > 0) return left;
    const own = db
      .selectFrom('runs')
      .selectAll()
      .where('session', '=', thread.session)
      .where('agent', '=', db.selectFrom('runs').select('agent').where('id', '=', thread.last_run));
    const runs = (await own.where('id', '>=', thread.first_run).where('kind', '=', 'chat').orderBy('id').execute()).map(
      parseRun,
    );
    const isAtWork = runs.some(
      ({ status, ended_at }) => status === 'queued' || status === 'running' || (ended_at ?? 0) > quietSince,
    );
    // During a pause the gate would refuse every fact, and they would be lost.
    const mustWait = isAtWork || (await pausedBy(db)) !== undefined;
    // This is also the claim: after a crash, or a model's failure, it comes due again.
    if (!(await postpone(db, thread, thread.attempts + Number(!mustWait))) || mustWait) return 0;
    const heard = runs.filter((run) => run.origin.audience && isFromPerson(run));
    const facts = thread.attempts < MAX_ATTEMPTS ? await this.extract(thread, heard) : [];
    if (!facts) return 0;
    await this.deps.store.transactionFor(thread.session, async (tx) => {
      if (!(await pausedBy(tx.db)) && (await finish(tx.db, thread))) await this.save(tx, facts, heard);
    });
    return 0;
  }

  close(): void {
    this.closing.abort();
  }

  /** Nobody is there to be asked, so a call that would need a card is not made. */
  private async verdictOn(db: Db, run: Run, args: object, isPartial = false) {
    const call = { tool: 'remember', args: JSON.stringify(args), source: 'model', edit: null } as const;
    const evaluation = await this.deps.evaluator.evaluate(db, run, call, { isPartial }).catch(asUserError);
    return evaluation instanceof UserError ? undefined : evaluation;
  }

  /** Undefined when it is worth another try. */
  private async extract(thread: UnsavedThread, heard: Run[]): Promise<Fact[] | undefined> {
    const { config, store, log } = this.deps;
    const last = heard.at(-1);
    const evaluation = last && (await this.verdictOn(store.db, last, {}, true));
    if (!last || !evaluation || !learnsUnasked(config.current, evaluation.requestContext.agent)) return [];
    if (evaluation.decision.verdict !== 'allow') return [];
    const facts = await this.ask(
      thread,
      { ...last.origin, ...originFor(last, heard) },
      heard,
      evaluation.requestContext,
    );
    if (typeof facts !== 'string')
      return facts.slice(0, PLASTICITIES[evaluation.requestContext.agent.plasticity].writes);
    if (!this.closing.signal.aborted)
      log.warn({ session: thread.session, cause: facts }, 'What a quiet conversation taught was not saved');
    return undefined;
  }

  /** The facts, or why there are none. */
  private async ask(
    thread: UnsavedThread,
    origin: Origin,
    heard: Run[],
    requestContext: RequestContext,
  ): Promise<Fact[] | string> {
    const { config, store, models } = this.deps;
    const { agent } = requestContext;
    const session = await loadSession(store.db, thread.session);
    const fresh = (await liveEntries(store.db, session)).filter(({ id }) => id > thread.entries_after);
    const entries = turnsOf(fresh, heard, await changedMessages(store.db, session));
    const said = entries.flatMap(({ entry }) => (entry.role === 'user' ? entry.text : []));
    if (said.length === 0) return [];

    const choice = chooseModel({ config, models, agent, origin, override: session.model });
    if (!choice) return 'No model is set up.';
    const chain = payableChain(this.deps, requestContext, choice);
    if ('problem' in chain) return chain.problem;
    if ((await loadBudgetStatuses(store.db, this.deps, requestContext)).some(isUsedUp)) return 'A budget is used up.';

    const known = await (await Vault.open(store.db, agent, origin)).search(said.join('\n'), MAX_KNOWN);
    const window = Math.min(...chain.map((model) => models.servedWindow(model) ?? models.windowOf(model)));
    const prompt = extractionPrompt(
      agent,
      entries,
      known,
      Math.min(MAX_PROMPT_TOKENS, window / 2),
      config.current.gate.hideInOutput,
    );
    const signal = AbortSignal.any([this.closing.signal, AbortSignal.timeout(TIMEOUT_MS)]);
    const reply = await askChain(models, chain, { promptFor: () => prompt, tools: [], signal, onProgress() {} });
    if (!('answer' in reply)) return reply.cause;
    await store.transactionFor(thread.session, (tx) =>
      recordUsage(tx.db, config.current, requestContext, reply.model.name, reply.answer.tokens),
    );
    return readFacts(reply.answer.text) ?? 'The model did not answer with a list of facts.';
  }

  private async save(tx: Tx, facts: Fact[], heard: Run[]): Promise<void> {
    const { runs, agents, masker } = this.deps;
    const isOnePerson = new Set(heard.map(({ requester }) => requester)).size === 1;
    for (const { text, from, replaces } of facts) {
      // Only someone who spoke here can be its source, since they can then see it and delete it.
      const source = heard.findLast(({ requester }) => isOnePerson || requester === from);
      const agent = source && agents.find(source.agent);
      if (!source || !agent) continue;
      const origin = originFor(source, heard);
      const vault = await Vault.open(tx.db, agent, origin);
      const isReplaceable = replaces !== undefined && (await vault.find(replaces))?.scope === vault.scope;
      const args = { text: masker.mask(text), ...(isReplaceable && { replaces }) };
      if ((await this.verdictOn(tx.db, { ...source, origin }, args))?.decision.verdict === 'ask') continue;
      const input = toJson({ tool: 'remember', args, source: 'model' });
      await runs.enqueue(tx, {
        session: source.root,
        kind: 'task',
        agent: agent.name,
        origin,
        input,
        apart: true,
        unattended: true,
      });
    }
  }
}
