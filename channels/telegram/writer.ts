import type { InlineKeyboardMarkup, MessageEntity } from 'grammy/types';
import type { Address, MessageRef, Outgoing } from '../../src/contracts/channel/adapter.ts';
import type { Card } from '../../src/contracts/channel/card.ts';
import { sha256 } from '../../src/lib/ids.ts';
import { splitMarkdown } from '../../src/lib/split.ts';
import {
  isPrivate,
  type TelegramApi,
  TelegramRefusal,
  toChatParams,
  toMessageParams,
  toReplyParams,
  unless,
} from './api.ts';
import { cardMessage } from './card.ts';
import type { Block } from './markdown.ts';
import { render } from './render.ts';
import { MAX_TEXT, type StyledText } from './styled.ts';

type Plain = StyledText & { reply_markup?: InlineKeyboardMarkup };
type Rich = { rich_message: { blocks: Block[] } };

// A preview would have Telegram fetch any address that a model writes, with whatever it put in the query.
export const NO_PREVIEW = { link_preview_options: { is_disabled: true } };

const refusedWith = (error: unknown, ...statuses: number[]): error is TelegramRefusal =>
  error instanceof TelegramRefusal && statuses.includes(error.status) && !error.movedTo;

const refusedStyles = (error: unknown): boolean =>
  refusedWith(error, 400) && /entit|url|text is empty/i.test(error.reason);

const without = (message: Plain, ...types: MessageEntity['type'][]): Plain => ({
  ...message,
  entities: message.entities.filter(({ type }) => !types.includes(type)),
});

/** An older server knows no local times, and perhaps no quotes that fold. Any server may not know a person. */
function cardForms(card: Card): [Plain, ...Plain[]] {
  const fields = card.fields.map((field) => ({ ...field, link: undefined }));
  const unlinked = without(cardMessage({ ...card, fields }), 'date_time', 'text_link');
  return [cardMessage(card), unlinked, ...(card.summary ? [without(unlinked, 'expandable_blockquote')] : [])];
}

/** Sends, edits and drafts, each in the best form that this server takes. It tries another only after a refusal. */
export class Writer {
  private hasRich = true;
  private hasDrafts = true;

  constructor(private readonly api: TelegramApi) {}

  async post(to: Address, message: Outgoing, plain?: boolean): Promise<MessageRef> {
    const place = { ...toChatParams(to), ...toReplyParams(to) };
    const sent = await this.inBestForm(message, plain, (body) =>
      this.api.slowCall<{ message_id: number }>(`send ${to.channel}`, (api) =>
        'rich_message' in body
          ? api.sendRichMessage({ ...place, ...body })
          : api.sendMessage({ ...place, ...body, ...NO_PREVIEW }),
      ),
    );
    return { channel: to.channel, thread: to.thread, id: String(sent.message_id) };
  }

  async edit(ref: MessageRef, message: Outgoing, plain?: boolean): Promise<void> {
    const place = { ...toMessageParams(ref), ...NO_PREVIEW };
    await this.inBestForm(message, plain, (body) =>
      this.api
        .call(`edit ${ref.channel}`, (api) => api.editMessageText({ ...place, ...body }))
        .catch(unless(/message is not modified/)),
    );
  }

  canDraft({ channel }: Address): boolean {
    return this.hasDrafts && isPrivate(channel);
  }

  /** A draft holds one message, so a longer text shows its last part. */
  async draft(to: Address, whole: string, tag: string): Promise<void> {
    const markdown = splitMarkdown(whole, MAX_TEXT).at(-1) ?? '';
    const draft_id = Number.parseInt(sha256(tag).slice(0, 7), 16) + 1;
    const place = { ...toChatParams(to), chat_id: Number(to.channel), draft_id, can_stop: true };
    try {
      await this.inBestForm({ markdown }, false, (body) =>
        this.api.call(`draft ${to.channel}`, (api) =>
          'rich_message' in body
            ? api.sendRichMessageDraft({ ...place, ...body })
            : api.sendMessageDraft({ ...place, ...body }),
        ),
      );
    } catch (error) {
      if (refusedWith(error, 404)) this.hasDrafts = false;
      throw error;
    }
  }

  private async inBestForm<T>(
    message: Outgoing,
    plain: boolean | undefined,
    send: (body: Plain | Rich) => Promise<T>,
  ): Promise<T> {
    const either = (first: Plain, ...others: Plain[]): Promise<T> =>
      send(first).catch((error) => {
        const [next, ...rest] = others;
        return next && refusedStyles(error) ? either(next, ...rest) : Promise.reject(error);
      });

    if ('card' in message) return either(...cardForms(message.card));
    const { rich, styled, source } = render(message.markdown);
    if (plain) return send(source);
    if (rich && this.hasRich) {
      try {
        return await send({ rich_message: { blocks: rich } });
      } catch (error) {
        if (!refusedWith(error, 400, 404)) throw error;
        // An older server lacks the method, and in an edit it sees no text.
        if (error.status === 404 || /message text is empty/.test(error.reason)) this.hasRich = false;
      }
    }
    return either(styled, source);
  }
}
