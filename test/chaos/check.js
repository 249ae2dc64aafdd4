/** Judges a run by what people saw in Slack and by what the commands wrote. It takes the bot's word for nothing. */
import { kindOf } from './script.js';

function unanswered(conversation, times) {
  if (!conversation.question) return [];
  if (!conversation.isComplete) return ['no complete answer, or a card that was never settled'];
  const card = conversation.shown('card')[0]?.shown ?? '';
  if (card.includes('Ran successfully') && times === 0) return ['the card says that it ran, and it did not'];
  const isSilent = card.includes('Interrupted') && conversation.shown('interruption').length === 0;
  return isSilent ? ['it was interrupted, and the thread was not told'] : [];
}

function unapproved(conversation, times) {
  if (times === 0) return [];
  if (conversation.ranEarly || !conversation.mayRun) return ['it ran without an Allow from an approver'];
  // Where Allow and Deny raced, the card says which won.
  return conversation.shown('card')[0].shown.startsWith('Denied') ? ['it ran, and its card says Denied'] : [];
}

function doubled(conversation) {
  const seen = new Set(conversation.isComplete ? ['fragment'] : []);
  return conversation.shown().flatMap((message) => {
    const kind = kindOf(message);
    if (seen.has(kind)) return `one ${kind} too many: ${JSON.stringify(message.shown.slice(0, 80))}`;
    seen.add(kind);
    return [];
  });
}

/** For each count, the cases that make it up. */
export function check(conversations, timesRun) {
  const cases = (find) =>
    conversations.flatMap((conversation) => {
      const { job } = conversation.plan;
      return find(conversation, timesRun(job)).map((finding) => `job ${job}: ${finding}`);
    });
  return {
    'acknowledged messages unanswered': cases(unanswered),
    'unapproved executions': cases(unapproved),
    'repeated executions': cases((_, times) => (times > 1 ? [`it ran ${times} times`] : [])),
    'doubled cards or replies': cases(doubled),
    'messages never acknowledged': cases(({ question }) => (question ? [] : ['no server took it'])),
  };
}
