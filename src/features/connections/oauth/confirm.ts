import { sha256 } from '../../../lib/ids.ts';
import { isSameSecret } from '../../../lib/secrets/compare.ts';
import type { Tx } from '../../../store/store.ts';
import { readProof } from './proof.ts';
import { type Attempt, type ConnectRequest, moveRequest, openAttempt, requestsOf, sealAttempt } from './requests.ts';
import type { SignIns } from './sign-ins.ts';

const MAX_WRONG_CODES = 5;

/** Takes the code or the address that a person has entered. It returns a refusal, since a wrong code must be counted. */
export async function confirmSignIn(
  tx: Tx,
  signIns: SignIns,
  person: string,
  text: string,
  connection?: string,
): Promise<{ ok: boolean; text: string }> {
  const refuse = (why: string) => ({ ok: false, text: why });
  const proof = readProof(text);
  if (!proof) return refuse('Enter the code that the page shows, such as CS-123456, or its whole address.');
  const own = (await requestsOf(tx.db, person)).filter(
    (one) => (connection ?? one.connection) === one.connection && one.due_at > tx.db.now(),
  );
  const isMeant = (request: ConnectRequest, { granted }: Attempt) =>
    'code' in proof
      ? granted !== undefined && isSameSecret(granted.code, proof.code)
      : request.state_hash === sha256(proof.callback.state);
  for (const request of own) {
    const attempt = openAttempt(signIns.deps.sealer, request);
    if (!attempt || !isMeant(request, attempt)) continue;
    if (attempt.granted) return signIns.complete(tx, request, attempt, attempt.granted);
    if ('callback' in proof && ['sent', 'opened'].includes(request.status)) {
      const sealed = sealAttempt(signIns.deps.sealer, request, { ...attempt, pasted: proof.callback });
      await moveRequest(tx.db, request, { status: 'pasted', sealed, link_hash: null, due_at: tx.db.now() });
    }
    return {
      ok: true,
      text: "I'm checking that with the service. The card that had the link will show how it went.",
    };
  }
  const unconfirmed = own.filter(({ status }) => status === 'unconfirmed');
  if ('callback' in proof || unconfirmed.length === 0)
    return refuse('That belongs to no sign-in of yours. Open your own link first, or get a new one with /connect.');
  for (const request of unconfirmed) await countWrongCode(tx, signIns, request);
  return refuse('That is not the code that the page shows.');
}

async function countWrongCode(tx: Tx, signIns: SignIns, request: ConnectRequest): Promise<void> {
  const wrong_codes = request.wrong_codes + 1;
  if (wrong_codes < MAX_WRONG_CODES) await moveRequest(tx.db, request, { wrong_codes });
  else await signIns.lapse(tx, request, `A wrong code was entered ${MAX_WRONG_CODES} times.`);
}
