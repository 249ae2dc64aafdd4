import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Address, Receipt } from '../../contracts/channel/adapter.ts';
import { inlineText } from '../../contracts/channel/card.ts';
import { BOT_MENTION, type ChatMessage } from '../../contracts/wire/local-chat.ts';
import { UserError } from '../../lib/errors.ts';
import { randomId } from '../../lib/ids.ts';
import { clip, oneLine } from '../../lib/text.ts';
import type { Expectation, Step } from './scenario.ts';
import type { ScriptedModel } from './scripted-model.ts';
import type { Stage } from './stage.ts';
import { LAB_PATH } from './watch.ts';

const MAX_STEP_MS = 180_000;

function textOf({ content }: ChatMessage): string {
  if ('file' in content) return `[file: ${content.file.name}]`;
  if (!('card' in content)) return 'text' in content ? content.text : content.markdown;
  const { title, details, fields } = content.card;
  return [
    title,
    ...details.map(({ text }) => text),
    ...fields.map(({ label, value }) => `${label}: ${inlineText(value)}`),
  ].join('\n');
}

const buttonsOf = ({ content }: ChatMessage) => ('card' in content ? content.card.buttons : []);

const holds = (text: string, wanted: string): boolean => text.toLowerCase().includes(wanted.toLowerCase());

/** Plays steps. One that does not hold throws a `UserError` which says what was seen instead. */
export class Player {
  private speaker = 'member';
  private place: Address = { channel: 'general' };
  private sent?: ChatMessage;
  /** What the bot's messages said before the last thing that a person did. Only what differs since is an answer to it. */
  private before = new Map<string, string>();
  private privateReply = '';

  constructor(
    private readonly stage: Stage,
    private readonly model: ScriptedModel | undefined,
  ) {}

  async play(step: Step): Promise<void> {
    const { stage } = this;
    if (!(await stage.settle(Date.now() + MAX_STEP_MS)))
      throw new UserError('The bot was still at work after three minutes.');
    if (step.expect) return this.expect(step.expect);
    if (step.expectNothing) {
      const answers = await this.answers();
      if (answers.length > 0) throw new UserError(`The bot did answer: ${this.quote(answers)}`);
      return;
    }
    if (step.restart) return stage.kill().then(() => stage.start());
    if (step.say) return this.say(step.say, step);

    const seen = await this.visible();
    const card =
      step.click &&
      [...seen, ...(await this.inDm(step.as ?? 'approver'))].findLast((message) => buttonsOf(message).length > 0);
    if (step.optional && !card) return;
    await this.mark();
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
    await stage.request(step.as ?? this.speaker, `${LAB_PATH}/happenings`, happening);
  }

  private async say(
    given: string,
    { as = this.speaker, in: where = this.sent ? 'thread' : 'channel', model = [] }: Step,
  ): Promise<void> {
    const isDm = where === 'dm' || (where === 'thread' && this.place.channel.startsWith('dm-'));
    const opened = this.sent?.thread ?? this.sent?.id;
    this.speaker = as;
    this.place = isDm
      ? { channel: `dm-${as}` }
      : { channel: 'general', thread: where === 'thread' ? opened : undefined };
    await this.mark();
    this.model?.replies.splice(0, Infinity, ...model);
    const text = given.replaceAll('@bot', BOT_MENTION).replaceAll('{{model}}', this.stage.ready.model ?? '');
    this.sent = await this.stage.chat<ChatMessage>(as, 'messages', { ...this.place, nonce: randomId(), text });
  }

  private async click(label: string, card: ChatMessage | undefined, { as = 'approver', values }: Step): Promise<void> {
    const buttons = card ? buttonsOf(card) : [];
    const button = buttons.find(
      (one) => one.label.toLowerCase().replace(/…$/, '') === label.toLowerCase().replace(/…$/, ''),
    );
    if (!button)
      throw new UserError(
        card
          ? `The card has only: ${buttons.map((one) => one.label).join(', ')}.`
          : `There is no card. The bot said: ${this.quote(await this.visible())}`,
      );
    const receipt = await this.stage.chat<Receipt>(as, 'clicks', {
      nonce: randomId(),
      action: button.action,
      target: button.target,
      values,
    });
    if (receipt.form)
      throw new UserError(
        `That button opens a form. Give values for: ${receipt.form.fields.map(({ name }) => name).join(', ')}.`,
      );
    this.privateReply = receipt.privateReply ?? '';
  }

  private async expect({ within = 0, ...wanted }: Expectation): Promise<void> {
    const deadline = Date.now() + within;
    for (let miss = await this.missing(wanted); miss; miss = await this.missing(wanted)) {
      if (Date.now() >= deadline) throw new UserError(miss);
      await sleep(100);
    }
  }

  private async missing({
    text,
    not,
    card,
    private: whispered,
    reaction,
    file,
    noFile,
  }: Expectation): Promise<string | undefined> {
    const answers = await this.answers();
    const said = answers.map(textOf);
    // A card quotes the request, and must not pass for the answer to it.
    const prose = answers.filter((message) => buttonsOf(message).length === 0).map(textOf);
    const exists = (path: string) => existsSync(join(this.stage.ready.workspace, path));
    const instead = `The bot said: ${this.quote(answers)}`;
    if (text && !prose.some((one) => holds(one, text))) return `No answer holds "${text}". ${instead}`;
    if (not && said.some((one) => holds(one, not))) return `An answer holds "${not}". ${instead}`;
    const cards = card
      ? [...(await this.visible()), ...(await this.inDm('approver'))].filter((message) => buttonsOf(message).length > 0)
      : [];
    if (card && !cards.some((one) => holds(textOf(one), card))) return `No open card holds "${card}". ${instead}`;
    if (whispered && !holds(this.privateReply, whispered))
      return `The private answer was: ${this.privateReply || 'none'}`;
    if (file && !exists(file)) return `There is no ${file} in the workspace. ${instead}`;
    if (noFile && exists(noFile)) return `${noFile} is in the workspace.`;
    const own = reaction
      ? (await this.stage.messages(this.speaker, this.place)).find(({ id }) => id === this.sent?.id)
      : undefined;
    return reaction && !own?.reactions.includes(reaction)
      ? `The message has the reactions: ${own?.reactions.join(' ') || 'none'}. ${instead}`
      : undefined;
  }

  /** The bot's messages where the last person spoke, and in the thread under what they said. */
  private async visible(): Promise<ChatMessage[]> {
    const { stage, speaker, place, sent } = this;
    const under =
      sent && sent.channel === place.channel && !place.thread && !sent.thread
        ? await stage.messages(speaker, { ...place, thread: sent.id })
        : [];
    return [...(await stage.messages(speaker, place)), ...under].filter(({ author }) => author === undefined);
  }

  private inDm(name: string): Promise<ChatMessage[]> {
    return this.stage.messages(name, { channel: `dm-${name}` });
  }

  private async mark(): Promise<void> {
    this.before = new Map((await this.visible()).map((message) => [message.id, textOf(message)]));
    this.privateReply = '';
  }

  private async answers(): Promise<ChatMessage[]> {
    return (await this.visible()).filter((message) => this.before.get(message.id) !== textOf(message));
  }

  private quote(messages: ChatMessage[]): string {
    return (
      messages
        .slice(-3)
        .map((message) => JSON.stringify(clip(oneLine(textOf(message)), 300)))
        .join(', ') || 'nothing.'
    );
  }
}
