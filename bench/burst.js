// 100 mentions at once in 100 channels, on a bot that has just started and a Slack that keeps to the least that its tiers promise.
import { setTimeout as sleep } from 'node:timers/promises';
import { withBot } from './bot.js';
import { judge, report } from './figures.js';

const CHANNELS = 100;
const CALLS_A_MINUTE = {
  'chat.startStream': 20,
  'chat.stopStream': 20,
  'reactions.remove': 20,
  'conversations.list': 20,
  'chat.update': 50,
  'reactions.add': 50,
  'conversations.info': 50,
  'conversations.replies': 50,
  'conversations.history': 50,
  'chat.appendStream': 100,
  'users.info': 100,
};

export const benchBurst = (cwd) =>
  withBot(cwd, {}, async ({ slack, model }) => {
    const places = Array.from({ length: CHANNELS }, (_, n) => ({ channel: `CBURST${n}`, user: `UBURST${n}` }));
    for (const { channel, user } of places) [slack.channels[channel], slack.users[user]] = [channel, user];
    model.fallback = () => Array.from({ length: 200 }, (_, n) => [` word${n}`, sleep(20 * (n + 1))]).flat();
    const shownAt = new Map();
    slack.onCall = ({ method, args, at, error }) => {
      if (slack.callsOf(method).length === CALLS_A_MINUTE[method])
        slack.fail(method, { retryAfter: 60, times: Infinity });
      if (error || !['chat.startStream', 'chat.postMessage'].includes(method)) return;
      if (shownAt.has(args.channel)) throw new Error('A channel got a second message, which Slack may limit.');
      shownAt.set(args.channel, at);
    };

    const start = performance.now();
    for (const place of places) slack.mention('hello', place);
    while (shownAt.size < CHANNELS && performance.now() - start < 10_000) await sleep(50);
    report(`${shownAt.size} show text, and ${slack.callsOf('chat.postMessage').length} of them without a stream`);
    const last = shownAt.size < CHANNELS ? Infinity : Math.max(...shownAt.values()) - start;
    judge(`the last of ${CHANNELS} mentions shows text after`, last, 'ms', 2000);
  });
