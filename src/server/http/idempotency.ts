import { fail } from '../../contracts/wire/errors.ts';
import { DAY_MS } from '../../lib/duration.ts';
import { sha256 } from '../../lib/ids.ts';
import type { Sealer } from '../../lib/secrets/sealer.ts';
import { type Db, type Store, won } from '../../store/store.ts';
import { type Caller, ownerOf } from './auth.ts';

const KEPT_MS = DAY_MS;

/**
 * Handles a request once for each key and caller, and gives a retry the first answer. The key is claimed before any
 * work, so after a crash in between the retry is refused instead of being done twice.
 */
export async function once(
  { store: { db }, sealer }: { store: Store; sealer: Sealer },
  caller: Caller,
  given: string,
  asked: string,
  handle: () => Promise<Response>,
): Promise<Response> {
  if (given.length > 255) fail('invalid_request', 'Idempotency-Key has 255 characters at most.');
  const [key, request] = [sha256(`${ownerOf(caller)} ${caller.role} ${given}`), sha256(asked)];
  const claimed = await db
    .insertInto('idempotency')
    .values({ key, request, expires_at: db.now() + KEPT_MS })
    .onConflict((conflict) => conflict.column('key').doNothing())
    .returning('key')
    .executeTakeFirst();
  if (!claimed) {
    const first = await db.selectFrom('idempotency').selectAll().where('key', '=', key).executeTakeFirst();
    if (first && first.request !== request)
      fail('idempotency_mismatch', 'That Idempotency-Key was used for another request. Use a new key for each.');
    if (!first?.status || !first.body)
      fail(
        'conflict',
        'The first request with this key is still being handled, was cut off, or was answered with a stream. It is not repeated.',
      );
    return new Response(sealer.open(first.body, key), {
      status: first.status,
      headers: { 'content-type': 'application/json', 'idempotent-replayed': 'true' },
    });
  }

  const response = await handle();
  // What was turned away has changed nothing, and may be tried again.
  if (response.status >= 400 && response.status < 500)
    await db.deleteFrom('idempotency').where('key', '=', key).execute();
  else if (response.headers.get('content-type')?.startsWith('application/json'))
    await db
      .updateTable('idempotency')
      .set({ status: response.status, body: sealer.seal(await response.clone().text(), key) })
      .where('key', '=', key)
      .execute();
  return response;
}

/** One try at a request that has no key, and is known by the `fingerprint` of its caller and content. */
export interface Attempt {
  fingerprint: string;
  run: string;
  id: string;
}

const RETRY_WINDOW_MS = 60_000;
const ANSWERED = 200;
const UNANSWERED = 499;

const keyOf = ({ fingerprint, run }: Attempt) => `${fingerprint}:${run}`;

/** It takes the run over from any earlier attempt. */
export async function beginAttempt(db: Db, attempt: Attempt): Promise<void> {
  const row = { request: attempt.run, status: null, body: attempt.id, expires_at: db.now() + KEPT_MS };
  await db
    .insertInto('idempotency')
    .values({ key: keyOf(attempt), ...row })
    .onConflict((conflict) => conflict.column('key').doUpdateSet(row))
    .execute();
}

/** False when a later attempt has taken the run over. */
export const endAttempt = (db: Db, attempt: Attempt, answered: boolean): Promise<boolean> =>
  won(
    db
      .updateTable('idempotency')
      .set({ status: answered ? ANSWERED : UNANSWERED, expires_at: db.now() + RETRY_WINDOW_MS })
      .where('key', '=', keyOf(attempt))
      .where('body', '=', attempt.id),
  );

/** The runs that a request may be a retry for, the likeliest first. One is `open` after a crash, too. */
export async function attemptsAt(db: Db, fingerprint: string) {
  const rows = await db
    .selectFrom('idempotency')
    .select(['request', 'status'])
    .where('key', '>', `${fingerprint}:`)
    .where('key', '<', `${fingerprint};`)
    .where('expires_at', '>', db.now())
    .orderBy('expires_at', 'desc')
    .execute();
  const withStatus = <Outcome extends string>(status: number | null, outcome: Outcome) =>
    rows.filter((row) => row.status === status).map(({ request }) => ({ run: request, outcome }));
  return [...withStatus(UNANSWERED, 'unanswered'), ...withStatus(null, 'open'), ...withStatus(ANSWERED, 'answered')];
}

export async function deleteExpiredIdempotencyKeys(db: Db): Promise<void> {
  await db.deleteFrom('idempotency').where('expires_at', '<', db.now()).execute();
}
