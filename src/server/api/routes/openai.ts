/** An agent as an OpenAI model. Each request is a session of its own, since such a client sends the whole conversation. */
import { z } from 'zod';
import { ApiError } from '../../../contracts/wire/errors.ts';
import { loadRun, type Run } from '../../../core/runs/types.ts';
import { append } from '../../../core/sessions/transcript.ts';
import { UserError } from '../../../lib/errors.ts';
import { canonicalJson, randomId, sha256 } from '../../../lib/ids.ts';
import { isRecord } from '../../../lib/json.ts';
import { sameName } from '../../../lib/text.ts';
import type { TranscriptEntry } from '../../../store/shapes/transcript.ts';
import type { Tx } from '../../../store/store.ts';
import type { Engine } from '../../engine.ts';
import { type Caller, ownerOf } from '../../http/auth.ts';
import { EVERYONE, route } from '../../http/route.ts';
import { loadCallerContext, loadRequester, startRun } from '../callers.ts';
import { leaveRun, runFor } from '../retries.ts';
import { followRun } from '../run-views.ts';
import { streamed } from '../streams.ts';

const text = z.union(
  [
    z.string(),
    z
      .array(z.object({ type: z.literal('text'), text: z.string() }))
      .transform((parts) => parts.map((part) => part.text).join('\n')),
  ],
  { error: 'must be text. Images and files are not taken here' },
);

const request = z.object({
  model: z.string().default(''),
  messages: z
    .array(z.object({ role: z.enum(['system', 'developer', 'user', 'assistant']), content: text }))
    .min(1)
    .max(1000),
  stream: z.boolean().nullish(),
  n: z.literal(1).nullish(),
  tools: z.array(z.unknown()).max(0, 'are not taken: an agent uses its own, behind the gate').nullish(),
  response_format: z.object({ type: z.literal('text') }).nullish(),
});

function entryOf(
  { role, content }: z.output<typeof request>['messages'][number],
  { agent, requester }: Run,
): TranscriptEntry {
  if (role === 'assistant') return { role, agent, model: '', parts: [{ type: 'text', text: content }] };
  // The caller's system prompt has no more authority than the caller.
  return { role: 'user', person: requester, text: role === 'user' ? content : `[Standing instructions]\n${content}` };
}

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
    answered = !signal.aborted;
  } finally {
    await engine.store.transaction((tx) => leaveRun(tx, engine, started, { answered, mayReturn: !live }));
  }
}

async function* streamChunks(head: object, pieces: AsyncGenerator<string>): AsyncGenerator<string> {
  const data = (value: object) => `data: ${JSON.stringify(value)}\n\n`;
  const chunk = (delta: object, finish_reason: 'stop' | null = null) =>
    data({ ...head, object: 'chat.completion.chunk', choices: [{ index: 0, delta, finish_reason }] });
  yield chunk({ role: 'assistant', content: '' });
  try {
    for await (const content of pieces) yield content ? chunk({ content }) : ': waiting\n\n';
    yield chunk({}, 'stop');
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    yield data(error.body);
  }
  yield 'data: [DONE]\n\n';
}

export const OPENAI_ROUTES = [
  route({
    method: 'GET',
    path: '/v1/models',
    summary: 'The agents that the caller can talk to, as OpenAI models',
    roles: EVERYONE,
    async handle({ caller }, engine) {
      const agents = engine.agents
        .availableTo(await loadRequester(engine.store.db, engine, caller))
        .filter(({ name }) => sameName(name, caller.agent ?? name));
      return {
        object: 'list',
        data: agents.map(({ name }) => ({ id: name, object: 'model', created: 0, owned_by: 'countersign' })),
      };
    },
  }),
  route({
    method: 'POST',
    path: '/v1/chat/completions',
    summary: "Talk to the agent that model names, with OpenAI's Chat Completions",
    roles: EVERYONE,
    body: request,
    waits: true,
    async handle({ caller, body: { model, messages, stream }, signal, c }, engine) {
      const last = messages.at(-1);
      if (last?.role !== 'user' || !last.content.trim())
        throw new UserError("The last message must be a user's, with text.");
      const fingerprint = sha256(
        canonicalJson([ownerOf(caller), model, messages, c.req.header('idempotency-key') ?? '']),
      );
      const saysRetry = Number(c.req.header('x-stainless-retry-count')) > 0;
      const start = async (tx: Tx) => {
        const { agent } = await loadCallerContext(
          tx.db,
          engine,
          caller,
          model.replace(/^countersign(?:[/:]|$)/i, '') || undefined,
        );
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
      const started = await engine.store.transaction((tx) =>
        runFor(tx, engine, { fingerprint, saysRetry }, () => start(tx)),
      );
      const { run } = started;

      const head = { id: `chatcmpl-${run.uid}`, created: Math.floor(run.created_at / 1000), model: run.agent };
      const pieces = streamAnswer(engine, caller, started, signal, Boolean(stream));
      if (stream) return streamed('text/event-stream', streamChunks(head, pieces));
      // A retry of a run that has failed would only be refused.
      c.header('x-should-retry', 'false');
      let content = '';
      for await (const piece of pieces) content += piece;
      return {
        ...head,
        object: 'chat.completion',
        choices: [{ index: 0, message: { role: 'assistant', content }, finish_reason: 'stop' }],
      };
    },
  }),
];
