/** A question by slash command or shortcut has no message. The bot posts one, and answers that as it would a mention. */
import type { InboundCommand, InboundMessage, MessageRef } from '../../contracts/channel/adapter.ts';
import { Refused } from '../../contracts/channel/errors.ts';
import type { Account } from '../../core/accounts/account.ts';
import { waitOutRateLimits } from '../../core/accounts/rate-limits.ts';
import type { Outbox } from '../../core/delivery/outbox.ts';
import { lookUpName } from '../../core/runs/history.ts';
import { waitAtMost } from '../../lib/abort.ts';
import { UserError } from '../../lib/errors.ts';
import { randomId } from '../../lib/ids.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip } from '../../lib/text.ts';
import type { Store } from '../../store/store.ts';

/** The command is still to be acknowledged, within 3 s. */
const POST_WITHIN_MS = 1500;
const MAX_SHOWN = 1800;
const ABOUT_THE_QUOTE =
  '[Asked you about that message, with no further words. Say what it means and what could be done next.]';
const ONLY_FOR_YOU =
  'I am not in this conversation, so only you will see my answer. Invite me to have answers in a thread that all can follow.';

type Question = NonNullable<InboundCommand['question']>;

export interface Asked {
  event: InboundMessage;
  /** No message stands for it, so it has neither a thread nor reactions, and gets a session of its own. */
  isUnseen: boolean;
  /** For its sender alone. */
  notice?: string;
}

function announcement(
  { adapter }: Account,
  { conversation }: InboundCommand,
  { text, asker, quote }: Question,
): string {
  if (!quote) return `${asker} asked:\n${clip(text.replace(/^/gm, '> '), MAX_SHOWN)}`;
  const link = adapter.linkTo?.({ ...conversation, id: quote.id });
  return `${asker} asked about ${link ? `[this message](${link})` : 'a message'}.`;
}

/** Throws a `UserError` where the bot can't post, and so could not answer either. */
export async function showQuestion(
  { store, outbox, masker }: { store: Store; outbox: Outbox; masker: Masker },
  account: Account,
  command: InboundCommand,
  question: Question,
): Promise<Asked> {
  const { adapter, scheduler, config } = account;
  const { conversation, sender } = command;
  const to = { channel: conversation.channel, thread: conversation.thread };
  const markdown = masker.mask(announcement(account, command, question));
  const tag = randomId();

  const post = () => adapter.post(to, { markdown: adapter.defuse(markdown) }, { tag, reader: sender.id });
  const call = { operation: 'post', to, priority: 'final', person: sender.id } as const;
  const posting = waitOutRateLimits({ maxWaitMs: POST_WITHIN_MS - 500, minPauseMs: 100 }, (wake) =>
    scheduler.attempt(tag, wake, (attempt) => attempt.run(call, post)),
  ).finally(() => scheduler.release(tag));
  const { quote } = question;
  const naming = quote?.author && !quote.name ? lookUpName(account, quote.author) : undefined;

  const [posted, name] = await Promise.all([
    waitAtMost<MessageRef>(POST_WITHIN_MS, posting).catch(async (error) => {
      if (error instanceof Refused) {
        const fix = config.definition.diagnosis?.fixFor?.(error) ?? '';
        throw new UserError(`I can't post here, so I can't answer: ${error.reason.replace(/\.$/, '')}. ${fix}`.trim());
      }
      const target = { key: tag, account: config.id, destination: { address: to, reader: sender } };
      await store.transactionFor([], (tx) => outbox.send(tx, target, { markdown }));
      return undefined;
    }),
    naming && waitAtMost(POST_WITHIN_MS, naming),
  ]);

  const shown = posted?.isDiverted ? undefined : posted;
  const event: InboundMessage = {
    type: 'message',
    id: shown?.id ?? command.id,
    conversation: shown ? { ...conversation, thread: shown.thread } : conversation,
    sender,
    text: question.text || ABOUT_THE_QUOTE,
    files: [],
    mentionsBot: true,
    repliesToBot: false,
    quote: quote && { ...quote, name: quote.name ?? name },
    newThread: shown && !shown.thread && question.opensThread ? shown.id : undefined,
  };
  return { event, isUnseen: !shown, notice: posted?.isDiverted && ONLY_FOR_YOU };
}
