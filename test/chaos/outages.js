/** The faults that hit all conversations at once. */
import { setTimeout as sleep } from 'node:timers/promises';
import { diceFor } from './dice.js';

const ACCOUNT_ERRORS = ['token_revoked', 'invalid_auth', 'team_added_to_org'];
/** One is longer than a query waits for a lock, and one longer than two such waits. */
const LOCK_MS = [6000, 1000, 12_000, 300];

const OUTAGES = {
  async 'token outages'({ slack }, { pick, below }) {
    slack.accountError = pick(ACCOUNT_ERRORS);
    await sleep(500 + below(3000));
    slack.accountError = undefined;
  },
  'database locks': ({ database }, _, turn) => database.lock(LOCK_MS[turn % LOCK_MS.length]),
  'Slack sockets gone silent': ({ slack }) => slack.deadenSocket(),
  'PostgreSQL connections gone silent': ({ database }) => database.proxy.silence(),
};

/** The kinds take turns. */
export async function causeOutage(number, stage, seed) {
  const kinds = Object.keys(OUTAGES).slice(0, stage.database.proxy ? undefined : -1);
  const kind = kinds[number % kinds.length];
  stage.count(kind);
  await OUTAGES[kind](stage, diceFor(seed, `outage ${number}`), Math.floor(number / kinds.length));
}
