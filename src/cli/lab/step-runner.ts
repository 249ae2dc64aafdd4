import type { Address, Receipt } from '../../contracts/channel/adapter.ts';
import type { Button } from '../../contracts/channel/card.ts';
import type { WireVerdict } from '../../contracts/wire/api.ts';
import { BOT_MENTION, type ChatMessage } from '../../contracts/wire/local-chat.ts';
import { UserError } from '../../lib/errors.ts';
import { randomId } from '../../lib/ids.ts';
import { meet, type Observed } from './expectations.ts';
import { contains, findButton, listButtons, quote, renderText } from './messages.ts';
import type { LabProcess } from './process.ts';
import { answerQuestion, isQuestion } from './questions.ts';
import type { Scenario, ScenarioStep } from './scenario.ts';
import type { ScriptedModel } from './scripted-model.ts';
import { LAB_PATH } from './watch.ts';

const MAX_STEP_MS = 180_000;
const MAX_ANSWERS_IN_A_STEP = 200;

/** Runs a scenario's steps. One that fails throws a `UserError` which says what was seen instead. */
export class StepRunner {
  private sender = 'member';
  private address: Address = { channel: 'general' };
  private sent?: ChatMessage;
  /** What the bot's messages said before the last thing that a person did. Only what differs since is an answer to it. */
  private before = new Map<string, string>();
  private privateReply = '';

  constructor(
    private readonly lab: LabProcess,
    private readonly model: ScriptedModel | undefined,
    private readonly scenario: Pick<Scenario, 'answers' | 'questions'>,
  ) {}

  async run(step: ScenarioStep): Promise<void> {
    await this.waitUntilIdle();
    await this.take(step);
    await this.answerCards();
  }

  private async waitUntilIdle(): Promise<void> {
    if (!(await this.lab.waitUntilIdle(Date.now() + MAX_STEP_MS)))
      throw new UserError('The bot was still at work after three minutes.');
  }

  /** Answers each card for which the scenario has an answer, until no more come. */
  private async answerCards(): Promise<void> {
    const { answers, questions } = this.scenario;
    if (answers.length + questions.length === 0) return;
    for (let count = 0; count < MAX_ANSWERS_IN_A_STEP; count++) {
      await this.waitUntilIdle();
      const seen = [...(await this.loadBotMessages()), ...(await this.loadDmMessages('approver'))];
      const [asked] = seen
        .filter(isQuestion)
        .flatMap((card) =>
          questions.flatMap((entry) => (contains(renderText(card), entry.question ?? '') ? { ...entry, card } : [])),
        );
      if (asked) {
        await this.answer(asked.answer, asked.card, asked.as);
        if (this.privateReply) throw new UserError(`The answer to a question was not taken: ${this.privateReply}`);
        continue;
      }
      const [next] = seen.flatMap((card) =>
        answers.flatMap((answer) => {
          const label = answer.click.find((one) => findButton(card, one));
          return label && contains(renderText(card), answer.card ?? '') ? { ...answer, card, label } : [];
        }),
      );
      if (!next) return;
      const { card, label, values = {} } = next;
      for (const as of next.as) {
        await this.click(label, card, { as, values });
        if (this.privateReply) throw new UserError(`${as} pressed ${label}, and was told: ${this.privateReply}`);
      }
    }
    throw new UserError(`Cards kept coming after ${MAX_ANSWERS_IN_A_STEP} answers.`);
  }

  /** As an outside agent would, it asks about each call, and goes on once that is allowed. */
  private async check(calls: NonNullable<ScenarioStep['check']>): Promise<void> {
    const ask = <Reply>(route: string, body: object) => this.lab.request<Reply>('member', `/api/v1/${route}`, body);
    for (const { call, args } of calls) {
      const { verdict, message, approval_id } = await ask<WireVerdict>('check', { tool_name: call, args });
      if (verdict === 'BLOCK') throw new UserError(`${call} was refused: ${message}`);
      if (approval_id) await this.answerCards();
    }
  }

  private async take(step: ScenarioStep): Promise<void> {
    const { lab } = this;
    if (step.expect)
      return meet(
        step.expect,
        () => lab.tally(),
        () => this.observe(),
      );
    if (step.expectNothing) {
      const answers = await this.loadAnswers();
      if (answers.length > 0) throw new UserError(`The bot did answer: ${quote(answers)}`);
      return;
    }
    if (step.restart) return lab.kill().then(() => lab.start());
    if (step.check) return this.check(step.check);
    if (step.skip) {
      await this.snapshot();
      this.model?.replies.splice(0, Infinity, ...(step.model ?? []));
      return lab.skip(step.skip);
    }
    if (step.say) return this.say(step.say, step);
    if (step.webhook) return this.postWebhook(step.webhook, step);

    const seen = await this.loadBotMessages();
    if (step.answer) {
      const question = seen.findLast(isQuestion);
      if (!question && step.optional) return;
      if (!question) throw new UserError(`There is no open question. The bot said: ${quote(seen)}`);
      await this.snapshot();
      return this.answer(step.answer, question, step.as);
    }
    const card =
      step.click &&
      [...seen, ...(await this.loadDmMessages(step.as ?? 'approver'))].findLast(
        (message) => listButtons(message).length > 0,
      );
    if (step.optional && !card) return;
    await this.snapshot();
    if (step.click) return this.click(step.click, card || undefined, step);
    const target = step.edit ? this.sent : seen.at(-1);
    if (!target) throw new UserError('The bot has said nothing to react to.');
    const { channel, thread, id: messageId } = target;
    const happening = {
      what: step.edit ? 'edited' : 'reacted',
      channel,
      thread,
      messageId,
      detail: step.edit ?? step.react,
    };
    await lab.request(step.as ?? this.sender, `${LAB_PATH}/happenings`, happening);
  }

  private async say(
    given: string,
    { as = this.sender, in: where = this.sent ? 'thread' : 'channel', model = [], attach = [] }: ScenarioStep,
  ): Promise<void> {
    const isDm = where === 'dm' || (where === 'thread' && this.address.channel.startsWith('dm-'));
    const opened = this.sent?.thread ?? this.sent?.id;
    this.sender = as;
    this.address = isDm
      ? { channel: `dm-${as}` }
      : { channel: 'general', thread: where === 'thread' ? opened : undefined };
    await this.snapshot();
    this.model?.replies.splice(0, Infinity, ...model);
    const text = given.replaceAll('@bot', BOT_MENTION).replaceAll('{{model}}', this.lab.info.model ?? '');
    const files: string[] = [];
    for (const file of attach) files.push(await this.lab.upload(as, this.address.channel, file));
    this.sent = await this.lab.chat<ChatMessage>(as, 'messages', { ...this.address, nonce: randomId(), text, files });
  }

  /** The steps after it go on in the event's thread, as if its opening card had just been said in the channel. */
  private async postWebhook(name: string, { body = {}, headers = {}, model = [] }: ScenarioStep): Promise<void> {
    const { lab, sender } = this;
    await this.snapshot();
    this.model?.replies.splice(0, Infinity, ...model);
    const channel = { channel: 'general' };
    for (const message of await lab.messages(sender, channel)) this.before.set(message.id, renderText(message));
    const opening = await lab.postWebhook(name, body, headers, Date.now() + MAX_STEP_MS);
    if (!opening) return;
    this.address = channel;
    this.sent = (await lab.messages(sender, channel)).find(({ id }) => id === opening);
  }

  private press(as: string, { action, target }: Button, values?: Record<string, string>): Promise<Receipt> {
    return this.lab.chat<Receipt>(as, 'clicks', { nonce: randomId(), action, target, values });
  }

  private async answer(given: string[], card: ChatMessage, as = this.sender): Promise<void> {
    const receipt = await answerQuestion(card, given, (button, values) => this.press(as, button, values));
    this.privateReply = receipt.privateReply ?? '';
  }

  private async click(
    label: string,
    card: ChatMessage | undefined,
    { as = card && isQuestion(card) ? this.sender : 'approver', values }: Pick<ScenarioStep, 'as' | 'values'>,
  ): Promise<void> {
    const buttons = card ? listButtons(card) : [];
    const button = card && findButton(card, label);
    if (!button)
      throw new UserError(
        card
          ? `The card has only: ${buttons.map((one) => one.label).join(', ')}.`
          : `There is no card. The bot said: ${quote(await this.loadBotMessages())}`,
      );
    const receipt = await this.press(as, button, values);
    if (receipt.form)
      throw new UserError(
        `That button opens a form. Give values for: ${receipt.form.fields.map(({ name }) => name).join(', ')}.`,
      );
    this.privateReply = receipt.privateReply ?? '';
  }

  private async observe(): Promise<Observed> {
    const { lab, sender, address, sent, privateReply } = this;
    return {
      privateReply,
      workspace: lab.info.workspace,
      answers: await this.loadAnswers(),
      here: await this.loadBotMessages(),
      toApprover: await this.loadDmMessages('approver'),
      reactions: (await lab.messages(sender, address)).find(({ id }) => id === sent?.id)?.reactions ?? [],
    };
  }

  /** The bot's messages where the last person spoke, and in the thread under what they said. */
  private async loadBotMessages(): Promise<ChatMessage[]> {
    const { lab, sender, address, sent } = this;
    const under =
      sent && sent.channel === address.channel && !address.thread && !sent.thread
        ? await lab.messages(sender, { ...address, thread: sent.id })
        : [];
    return [...(await lab.messages(sender, address)), ...under].filter(({ author }) => author === undefined);
  }

  private loadDmMessages(name: string): Promise<ChatMessage[]> {
    return this.lab.messages(name, { channel: `dm-${name}` });
  }

  private async snapshot(): Promise<void> {
    this.before = new Map((await this.loadBotMessages()).map((message) => [message.id, renderText(message)]));
    this.privateReply = '';
  }

  private async loadAnswers(): Promise<ChatMessage[]> {
    return (await this.loadBotMessages()).filter((message) => this.before.get(message.id) !== renderText(message));
  }
}
