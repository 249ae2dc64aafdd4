import { basename } from 'node:path';
import { z } from 'zod';
import type { CommonSettings } from '../../../config/account-schema.ts';
import type { Adapter, Address, FileContent, Operation } from '../../../contracts/channel/adapter.ts';
import { layOut } from '../../../core/delivery/layout.ts';
import { describeMessages } from '../../../core/runs/history.ts';
import type { Chat, ToolContext } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import { randomId } from '../../../lib/ids.ts';
import { Boundary, pathArgument } from '../boundary.ts';
import { readBytes } from '../files/disk.ts';
import { noSuchFile } from '../files/text.ts';
import { inTurn, retryRateLimited } from './rate-limits.ts';
import { TARGET } from './targets.ts';

const id = z.string().regex(/^[\w.-]{1,100}$/);

const NAMES = [
  'send',
  'reply',
  'read',
  'edit',
  'delete',
  'react',
  'unreact',
  'pin',
  'unpin',
  'upload',
  'member_info',
  'emoji_list',
] as const;

export const messageInput = z.strictObject({
  action: z.enum(NAMES),
  target: z
    .string()
    .regex(TARGET, 'must be user:ID or channel:ID')
    .optional()
    .describe('user:ID or channel:ID. By default, this conversation'),
  threadId: id.optional(),
  messageId: id.optional().describe('By default, the message being answered'),
  text: z.string().min(1).max(40_000).optional().describe('Markdown'),
  emoji: z.string().min(1).max(100).optional(),
  path: pathArgument.optional(),
  userId: id.optional(),
  limit: z.int().min(1).max(100).optional(),
});

export type MessageInput = z.output<typeof messageInput>;

interface ActionRequest extends MessageInput {
  to: Address;
  chat: Chat;
  context: ToolContext;
}

interface MessageAction {
  group: keyof CommonSettings['actions'];
  needs?: keyof MessageInput;
  /** `light` is harmless in the current conversation, and dangerous in any other. */
  weight: 'read' | 'light' | 'heavy';
  run(request: ActionRequest): Promise<string>;
}

function able<Name extends keyof Adapter>({ account }: Chat, name: Name): NonNullable<Adapter[Name]> {
  const method = account.adapter[name];
  if (typeof method !== 'function') throw new UserError(`That can't be done on ${account.config.platform}.`);
  return method.bind(account.adapter) as NonNullable<Adapter[Name]>;
}

function resolveMessage({ to, messageId, chat: { origin } }: ActionRequest) {
  const own =
    to.channel === origin.conversation.channel && (messageId ?? origin.message?.id) === origin.message?.id
      ? origin.message
      : undefined;
  if (!own && !messageId) throw new UserError('Give the messageId. The action "read" shows them.');
  return own ?? { ...to, id: messageId ?? '' };
}

async function post(request: ActionRequest, to: Address): Promise<string> {
  const { chat, context, text = '' } = request;
  const ids: string[] = [];
  for (const part of layOut({ markdown: chat.mask(text) }, chat.account)) {
    const sent = await inTurn(context, chat, 'post', to, () =>
      chat.account.adapter.post(to, part, { tag: randomId() }),
    );
    await chat.remember(sent);
    ids.push(sent.id);
  }
  return `Sent, as message ${ids.join(', ')} in channel ${to.channel}.`;
}

/** Cards and answers are the record of what happened, so a model may change only what it sent with this tool. */
async function ownMessage(request: ActionRequest) {
  const message = resolveMessage(request);
  if (!(await request.chat.wasSentByTool(message)))
    throw new UserError('Only a message that this tool sent in the last week can be changed.');
  return message;
}

export async function fileToUpload(path: string, context: ToolContext, { account }: Chat): Promise<FileContent> {
  const boundary = await Boundary.of(context);
  const bytes = await readBytes(await boundary.confine(path), boundary, account.config.mediaMaxMb);
  if (!bytes) throw noSuchFile(path);
  return { name: basename(path), bytes };
}

/** `operation` is given for what shares its quota with answers and cards. */
const done = async ({ context, chat, to }: ActionRequest, change: () => Promise<void>, operation?: Operation) =>
  (operation ? inTurn(context, chat, operation, to, change) : retryRateLimited(context, change)).then(() => 'Done.');

const reaction = (present: boolean): MessageAction => ({
  group: 'reactions',
  needs: 'emoji',
  weight: 'light',
  run: (request) =>
    done(
      request,
      () =>
        able(request.chat, 'react')(resolveMessage(request), request.emoji?.replace(/^:(.+):$/, '$1') ?? '', present),
      present ? 'addReaction' : 'removeReaction',
    ),
});

const pinning = (pinned: boolean): MessageAction => ({
  group: 'pins',
  weight: 'heavy',
  run: (request) => done(request, () => able(request.chat, 'pin')(resolveMessage(request), pinned)),
});

export const ACTIONS: Record<MessageInput['action'], MessageAction> = {
  send: { group: 'messages', needs: 'text', weight: 'light', run: (request) => post(request, request.to) },
  reply: {
    group: 'messages',
    needs: 'text',
    weight: 'light',
    run: (request) => post(request, { ...request.to, replyTo: resolveMessage(request).id }),
  },
  read: {
    group: 'messages',
    weight: 'read',
    async run({ to, chat, context, limit = 20 }) {
      const messages = await retryRateLimited(context, () => able(chat, 'history')(to, limit));
      return (await describeMessages(chat.account, await chat.screen(to, messages))).join('\n') || '(no messages)';
    },
  },
  edit: {
    group: 'messages',
    needs: 'text',
    weight: 'light',
    async run(request) {
      const { chat, text = '' } = request;
      const [part, ...overflow] = layOut({ markdown: chat.mask(text) }, chat.account);
      if (!part || overflow.length > 0) throw new UserError('The new text must fit one message. Shorten it.');
      const message = await ownMessage(request);
      return done(request, () => chat.account.adapter.edit(message, part, { tag: randomId() }), 'edit');
    },
  },
  delete: {
    group: 'messages',
    needs: 'messageId',
    weight: 'light',
    run: (request) =>
      ownMessage(request).then((message) =>
        done(request, () => request.chat.account.adapter.remove(message), 'remove'),
      ),
  },
  react: reaction(true),
  unreact: reaction(false),
  pin: pinning(true),
  unpin: pinning(false),
  upload: {
    group: 'messages',
    needs: 'path',
    // A file leaves as it is, past the masking that text gets.
    weight: 'heavy',
    async run(request) {
      const file = await fileToUpload(request.path ?? '', request.context, request.chat);
      return done(request, () => able(request.chat, 'upload')(request.to, file));
    },
  },
  member_info: {
    group: 'memberInfo',
    needs: 'userId',
    weight: 'read',
    run: async ({ chat, context, userId = '' }) =>
      JSON.stringify(await retryRateLimited(context, () => able(chat, 'memberInfo')(userId, chat.origin.conversation))),
  },
  emoji_list: {
    group: 'emojiList',
    weight: 'read',
    run: async ({ chat, context }) =>
      (await retryRateLimited(context, () => able(chat, 'emojiList')(chat.origin.conversation))).join(' ') || '(none)',
  },
};
