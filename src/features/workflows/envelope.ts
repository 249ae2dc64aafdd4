/** How a flow stands, in the form that Lobster's tool mode has. */
import { randomInt } from 'node:crypto';
import { loadRun } from '../../core/runs/types.ts';
import { DAY_MS } from '../../lib/duration.ts';
import { UserError } from '../../lib/errors.ts';
import { sha256 } from '../../lib/ids.ts';
import { isRecord, parseJson } from '../../lib/json.ts';
import { clip } from '../../lib/text.ts';
import type { Db } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import { toItems } from './language/items.ts';
import type { Flow } from './rows.ts';
import { AWAIT_REPLY } from './steps/pauses.ts';

export interface FlowEnvelope {
  ok: boolean;
  status: 'ok' | 'needs_approval' | 'needs_input' | 'cancelled' | 'failed';
  flowId?: string;
  requiresApproval: { type: 'approval_request'; resumeToken: string; prompt: string; items: unknown[] } | null;
  requiresInput?: {
    type: 'input_request';
    resumeToken: string;
    prompt: string;
    responseSchema?: unknown;
    defaults?: unknown;
    subject?: unknown;
  };
  error?: { message: string };
  output: unknown[];
}

const TOKEN_LIFETIME_MS = 365 * DAY_MS;
const MAX_OUTPUT_FOR_A_MODEL = 12_000;

export function endEnvelope({ id, status, result }: Pick<Flow, 'status' | 'result'> & { id?: string }): FlowEnvelope {
  const base = { flowId: id, requiresApproval: null };
  if (status === 'succeeded') return { ok: true, status: 'ok', ...base, output: result?.trim() ? toItems(result) : [] };
  const error = { message: result ?? '' };
  return { ok: status === 'cancelled', status: status === 'cancelled' ? status : 'failed', ...base, error, output: [] };
}

/** The oldest call that waits for a person, of those made by these runs. */
export const openQuestion = (db: Db, runs: number[]): Promise<Row<'calls'> | undefined> =>
  db
    .selectFrom('calls')
    .selectAll()
    .where('run', 'in', [0, ...runs])
    .where((call) => call('status', '=', 'waiting').or(call('status', '=', 'delegated').and('tool', '=', AWAIT_REPLY)))
    .orderBy('id')
    .executeTakeFirst();

/** The token stands for `run` as it waits for this one question. It is a handle, and carries no right to answer. */
export async function pauseEnvelope(
  db: Db,
  run: number,
  question: Row<'calls'>,
  flowId?: string,
): Promise<FlowEnvelope> {
  // Letters alone, which no detector of credentials will mask.
  const resumeToken = Array.from({ length: 24 }, () => String.fromCharCode(97 + randomInt(26))).join('');
  await db
    .insertInto('resume_tokens')
    .values({ hash: sha256(resumeToken), run, call: question.id, expires_at: db.now() + TOKEN_LIFETIME_MS })
    .execute();
  const args = parseJson(question.args);
  const own = question.source === 'countersign' && isRecord(args) ? args : {};
  const prompt = typeof own.prompt === 'string' ? own.prompt : `Allow ${question.tool} ${clip(question.args, 500)}?`;
  const base = { ok: true, flowId, output: [] };
  if (question.tool === AWAIT_REPLY)
    return {
      ...base,
      status: 'needs_input',
      requiresApproval: null,
      requiresInput: {
        type: 'input_request',
        resumeToken,
        prompt,
        responseSchema: own.schema,
        defaults: own.defaults,
        subject: typeof own.subject === 'string' ? (parseJson(own.subject) ?? own.subject) : undefined,
      },
    };
  const items = typeof own.preview === 'string' ? toItems(own.preview) : [];
  return {
    ...base,
    status: 'needs_approval',
    requiresApproval: { type: 'approval_request', resumeToken, prompt, items },
  };
}

export async function readToken(db: Db, token: string) {
  const row = await db
    .selectFrom('resume_tokens')
    .selectAll()
    .where('hash', '=', sha256(token.trim()))
    .executeTakeFirst();
  if (!row) throw new UserError('That resume token is unknown, or was used already. Each works once.');
  return {
    run: await loadRun(db, row.run).catch(() =>
      Promise.reject(new UserError('The flow of that token is no longer stored.')),
    ),
    question: row.call,
    spend: () => db.deleteFrom('resume_tokens').where('hash', '=', row.hash).execute(),
  };
}

export async function deleteExpiredResumeTokens(db: Db): Promise<void> {
  await db.deleteFrom('resume_tokens').where('expires_at', '<', db.now()).execute();
}

/** Still valid JSON, however long the output. */
export function forModel(envelope: FlowEnvelope): string {
  const output = JSON.stringify(envelope.output);
  const fits = output.length <= MAX_OUTPUT_FOR_A_MODEL;
  return JSON.stringify(
    fits ? envelope : { ...envelope, truncated: true, output: [clip(output, MAX_OUTPUT_FOR_A_MODEL)] },
  );
}
