import { createInterface, type Interface } from 'node:readline';
import { type Card, inlineText, optionOf } from '../../contracts/channel/card.ts';
import { approvalsOnCard } from '../../core/approvals/types.ts';
import type { VoteInput } from '../../core/approvals/votes.ts';
import { withoutReplyTags } from '../../core/delivery/reply-tags.ts';
import { idOf } from '../../core/questions/card.ts';
import { isFromServer, readTyped } from '../../core/questions/question.ts';
import { giveAnswer, openQuestions } from '../../core/questions/questions.ts';
import { stopRun } from '../../core/runs/stop.ts';
import type { Run } from '../../core/runs/types.ts';
import { awaitedReply, giveReply } from '../../features/workflows/replies.ts';
import { describeRequest, replyRequest } from '../../features/workflows/steps/pauses.ts';
import { fromJson } from '../../store/json.ts';
import { printable, warn } from '../printable.ts';
import { answerInTerminal, promptFor } from './questions.ts';
import type { Terminal } from './terminal.ts';

/** By what is typed. Anything else denies, and is the reason. */
type Choices = Map<string, VoteInput['action']>;

const FOR_ONE: Choices = new Map([
  ['y', 'once'],
  ['yes', 'once'],
  ['t', 'thread'],
]);

const FOR_SEVERAL: Choices = new Map([
  ['y', 'all'],
  ['yes', 'all'],
  ['o', 'split'],
]);

const renderCard = ({ title, details, fields, buttons }: Card): string =>
  [
    `\n┌ ${title}`,
    ...details.flatMap(({ label, text }) => [`${label}:`, ...text.split('\n').map((line) => `  ${line}`)]),
    ...fields.map(({ label, value }) => `${label}: ${inlineText(value)}`),
    ...buttons.flatMap(({ action, label }) => (optionOf(action) < 0 ? [] : `[${label}]`)),
  ].join('\n│ ');

/** Shows a conversation in a terminal: answers on standard output, and cards and questions on standard error. */
export class TerminalView {
  private readonly shown = new Map<number, string>();
  private readonly typed: string[] = [];
  private input?: Interface;
  private inputEnded = false;
  /** The approvals whose cards are up, oldest first. */
  private readonly open: string[] = [];
  /** The questions whose cards are up. */
  private readonly asked = new Set<string>();
  private prompted?: string;

  /** Without `withText` the caller prints the outcome, and only cards are shown. */
  constructor(
    private readonly terminal: Terminal,
    private readonly options = { withText: true },
  ) {}

  /** It never waits for the keyboard, since a card may be answered in chat meanwhile, or expire. */
  async update(run: Run): Promise<void> {
    const { store, masker } = this.terminal.engine;
    await (this.open.length > 0 ? this.promptForVote() : this.promptForReply(run));
    const messages = await store.db
      .selectFrom('outbox')
      .select(['id', 'content'])
      .where('status', 'in', ['pending', 'sent'])
      .where('lane', '=', run.root)
      .orderBy('id')
      .execute();
    for (const { id, content: json } of messages) {
      // One card at a time, so that an answer is always to the card just above it.
      if (this.open.length > 0) break;
      const content = fromJson(json);
      const state = 'card' in content ? content.card.title : content.markdown;
      if (this.shown.get(id) === state) continue;
      // One that still waits under another title has been split.
      const isNew = !this.shown.has(id) || ('card' in content && content.card.buttons.length > 0);
      this.shown.set(id, state);
      if ('markdown' in content) {
        if (state.trim() && this.options.withText)
          console.log(printable(masker.maskOwn(withoutReplyTags(state).trim())));
        continue;
      }
      console.error(printable(isNew ? renderCard(content.card) : `└ ${state}`));
      const allow = content.card.buttons.find(({ action }) => action === 'once' || action === 'all');
      if (allow) this.open.push(allow.target);
      else for (const { target } of content.card.buttons) this.asked.add(target);
    }
  }

  close(): void {
    this.input?.close();
  }

  private async promptForVote(): Promise<void> {
    const [id] = this.open;
    if (!id) return;
    const { engine, person } = this.terminal;
    const { store, approvals, votes } = engine;
    const [approval, ...others] = (await approvalsOnCard(store.db, id)).filter(({ status }) => status === 'pending');
    if (!approval) return void this.open.shift();
    const isShared = others.length > 0;
    const approverSet = await approvals.loadApprovers(store.db, approval);
    if (!approverSet.voters.includes(person)) {
      console.error('│ Waiting for its approvers in chat. Ctrl-C cancels.');
      return void this.open.shift();
    }
    const line = this.readAnswer(
      id,
      isShared
        ? '│ Allow? y = all, o = one by one, n [reason] = deny all: '
        : `│ Allow? y = once, ${approval.request.grant ? 't = for this conversation, ' : ''}n [reason] = deny: `,
    );
    if (line === undefined) return;
    const action = (isShared ? FOR_SEVERAL : FOR_ONE).get(line.toLowerCase());
    const voteInput = action
      ? { action }
      : ({ action: isShared ? 'reasons' : 'reason', values: { reason: line.replace(/^no?\b/i, '') } } as const);
    const { privateReply } = await store.transaction((tx) =>
      votes.cast(tx, { approval: approval.id, person, name: undefined, ...voteInput }),
    );
    if (privateReply) console.error(printable(privateReply));
    else this.open.shift();
  }

  /** For a step of a flow that waits for a reply, or a question whose card has been shown. */
  private async promptForReply(run: Run): Promise<void> {
    const { engine, person } = this.terminal;
    const step = await awaitedReply(engine.store.db, run.root, person);
    const question = (await openQuestions(engine.store.db, run.root)).find((one) => this.asked.has(idOf(one)));
    const call = step ?? question?.call;
    const prompt = question && isFromServer(question) ? promptFor(engine.masker, question) : '│ Answer: ';
    // An empty line skips a field, also in a script whose input has ended by now.
    const skipsField = question?.server && this.typed.length > 0;
    const line =
      call &&
      this.readAnswer(
        String(call.id),
        step ? `${engine.masker.mask(describeRequest(replyRequest.parse(JSON.parse(step.args))))}\n> ` : prompt,
      );
    if (!call || line === undefined) return;
    await engine.store.transaction(async (tx) => {
      if (this.inputEnded && line === '' && !skipsField) await stopRun(tx, engine, run, person);
      else if (step) warn([await giveReply(tx, engine, step, person, line)].filter((problem) => problem !== undefined));
      else if (question && isFromServer(question)) await answerInTerminal(tx, engine, idOf(question), line);
      else if (question && line)
        await giveAnswer(tx, engine, question, { person, given: readTyped(question, line) ?? line });
    });
  }

  /** Undefined until a line is typed, and empty at the end of the input. */
  private readAnswer(id: string, prompt: string): string | undefined {
    if (this.prompted !== id) {
      // What was typed before the question appeared is no answer to it. A script's input, though, is all there from the start.
      if (process.stdin.isTTY) this.typed.length = 0;
      process.stderr.write(printable(prompt));
      this.prompted = id;
    }
    this.input ??= createInterface({ input: process.stdin })
      .on('line', (line) => this.typed.push(line))
      .on('close', () => {
        this.inputEnded = true;
      });
    const line = this.typed.shift()?.trim() ?? (this.inputEnded ? '' : undefined);
    if (line === undefined) return undefined;
    if (!process.stdin.isTTY) console.error(printable(line) || '(no input)');
    this.prompted = undefined;
    return line;
  }
}
