import { diceFor } from './dice.js';

const ALICE_ALLOWS = ['UALICE', 'Allow once'];
const ALICE_GRANTS = ['UALICE', 'Allow for this thread'];
const BOB_ALLOWS = ['UBOB', 'Allow once'];
const BOB_DENIES = ['UBOB', 'Deny'];
const EVE_ALLOWS = ['UEVE', 'Allow once'];

export const APPROVERS = ['UALICE', 'UBOB'];

/** Rounds of clicks. Those of a round are sent together, once the round before is acknowledged. */
const ALLOWING = [
  [[ALICE_ALLOWS]],
  [[ALICE_GRANTS]],
  [[ALICE_ALLOWS, ALICE_ALLOWS]],
  [[ALICE_GRANTS, BOB_ALLOWS]],
  [[ALICE_ALLOWS], [ALICE_ALLOWS], [BOB_DENIES]],
  [[EVE_ALLOWS], [BOB_ALLOWS]],
];
const OTHERS = [[[BOB_DENIES], [ALICE_ALLOWS]], [[EVE_ALLOWS], [BOB_DENIES]], [[BOB_DENIES, ALICE_ALLOWS]]];

const KILL_POINTS = ['running', 'acknowledged', 'clicked', 'answering', 'card'];
const SIGNALS = ['SIGKILL', 'SIGTERM'];

/** What people do besides clicking. */
const TWISTS = ['edit', 'edit', 'delete the card', 'delete the question', 'delete the question at once'];

const METHODS = [
  ...['chat.postMessage', 'chat.startStream', 'chat.update', 'chat.stopStream'],
  ...['chat.appendStream', 'conversations.replies', 'reactions.add', 'reactions.remove', 'chat.postEphemeral'],
];
const SLACK_FAULTS = { '429s': { retryAfter: 1 }, '500s': { status: 500 }, 'lost responses': { lose: true } };
const MODEL_FAULTS = [[{ status: 429 }], [{ status: 500 }], ['Hmm', { drop: true }]];

/** A card and a form show some of this as markers, and the command must get none of those. */
const NOTE = '⚠️ not\u00A0on Fridy 👩‍👩‍👧';

/** All that will be done to one conversation. A kill that it aims at its own moment hits the others at random ones. */
export function planOf(job, { seed, faultEvery = 1, killEvery, restoreEvery, signal, twist }) {
  const { below, chance, pick } = diceFor(seed, job);
  const kill = job % killEvery === 0 ? job / killEvery : undefined;
  const killAt = kill === undefined ? undefined : KILL_POINTS[kill % KILL_POINTS.length];
  // A new message whose answer is lost is the hardest case, so it is not left to chance.
  const isHardest = job % (10 * faultEvery) === 1;
  const kind = isHardest ? 'lost responses' : pick(Object.keys(SLACK_FAULTS));
  const method = pick(isHardest ? METHODS.slice(0, 2) : METHODS);
  const backsUp = job % restoreEvery === Math.floor(restoreEvery / 2) + Math.min(13, Math.floor(restoreEvery / 4));
  const isTwisted = killAt !== 'running' && (twist || chance(0.25));
  // Longer than the grace after SIGTERM.
  const seconds = killAt === 'running' ? 12 : below(10) / 100;
  return {
    job,
    channel: pick(['CGENERAL', 'COPS']),
    killAt,
    signal: signal ?? SIGNALS[(kill ?? 0) % SIGNALS.length],
    killDelayMs: below(30),
    twist: backsUp ? 'back up' : isTwisted ? (twist ?? pick(TWISTS)) : undefined,
    clicks: killAt === 'running' ? [[ALICE_GRANTS]] : pick(backsUp || chance(0.7) ? ALLOWING : OTHERS),
    thinkMs: below(150),
    // A second delivery would make up for a message that the kill had lost.
    redelivered: killAt !== 'acknowledged' && chance(0.25),
    announces: chance(0.3),
    note: NOTE,
    command: `echo ${job} '${NOTE}' >> ledger; sleep ${seconds}; echo ${job} >> finished`,
    slackFault: isHardest || chance(0.5 / faultEvery) ? { kind, method, fault: SLACK_FAULTS[kind] } : undefined,
    modelFault: chance(0.1 / faultEvery) ? { step: pick(['call', 'answer']), steps: pick(MODEL_FAULTS) } : undefined,
  };
}

export const corrected = (text) => text.replace('Fridy', 'Friday');
