import { diceFor } from './dice.js';

const ALICE_ALLOWS = ['UALICE', 'Allow once'];
const BOB_ALLOWS = ['UBOB', 'Allow once'];
const BOB_DENIES = ['UBOB', 'Deny'];
const EVE_ALLOWS = ['UEVE', 'Allow once'];

export const APPROVERS = ['UALICE', 'UBOB'];

/** Rounds of clicks. Those of a round are sent together, once the round before is acknowledged. */
const ALLOWING = [
  [[ALICE_ALLOWS]],
  [[ALICE_ALLOWS, ALICE_ALLOWS]],
  [[ALICE_ALLOWS, BOB_ALLOWS]],
  [[ALICE_ALLOWS], [ALICE_ALLOWS], [BOB_DENIES]],
  [[EVE_ALLOWS], [BOB_ALLOWS]],
];
const OTHERS = [[[BOB_DENIES], [ALICE_ALLOWS]], [[EVE_ALLOWS], [BOB_DENIES]], [[BOB_DENIES, ALICE_ALLOWS]]];

const KILL_POINTS = ['running', 'acknowledged', 'clicked', 'answering', 'card'];

const METHODS = [
  ...['chat.postMessage', 'chat.startStream', 'chat.update', 'chat.stopStream'],
  ...['chat.appendStream', 'conversations.replies', 'reactions.add', 'reactions.remove', 'chat.postEphemeral'],
];
const SLACK_FAULTS = { '429s': { retryAfter: 1 }, '500s': { status: 500 }, 'lost responses': { lose: true } };
const MODEL_FAULTS = [[{ status: 429 }], [{ status: 500 }], ['Hmm', { drop: true }]];

/** All that will be done to one conversation. A kill that it aims at its own moment hits the others at random ones. */
export function planOf(seed, job, killEvery) {
  const { below, chance, pick } = diceFor(seed, job);
  const killAt = job % killEvery === 0 ? KILL_POINTS[(job / killEvery) % KILL_POINTS.length] : undefined;
  // A new message whose answer is lost is the hardest case, so it is not left to chance.
  const isHardest = job % 10 === 1;
  const kind = isHardest ? 'lost responses' : pick(Object.keys(SLACK_FAULTS));
  const method = pick(isHardest ? METHODS.slice(0, 2) : METHODS);
  return {
    job,
    channel: pick(['CGENERAL', 'COPS']),
    killAt,
    killDelayMs: below(30),
    clicks: pick(killAt === 'running' || chance(0.7) ? ALLOWING : OTHERS),
    thinkMs: below(150),
    // A second delivery would make up for a message that the kill had lost.
    redelivered: killAt !== 'acknowledged' && chance(0.25),
    announces: chance(0.3),
    command: `echo ${job} >> ledger; sleep ${killAt === 'running' ? 8 : below(10) / 100}`,
    slackFault: isHardest || chance(0.5) ? { kind, method, fault: SLACK_FAULTS[kind] } : undefined,
    modelFault: chance(0.1) ? { step: pick(['call', 'answer']), steps: pick(MODEL_FAULTS) } : undefined,
  };
}
