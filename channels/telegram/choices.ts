import type { Address, InboundClick, MessageRef, Receive } from '../../src/contracts/channel/adapter.ts';
import type { Form } from '../../src/contracts/channel/card.ts';
import type { ChannelState } from '../../src/contracts/channel/definition.ts';
import { messageOf } from '../../src/lib/errors.ts';
import { randomId } from '../../src/lib/ids.ts';
import { parseJson } from '../../src/lib/json.ts';
import { KeyedMutex } from '../../src/lib/keyed-mutex.ts';
import { type TelegramApi, toChatParams, toMessageParams, unless } from './api.ts';
import {
  cancelledMessage,
  choiceMessage,
  fingerprint,
  type OpenChoice,
  openChoice,
  type Press,
  submittedMessage,
  valuesOf,
  withOption,
} from './choice-text.ts';
import { toSender } from './events.ts';
import type { StyledText } from './styled.ts';
import type { User } from './updates.ts';
import { NO_PREVIEW } from './writer.ts';

const CLOSED = 'This form is closed. Press the button on the card again.';

interface Dependencies {
  api: TelegramApi;
  state: ChannelState;
  receive: Receive;
  remove(message: MessageRef): Promise<void>;
}

/** What is left to do once a press is stored: to change the form's message, and to give the presser any answer. */
export type Sequel = () => Promise<string | undefined>;

export const isChoice = ({ fields }: Form): boolean => fields.every(({ options }) => options);

const keyOf = (id: string) => `choice:${id}`;

/** Forms that are answered with buttons. Each is stored whole, so it outlives a restart. */
export class Choices {
  private readonly mutex = new KeyedMutex();

  constructor(private readonly deps: Dependencies) {}

  async open(given: Form, { action, target }: InboundClick, user: User, where: Address): Promise<void> {
    const form = openChoice.parse({ ...given, id: randomId(9), user, action, target });
    await this.save(form);
    await this.deps.api.slowCall(`send ${where.channel}`, (api) =>
      api.sendMessage({ ...toChatParams(where), ...choiceMessage(form), ...NO_PREVIEW }),
    );
  }

  /** Resolves once the press is stored. `queryId` is the same for every delivery of it. */
  take(press: Press, queryId: string, from: User, message: MessageRef): Promise<Sequel> {
    return this.mutex.run(`store ${press.id}`, async (): Promise<Sequel> => {
      const form = await this.load(press.id);
      if (!form) return async () => CLOSED;
      if (form.user.id !== from.id) return async () => 'Only the person who opened this form can use it.';
      if (press.kind === 'cancel') return this.end(form, message, cancelledMessage(form));
      if (press.kind === 'submit') return this.submit(form, press.shown, queryId, from, message);
      const change = (field: OpenChoice['fields'][number], index: number) =>
        index === press.field ? withOption(field, press.option, press.kind === 'on') : field;
      await this.save({ ...form, fields: form.fields.map(change) });
      return () => this.redraw(form.id, message);
    });
  }

  private async submit(form: OpenChoice, shown: string, id: string, from: User, message: MessageRef): Promise<Sequel> {
    if (shown !== fingerprint(form))
      return async () =>
        (await this.redraw(form.id, message)) ?? 'The form was behind your last choice. Check it, and press again.';
    const { action, target, fields } = form;
    const values = valuesOf(form);
    const empty = fields.find(({ name, optional }) => !optional && !values[name]);
    if (empty) return async () => `Make a choice for "${empty.label}" first.`;
    const sender = toSender({ from });
    const { privateReply } = await this.deps.receive({ type: 'click', id, sender, action, target, values });
    return privateReply ? async () => privateReply : this.end(form, message, submittedMessage(form));
  }

  private async end({ id }: OpenChoice, message: MessageRef, last: StyledText): Promise<Sequel> {
    await this.deps.state.delete(keyOf(id));
    // A group takes few edits a minute. Deletions have a quota of their own, and get rid of the buttons too.
    const close = () => this.edit(message, last).catch(() => this.deps.remove(message));
    return () => this.mutex.run(`draw ${id}`, close).then(() => undefined);
  }

  /** One at a time and from the stored form, so the last edit shows the last choice. */
  private redraw(id: string, message: MessageRef): Promise<string | undefined> {
    return this.mutex
      .run(`draw ${id}`, async () => {
        const form = await this.load(id);
        return form && this.edit(message, choiceMessage(form));
      })
      .catch((error) => `I could not show your choice (${messageOf(error)}). Press it again in a moment.`);
  }

  private async edit(message: MessageRef, body: StyledText): Promise<undefined> {
    const request = { ...toMessageParams(message), ...body, ...NO_PREVIEW };
    await this.deps.api
      .call(`edit ${message.channel}`, (api) => api.editMessageText(request))
      .catch(unless(/message is not modified/));
  }

  private save(form: OpenChoice): Promise<void> {
    return this.deps.state.set(keyOf(form.id), JSON.stringify(form));
  }

  private async load(id: string): Promise<OpenChoice | undefined> {
    const stored = await this.deps.state.get(keyOf(id));
    return stored ? openChoice.safeParse(parseJson(stored)).data : undefined;
  }
}
