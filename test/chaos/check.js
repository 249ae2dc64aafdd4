/** Judges a round by what people saw in Slack and by what the commands wrote. It takes the bot's word for nothing. */
import { BOT } from '../platforms/slack-methods.js';
import { corrected } from './plan.js';
import { kindOf } from './script.js';

const cardOf = (conversation) => conversation.shown('card')[0]?.shown ?? '';

function unanswered(conversation, runs) {
  if (!conversation.question) return [];
  if (!conversation.isComplete) return ['no complete answer, or a card that was never settled'];
  const card = cardOf(conversation);
  if (card.includes('Approval needed')) return ['its card still waits'];
  if (card.includes('Ran successfully') && runs.length === 0) return ['the card says that it ran, and it did not'];
  const isSilent = card.includes('Interrupted') && conversation.shown('interruption').length === 0;
  return isSilent ? ['it was interrupted, and the thread was not told'] : [];
}

function unapproved(conversation, runs) {
  if (runs.length === 0) return [];
  if (conversation.ranEarly || !conversation.mayRun) return ['it ran without an Allow from an approver'];
  // Where Allow and Deny raced, the card says which won.
  return cardOf(conversation).includes('Denied by') ? ['it ran, and its card says Denied'] : [];
}

function altered({ isEdited, plan: { note } }, runs) {
  const allowed = isEdited ? corrected(note) : note;
  return runs.flatMap((written) => (written === allowed ? [] : `it wrote ${JSON.stringify(written)}`));
}

/** No command of the run fails by itself, and nothing but a kill cuts one off. */
function misreported(conversation, isFinished) {
  const card = cardOf(conversation);
  if (card.includes('Ran, and failed')) return ['it was cut off, and its card says that it failed'];
  if (card.includes('Ran successfully') && !isFinished) return ['it was cut off, and its card says that it succeeded'];
  if (card.includes('Outcome: Not run: it was refused')) return ['it was allowed, and then refused'];
  if (conversation.isEdited && !card.includes('Friday')) return ['its edit was lost'];
  return card.includes('Interrupted') && !conversation.metAKill ? ['its result was lost, and no server had ended'] : [];
}

function doubled(conversation) {
  // An answer that was being written when its question went stays as far as it got.
  const seen = new Set(conversation.isComplete && !conversation.isDeleted ? ['fragment'] : []);
  if (!conversation.isEdited) seen.add('replaced card');
  return conversation.shown().flatMap((message) => {
    const kind = kindOf(message);
    if (seen.has(kind)) return `one ${kind} too many: ${JSON.stringify(message.shown.slice(0, 80))}`;
    seen.add(kind);
    return [];
  });
}

/** At a channel's top level, or in a thread of an earlier round. */
function astray(conversations, slack) {
  const threads = new Set(conversations.map(({ question }) => question?.ts).filter(Boolean));
  const strays = slack.messages.filter(({ user, thread_ts }) => user === BOT.user && !threads.has(thread_ts));
  return strays.map(({ channel, shown }) => `in ${channel}: ${JSON.stringify(shown.slice(0, 80))}`);
}

/** For each count, the cases that make it up. */
export function check(conversations, { slack, ledger, finished }) {
  const cases = (find) =>
    conversations.flatMap((conversation) => {
      const { job } = conversation.plan;
      return find(conversation, ledger.of(job)).map((finding) => `job ${job}: ${finding}`);
    });
  return {
    'acknowledged messages unanswered': cases(unanswered),
    'unapproved executions': cases(unapproved),
    'executions that differ from what was allowed': cases(altered),
    'repeated executions': cases((_, { length }) => (length > 1 ? [`it ran ${length} times`] : [])),
    'outcomes misreported': cases((one) => misreported(one, finished.of(one.plan.job).length > 0)),
    'doubled cards or replies': cases(doubled),
    'messages outside their thread': astray(conversations, slack),
    'messages never acknowledged': cases(({ question }) => (question ? [] : ['no server took it'])),
  };
}
