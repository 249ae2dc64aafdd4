// 100 mentions at once in 100 channels, on a bot that has just started and a Slack that keeps to the least that its tiers promise.
import { setTimeout as sleep } from 'node:timers/promises';
import { withBot } from './bot.js';
import { judge, report } from './figures.js';

const CHANNELS = 100;

export const benchBurst = (cwd) =>
  withBot(cwd, {}, async ({ slack, model }) => {
    const places = Array.from({ length: CHANNELS }, (_, n) => ({ channel: `CBURST${n}`, user: `UBURST${n}` }));
    for (const { channel, user } of places) [slack.channels[channel], slack.users[user]] = [channel, user];
    model.fallback = () => Array.from({ length: 200 }, (_, n) => [` word${n}`, sleep(20 * (n + 1))]).flat();
    slack.quotas.isLifted = false;
    slack.postBurst = 1;
    const shownAt = new Map();
    slack.onCall = ({ method, args, at, error }) => {
      if (!error && ['chat.startStream', 'chat.postMessage'].includes(method) && !shownAt.has(args.channel))
        shownAt.set(args.channel, at);
    };

    const start = performance.now();
    for (const place of places) slack.mention('hello', place);
    while (shownAt.size < CHANNELS && performance.now() - start < 10_000) await sleep(50);
    report(`${shownAt.size} show text, and ${slack.callsOf('chat.postMessage').length} of them without a stream`);
    const last = shownAt.size < CHANNELS ? Infinity : Math.max(...shownAt.values()) - start;
    judge(`the last of ${CHANNELS} mentions shows text after`, last, 'ms', 2000);
  });
