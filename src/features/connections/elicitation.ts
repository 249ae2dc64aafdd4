/**
 * Puts a server's questions to the requester. Where the server ends the request to ask, the call is suspended and sent
 * again with the answers. Where it asks in the middle of the request, the call goes on executing, and waits for the row.
 */
import type { ElicitRequestParams, ElicitResult, InputRequiredResult, Result } from '@modelcontextprotocol/client';
import { z } from 'zod';
import { hasNoAsker } from '../../core/questions/question.ts';
import { askNext, elicitationOf, ended, withdrawServerQuestion } from '../../core/questions/server-questions.ts';
import { loadCall } from '../../core/runs/calls.ts';
import { type Call, isStep } from '../../core/runs/types.ts';
import { CutOff } from '../../core/tools/cut-off.ts';
import { Suspension } from '../../core/tools/suspension.ts';
import type { ToolCallContext, ToolContext } from '../../core/tools/tool.ts';
import { messageOf, UserError } from '../../lib/errors.ts';
import { sha256 } from '../../lib/ids.ts';
import type { Asked, Elicitation } from '../../store/shapes/elicitation.ts';
import type { Tx } from '../../store/store.ts';
import { describeQuestion, toResponse } from './elicitation-outcome.ts';
import { readRequest } from './elicitation-request.ts';
import type { Dependencies } from './types.ts';

/** One sending of a request. */
export interface Round {
  /** Added to its params, to answer the last `input_required`. */
  answers?: { inputResponses?: Record<string, unknown>; requestState?: string };
  /** For a server that asks in the middle of the request. The call's time limit stands still meanwhile. */
  elicit(params: ElicitRequestParams, signal: AbortSignal): Promise<ElicitResult>;
  /** Such a question came, and may have been for another request. */
  onUnclaimed(): void;
}

export interface Asker {
  connection: { id: string; title: string; fingerprint: string };
  context: ToolContext;
  call: ToolCallContext;
}

type Send<R> = (round: Round) => Promise<R | InputRequiredResult>;

/** What a server wants before it goes on. An answer without a key is not sent. */
interface Wanted {
  requests: { key?: string; method: string; params?: unknown }[];
  requestState?: string;
}

const MAX_ROUNDS = 10;
const MAX_QUESTIONS = 10;
const MAX_STATE = 100_000;
/** Node's fetch ends a stream that is silent for 5 minutes. */
const MID_CALL_WAIT_MS = 4 * 60_000;
const POLL_MS = 500;
const ROUND_PAUSE_MS = 250;

/** Before 2026-07-28, this error is how a server asks for a visit, and then for the same request again. */
const visitRequired = z.object({
  cause: z.object({ code: z.literal(-32042), data: z.object({ elicitations: z.array(z.unknown()).min(1) }) }),
});

const needsInput = (result: Result): result is InputRequiredResult => result.resultType === 'input_required';

/** The questions of one call, for as long as it executes. */
class Dialogue {
  private questions: Asked[] = [];
  private round: Elicitation['round'];
  /** Why some requests could not be shown. */
  private readonly refusals = new Set<string>();
  /** Questions in the middle of a request take turns. */
  private asking: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly deps: Dependencies,
    private readonly asker: Asker,
  ) {}

  /** For the model. */
  get notes(): string[] {
    const { id } = this.asker.connection;
    return [...this.questions.map((asked) => describeQuestion(id, asked)), ...this.refusals];
  }

  async hold<R extends Result>(send: Send<R>): Promise<R> {
    const { clock, config } = this.deps;
    await this.recall();
    for (;;) {
      const sent = await this.sendRound(send);
      if ('result' in sent) return sent.result;
      this.beginRound(sent);
      if (this.questions.some(({ outcome }) => !outcome))
        throw new Suspension('answer', (tx, call) => this.ask(tx, call, config.current.approvals.timeout));
      await clock.sleep(ROUND_PAUSE_MS, this.asker.context.signal);
    }
  }

  private async recall(): Promise<void> {
    const { call } = this.asker.call;
    if (!call.suspensions) return;
    const current = await loadCall(this.deps.store.db, call.id);
    const stored = elicitationOf(current);
    if (!stored?.round || stored.round.hash !== this.hashOf(current)) return;
    ({ questions: this.questions, round: this.round } = stored);
    const outcome = this.questions.at(-1)?.outcome;
    // A day later, nobody expects the call to go on in some other way.
    if (outcome === 'expired') throw this.unfinished('got no answer');
    // Such a server can't be told, and would just get the same request.
    if (outcome === 'declined' && stored.round.keys.length === 0)
      throw this.unfinished("can't go on without the visit");
  }

  private async sendRound<R extends Result>(send: Send<R>): Promise<{ result: R } | Wanted> {
    const { keys = [], requestState } = this.round ?? {};
    const responses = keys.map(([key, number]) => [key, toResponse(this.questions[number] as Asked)]);
    const answers = {
      ...(responses.length > 0 && { inputResponses: Object.fromEntries(responses) }),
      ...(requestState !== undefined && { requestState }),
    };
    try {
      const result = await send({
        answers,
        elicit: (params, signal) => this.elicit(params, signal),
        onUnclaimed: () =>
          this.refuse(
            'several calls may have been under way, and it did not say which one asks. No person cancelled it',
          ),
      });
      if (!needsInput(result)) return { result };
      const requests = Object.entries(result.inputRequests ?? {}).map(([key, request]) => ({ ...request, key }));
      return { requests, requestState: result.requestState };
    } catch (error) {
      const visits = visitRequired.safeParse(error).data?.cause.data.elicitations;
      if (!visits) throw error;
      return { requests: visits.map((params) => ({ method: 'elicitation/create', params })) };
    } finally {
      await this.asking;
    }
  }

  private beginRound({ requests, requestState }: Wanted): void {
    const number = (this.round?.number ?? 0) + 1;
    if (number > MAX_ROUNDS) throw this.unfinished(`still wanted input after ${MAX_ROUNDS} rounds`);
    if (requestState && requestState.length > MAX_STATE) throw this.unfinished('sent too large a state to keep');
    const asked = requests.map(({ method, params }, index) => {
      if (method !== 'elicitation/create') throw this.unfinished('needs sampling or roots, which are not offered');
      const question = this.admit(params, index);
      if (!question) throw this.unfinished("can't go on without an answer");
      return question;
    });
    const first = this.questions.length;
    const keys = requests.flatMap(({ key }, index): [string, number][] =>
      key === undefined ? [] : [[key, first + index]],
    );
    this.questions.push(...asked);
    this.round = { number, hash: null, requestState, keys };
  }

  /** Undefined for a request that is put to nobody. `ahead` of the same round come before it. */
  private admit(params: unknown, ahead = 0): Asked | undefined {
    const { call } = this.asker;
    try {
      if (this.questions.length + ahead >= MAX_QUESTIONS) throw new UserError(`a call may ask only ${MAX_QUESTIONS}`);
      const asked = readRequest(params, this.deps.masker, this.deps.config.current.gate.hideInOutput);
      // Many servers just ask again, and nobody should have to decline twice.
      if (this.questions.some(({ message, outcome }) => outcome !== 'accepted' && message === asked.message))
        return undefined;
      return call.run.origin.person || hasNoAsker(call.run) ? ended(asked, 'unasked') : asked;
    } catch (error) {
      this.refuse(messageOf(error));
      return undefined;
    }
  }

  private async ask(tx: Tx, call: Call, waitMs: number): Promise<void> {
    const { questions, round } = this;
    const all = {
      asker: this.asker.connection.title,
      questions,
      round: round && { ...round, hash: this.hashOf(call) },
    };
    await askNext(tx, this.deps, call, all, tx.db.now() + waitMs);
  }

  private elicit(params: unknown, signal: AbortSignal): Promise<ElicitResult> {
    const answered = this.asking.then(async (): Promise<ElicitResult> => {
      const asked = signal.aborted ? undefined : this.admit(params);
      if (!asked) return { action: 'cancel' };
      const number = this.questions.push(asked) - 1;
      if (!asked.outcome) await this.awaitAnswer(number, signal);
      return toResponse(this.questions[number] ?? asked);
    });
    this.asking = answered.catch((err) => this.deps.log.warn({ err }, "A server's question could not be stored"));
    return answered;
  }

  /** Any replica may take the click, so only the row can tell. */
  private async awaitAnswer(number: number, signal: AbortSignal): Promise<void> {
    const { store, clock, config } = this.deps;
    const { call } = this.asker.call;
    const waitMs = Math.min(MID_CALL_WAIT_MS, config.current.approvals.timeout);
    const hasEnded = async () => {
      this.questions = elicitationOf(await loadCall(store.db, call.id))?.questions ?? this.questions;
      return this.questions[number]?.outcome !== undefined;
    };
    await store.transactionFor(call.root, async (tx) => this.ask(tx, await loadCall(tx.db, call.id), waitMs));
    while (!signal.aborted) {
      await clock.sleep(POLL_MS, signal);
      // An outage of the database is no answer.
      if (await hasEnded().catch(() => false)) return;
    }
    await store.transactionFor(call.root, (tx) => withdrawServerQuestion(tx, this.deps, call));
    await hasEnded();
  }

  private hashOf({ hash }: Call): string {
    return sha256(`${hash} ${this.asker.connection.fingerprint}`);
  }

  private refuse(why: string): void {
    this.refusals.add(`[A question of connection ${this.asker.connection.id} was not shown: ${why}.]`);
  }

  private unfinished(why: string): UserError {
    return new UserError(`Not finished: connection ${this.asker.connection.id} ${why}.`);
  }
}

export async function withElicitation<R extends Result>(deps: Dependencies, asker: Asker, send: Send<R>): Promise<R> {
  const dialogue = new Dialogue(deps, asker);
  const result = await dialogue.hold(send).catch((error) => {
    const { notes } = dialogue;
    if (notes.length === 0 || !(error instanceof UserError)) throw error;
    if (error instanceof CutOff) throw new CutOff(error.why, [...notes, error.output].join('\n').trim());
    throw new UserError([error.message, ...notes].join('\n'));
  });
  const { notes } = dialogue;
  // The next step of a flow wants the result itself.
  if (notes.length === 0 || !Array.isArray(result.content) || isStep(asker.call.call.source)) return result;
  return { ...result, content: [{ type: 'text', text: notes.join('\n') }, ...result.content] };
}
