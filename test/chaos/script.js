/** What the model says in a chaos run, and how that is recognised in a thread. */
import { setTimeout as sleep } from 'node:timers/promises';
import { call } from '../platforms/model.js';

export const HOLD_ON = 'Hold on';

/**
 * It asks for a job's command, and then answers. Like a real one, it tries a command again that was cut off, whatever
 * it is told. `busy` holds, by job, what its answer to `HOLD_ON` waits for.
 */
export function scriptedAnswers(plans, busy, count) {
  const spoiled = new Set();
  return ({ messages }) => {
    const asked = JSON.stringify(messages.filter(({ role }) => role === 'user'));
    const { job, command, announces, modelFault } = plans[Number(/Do job (\d+)/.exec(asked)[1])];
    const last = messages.at(-1).content;
    if (last.includes(HOLD_ON)) return [busy.get(job) ?? '', 'Holding.'];
    const calls = messages.filter(({ tool_calls }) => tool_calls).length;
    const step = calls > 0 ? 'answer' : 'call';
    if (modelFault?.step === step && !spoiled.has(job)) {
      spoiled.add(job);
      count('model faults');
      return modelFault.steps;
    }
    const wasCutOff = calls === 1 && messages.at(-1).role === 'tool' && /^(Interrupted|Not finished)/.test(last);
    if (wasCutOff) count('commands that the model tried again');
    else if (step === 'answer') return ['Finished ', sleep(40), 'job ', sleep(80), `${job}.`];
    return [...(announces && !wasCutOff ? ['Starting ', sleep(20), `job ${job}.`] : []), call('bash', { command })];
  };
}

const KINDS = {
  'replaced card': /^\S+ Replaced by a new request/,
  card: />> ledger/,
  answer: /^Finished job \d+\.$/,
  announcement: /^Starting job \d+\.$/,
  holding: /^Holding\.$/,
  interruption: /It has not been repeated/,
  failure: /^(No answer from|That failed, and was retried)/,
  'words before a failure': /^Hmm$/,
};

/** Anything else is a `fragment`: a text that was begun, and is not complete. */
export const kindOf = ({ shown, streaming }) =>
  (!streaming && Object.keys(KINDS).find((kind) => KINDS[kind].test(shown))) || 'fragment';
