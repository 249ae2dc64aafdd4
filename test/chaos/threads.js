import { BOT } from '../platforms/slack-methods.js';

/** Gives the bot's replies to a message. Every conversation asks many times a second, so they are sorted once. */
export function repliesIn({ messages }) {
  let [threads, length, last] = [new Map(), 0, undefined];
  return ({ channel, ts }) => {
    if (messages.length !== length || messages.at(-1) !== last) {
      [threads, length, last] = [new Map(), messages.length, messages.at(-1)];
      for (const message of messages.filter(({ user }) => user === BOT.user)) {
        const key = `${message.channel} ${message.thread_ts}`;
        threads.set(key, [...(threads.get(key) ?? []), message]);
      }
    }
    return threads.get(`${channel} ${ts}`) ?? [];
  };
}
