/** An agent as an OpenAI model. Each request is a session of its own, since such a client sends the whole conversation. */
import { ApiError, fail } from '../../../contracts/wire/errors.ts';
import { loadModelRequests } from '../../../core/events/model-requests.ts';
import type { Tokens } from '../../../core/models/stream.ts';
import { loadRun, type Run } from '../../../core/runs/types.ts';
import { append } from '../../../core/sessions/transcript.ts';
import { UserError } from '../../../lib/errors.ts';
import { canonicalJson, randomId, sha256 } from '../../../lib/ids.ts';
import { isRecord } from '../../../lib/json.ts';
import { sameName } from '../../../lib/text.ts';
import type { Tx } from '../../../store/store.ts';
import type { Engine } from '../../engine.ts';
import { type Caller, ownerOf } from '../../http/auth.ts';
import { EVERYONE, route } from '../../http/route.ts';
import { loadCallerContext, loadRequester, startRun } from '../callers.ts';
import { completionRequest, entryOf } from '../completion-request.ts';
import { leaveRun, runFor } from '../retries.ts';
import { followRun } from '../run-views.ts';
import { streamed } from '../streams.ts';

/** The answer in pieces, with an empty one as a sign of life. */
async function* streamAnswer(
  engine: Engine,
  caller: Caller,
  started: Awaited<ReturnType<typeof runFor>>,
  signal: AbortSignal,
  live: boolean,
): AsyncGenerator<string> {
  const { run } = started;
  let step: unknown;
  let answered = false;
  try {
    for await (const event of followRun(engine, caller, run, signal)) {
      const payload =
        event?.type === (live ? 'assistant.delta' : 'assistant.message') && isRecord(event.payload)
          ? event.payload
          : undefined;
      if (payload)
        yield (step !== undefined && (step !== payload.step || payload.replace) ? '\n\n' : '') +
          String(payload.delta ?? payload.text);
      else if (!event) yield '';
      step = payload?.step ?? step;
    }
    const { status, result } = await loadRun(engine.store.db, run.id);
    if (status !== 'done') throw new ApiError('run_failed', result ?? 'The run was stopped.');
    // A run can end without a word from its model, and then its result says how.
    if (step === undefined && result) yield result;
    answered = !signal.aborted;
  } finally {
    await engine.store.transactionFor([], (tx) => leaveRun(tx, engine, started, { answered, mayReturn: !live }));
  }
}

const FINISH_REASONS: Record<string, string> = { length: 'length', 'content-filter': 'content_filter' };

/** How the last answer ended, and the tokens of every request that the run and its sub-agents made. */
async function loadOutcome({ store }: Engine, { root }: Run) {
  const requests = await loadModelRequests(store.db, root);
  const sum = (kind: keyof Tokens) => requests.reduce((total, { tokens }) => total + tokens[kind], 0);
  return {
    finish_reason: FINISH_REASONS[requests.at(-1)?.finish ?? ''] ?? 'stop',
    usage: {
      prompt_tokens: sum('input'),
      completion_tokens: sum('output'),
      total_tokens: sum('input') + sum('output'),
      prompt_tokens_details: { cached_tokens: sum('cacheRead') },
    },
  };
}

async function* streamChunks(
  head: object,
  pieces: AsyncGenerator<string>,
  outcome: () => ReturnType<typeof loadOutcome>,
  withUsage: boolean,
): AsyncGenerator<string> {
  const data = (value: object) => `data: ${JSON.stringify(value)}\n\n`;
  const frame = { ...head, object: 'chat.completion.chunk', usage: withUsage ? null : undefined };
  const chunk = (delta: object, finish_reason: string | null = null) =>
    data({ ...frame, choices: [{ index: 0, delta, logprobs: null, finish_reason }] });
  yield chunk({ role: 'assistant', content: '' });
  try {
    for await (const content of pieces) yield content ? chunk({ content }) : ': waiting\n\n';
    const { finish_reason, usage } = await outcome();
    yield chunk({}, finish_reason);
    if (withUsage) yield data({ ...frame, choices: [], usage });
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    yield data(error.body);
  }
  yield 'data: [DONE]\n\n';
}

/** Some clients put a provider's name in front. Without a name, it is the default agent. */
const agentNameIn = (model: string): string | undefined => model.replace(/^countersign(?:[/:]|$)/i, '') || undefined;

async function listModels(engine: Engine, caller: Caller) {
  return engine.agents
    .availableTo(await loadRequester(engine.store.db, engine, caller))
    .filter(({ name }) => sameName(name, caller.agent ?? name))
    .map(({ name }) => ({ id: name, object: 'model', created: 0, owned_by: 'countersign' }));
}

export const OPENAI_ROUTES = [
  route({
    method: 'GET',
    path: '/v1/models',
    summary: 'The agents that the caller can talk to, as OpenAI models',
    roles: EVERYONE,
    handle: async ({ caller }, engine) => ({ object: 'list', data: await listModels(engine, caller) }),
  }),
  route({
    method: 'GET',
    path: '/v1/models/:model',
    summary: 'One of those agents, as an OpenAI model',
    roles: EVERYONE,
    async handle({ caller, param }, engine) {
      const [models, name] = [await listModels(engine, caller), agentNameIn(param('model'))];
      const found = models.find(({ id }) => sameName(id, name ?? id));
      return found ?? fail('not_found', 'You have no agent of that name. GET /v1/models lists them.');
    },
  }),
  route({
    method: 'POST',
    path: '/v1/chat/completions',
    summary: "Talk to the agent that model names, with OpenAI's Chat Completions",
    roles: EVERYONE,
    body: completionRequest,
    waits: true,
    async handle({ caller, body: { model, messages, stream, stream_options }, signal, c }, engine) {
      const last = messages.at(-1);
      if (last?.role !== 'user' || !last.content.trim())
        throw new UserError("The last message must be a user's, with text.");
      const fingerprint = sha256(
        canonicalJson([ownerOf(caller), model, messages, c.req.header('idempotency-key') ?? '']),
      );
      const saysRetry = Number(c.req.header('x-stainless-retry-count')) > 0;
      const start = async (tx: Tx) => {
        const { agent } = await loadCallerContext(tx.db, engine, caller, agentNameIn(model));
        const run = await startRun(tx, engine, caller, {
          kind: 'chat',
          agent: agent.name,
          input: last.content,
          key: randomId(),
        });
        for (const message of messages.slice(0, -1))
          if (message.content.trim()) await append(tx.db, run.session, entryOf(message, run));
        return run;
      };
      const started = await engine.store.transactionFor([], (tx) =>
        runFor(tx, engine, { fingerprint, saysRetry }, () => start(tx)),
      );
      const { run } = started;

      const head = { id: `chatcmpl-${run.uid}`, created: Math.floor(run.created_at / 1000), model: run.agent };
      const pieces = streamAnswer(engine, caller, started, signal, Boolean(stream));
      const outcome = () => loadOutcome(engine, run);
      const withUsage = Boolean(stream_options?.include_usage);
      if (stream) return streamed('text/event-stream', streamChunks(head, pieces, outcome, withUsage));
      // A retry of a run that has failed would only be refused.
      c.header('x-should-retry', 'false');
      let content = '';
      for await (const piece of pieces) content += piece;
      const { finish_reason, usage } = await outcome();
      return {
        ...head,
        object: 'chat.completion',
        choices: [{ index: 0, message: { role: 'assistant', content, refusal: null }, logprobs: null, finish_reason }],
        usage,
      };
    },
  }),
];
