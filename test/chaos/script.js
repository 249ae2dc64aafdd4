/** What the model says in a chaos run, and how that is recognised in a thread. */
import { setTimeout as sleep } from 'node:timers/promises';
import { call } from '../platforms/model.js';

/** It asks for a job's command once, and whatever comes of that, it answers. So a second run is never its doing. */
export function scriptedAnswers(plans, count) {
  const spoiled = new Set();
  return ({ messages }) => {
    const asked = JSON.stringify(messages.filter(({ role }) => role === 'user'));
    const { job, command, announces, modelFault } = plans[Number(/Do job (\d+)/.exec(asked)[1])];
    const step = messages.some(({ tool_calls }) => tool_calls) ? 'answer' : 'call';
    if (modelFault?.step === step && !spoiled.has(job)) {
      spoiled.add(job);
      count('model faults');
      return modelFault.steps;
    }
    if (step === 'answer') return ['Finished ', sleep(40), 'job ', sleep(80), `${job}.`];
    return [...(announces ? ['Starting ', sleep(20), `job ${job}.`] : []), call('bash', { command })];
  };
}

const KINDS = {
  card: /echo \d+ >> ledger/,
  answer: /^Finished job \d+\.$/,
  announcement: /^Starting job \d+\.$/,
  interruption: /It has not been repeated/,
  failure: /^(No answer from|That failed, and was retried)/,
  'words before a failure': /^Hmm$/,
};

/** Anything else is a `fragment`: a text that was begun, and is not complete. */
export const kindOf = ({ shown, streaming }) =>
  (!streaming && Object.keys(KINDS).find((kind) => KINDS[kind].test(shown))) || 'fragment';
