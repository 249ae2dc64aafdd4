import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ChatMessage } from '../../contracts/wire/local-chat.ts';
import { UserError } from '../../lib/errors.ts';
import { matchesAny } from '../../lib/glob.ts';
import { plural } from '../../lib/text.ts';
import { contains, listButtons, quote, renderText } from './messages.ts';
import { isQuestion, optionsOf } from './questions.ts';
import type { Expectation } from './scenario.ts';
import type { Tally } from './tally.ts';

export interface Observed {
  /** The bot's messages in the conversation, and those of them that have changed since a person last did something. */
  here: ChatMessage[];
  answers: ChatMessage[];
  toApprover: ChatMessage[];
  privateReply: string;
  /** On the last message of a person. */
  reactions: string[];
  workspace: string;
}

/** Throws a `UserError` that says what was seen instead. */
export async function meet(
  wanted: Expectation,
  tally: () => Promise<Tally>,
  observe: () => Promise<Observed>,
): Promise<void> {
  if (wanted.cards !== undefined || wanted.allowedBy) meetTally(wanted, await tally());
  const deadline = Date.now() + (wanted.within ?? 0);
  for (;;) {
    const mismatch = findMismatch(wanted, await observe());
    if (!mismatch) return;
    if (Date.now() >= deadline) throw new UserError(mismatch);
    await sleep(100);
  }
}

function meetTally({ cards, allowedBy = ['*'] }: Expectation, tally: Tally): void {
  if (cards !== undefined && tally.cards !== cards) throw new UserError(`There were ${plural(tally.cards, 'card')}.`);
  const stray = tally.allowed.find(({ by }) => !matchesAny(allowedBy, by));
  if (stray) throw new UserError(`${plural(stray.calls, 'call')} that may change things passed by ${stray.by}.`);
}

function findMismatch(wanted: Expectation, seen: Observed): string | undefined {
  const { text, not, card, question, options, private: privateText, reaction, file, noFile } = wanted;
  const { here, answers, privateReply, reactions } = seen;
  const hasButtons = (message: ChatMessage) => listButtons(message).length > 0;
  const holds = (messages: ChatMessage[], words: string) => messages.some((one) => contains(renderText(one), words));
  const exists = (path: string) => existsSync(join(seen.workspace, path));
  const instead = `The bot said: ${quote(answers)}`;

  // A card quotes the request, and must not pass for the answer to it.
  const prose = answers.filter((message) => !hasButtons(message));
  if (text && !holds(prose, text)) return `No answer holds "${text}". ${instead}`;
  if (not && holds(answers, not)) return `An answer holds "${not}". ${instead}`;
  if (card && !holds([...here, ...seen.toApprover].filter(hasButtons), card))
    return `No open card holds "${card}". ${instead}`;
  const asked = here.filter(isQuestion).slice(-1);
  if ((question || options) && !holds(asked, question ?? ''))
    return `No open question${question ? ` holds "${question}"` : ''}. ${instead}`;
  const offered = asked.flatMap(optionsOf);
  if (options?.some((option) => !offered.some((one) => contains(one, option))))
    return `The question's options are: ${offered.join(', ') || 'none'}.`;
  if (privateText && !contains(privateReply, privateText)) return `The private answer was: ${privateReply || 'none'}`;
  if (file && !exists(file)) return `There is no ${file} in the workspace. ${instead}`;
  if (noFile && exists(noFile)) return `${noFile} is in the workspace.`;
  return reaction && !reactions.includes(reaction)
    ? `The message has the reactions: ${reactions.join(' ') || 'none'}. ${instead}`
    : undefined;
}
