import {
  ALLOWED_REACTIONS,
  checkMarkup,
  checkText,
  demand,
  readFolded,
  readRich,
  TelegramError,
} from './telegram-rules.js';

export const BOT = { id: 7000001, is_bot: true, first_name: 'Countersign', username: 'countersign_bot' };

/** The methods that a server from before drafts and rich messages lacks. */
export const NEW_METHODS = ['sendRichMessage', 'sendMessageDraft', 'sendRichMessageDraft'];

export function telegramMethods(telegram) {
  function chatOf({ chat_id }) {
    const chat = telegram.chats.find(({ id, username }) => `${id}` === `${chat_id}` || `@${username}` === chat_id);
    demand(chat, 'chat not found');
    const migrate_to_chat_id = telegram.migrations.get(chat.id);
    if (!migrate_to_chat_id) return chat;
    throw new TelegramError('group chat was upgraded to a supergroup chat', 400, { migrate_to_chat_id });
  }

  function messageOf(args, verb) {
    const message = telegram.find(chatOf(args), args.message_id);
    demand(message, `message to ${verb} not found`);
    return message;
  }

  function bodyOf(args) {
    checkMarkup(args.reply_markup);
    const reply_markup = args.reply_markup?.inline_keyboard?.length > 0 ? args.reply_markup : undefined;
    const { rich_message, text, entities } = args;
    if (rich_message && !telegram.old) {
      return { rich_message, text: undefined, entities: undefined, shown: readRich(rich_message).shown, reply_markup };
    }
    checkText(args, telegram);
    return { rich_message: undefined, text, entities, shown: text, ...readFolded(args), reply_markup };
  }

  function send(args, body) {
    const chat = chatOf(args);
    const topic = args.message_thread_id && Number(args.message_thread_id);
    demand(!topic || telegram.find(chat, topic)?.forum_topic_created, 'message thread not found');
    const { message_id, allow_sending_without_reply } = args.reply_parameters ?? {};
    const replyTo = telegram.find(chat, message_id);
    demand(!message_id || replyTo || allow_sending_without_reply, 'message to be replied not found');
    telegram.drafts.delete(chat.id);
    const forceReply = args.reply_markup?.force_reply;
    return telegram.wire(telegram.store({ chat, topic, from: BOT, replyTo, forceReply, ...body }));
  }

  function draft(args) {
    const chat = chatOf(args);
    demand(chat.type === 'private' && typeof args.chat_id === 'number', 'TEXTDRAFT_PEER_INVALID');
    demand(Number.isInteger(args.draft_id) && args.draft_id !== 0, 'RANDOM_ID_INVALID');
    telegram.drafts.set(chat.id, { ...args, shown: bodyOf(args).shown });
    return true;
  }

  const setPinned = (pinned) => (args) => {
    messageOf(args, 'pin').pinned = pinned;
    return true;
  };

  return {
    getMe: () => ({ ...BOT, can_join_groups: true, can_read_all_group_messages: !telegram.privacyMode }),
    getUpdates: (args, response) => telegram.updates.poll(args, response),
    setWebhook: (args) => telegram.updates.setWebhook(args),
    deleteWebhook: (args) => telegram.updates.setWebhook({ ...args, url: '' }),
    getWebhookInfo: () => telegram.updates.webhookInfo(),
    setMyCommands({ commands }) {
      for (const { command, description } of commands) {
        demand(/^[a-z\d_]{1,32}$/.test(command), 'BOT_COMMAND_INVALID');
        demand(description && description.length <= 256, 'BOT_COMMAND_DESCRIPTION_INVALID');
      }
      telegram.commands = commands;
      return true;
    },
    sendMessage: (args) => send(args, bodyOf({ ...args, rich_message: undefined })),
    sendRichMessage: (args) => send(args, bodyOf({ ...args, text: undefined })),
    sendMessageDraft: draft,
    sendRichMessageDraft: draft,
    sendDocument(args) {
      demand(args.document.bytes.length > 0, 'file must be non-empty');
      return send(args, { upload: { as: 'document', ...args.document }, shown: '' });
    },
    sendPhoto(args) {
      demand(/^(?:89504e47|ffd8)/.test(args.photo.bytes.toString('hex')), 'IMAGE_PROCESS_FAILED');
      return send(args, { upload: { as: 'photo', ...args.photo }, shown: '' });
    },
    editMessageText(args) {
      const body = bodyOf(args);
      const message = messageOf(args, 'edit');
      demand(message.from.id === BOT.id, "message can't be edited");
      const changes = Object.keys(body).some((key) => JSON.stringify(body[key]) !== JSON.stringify(message[key]));
      demand(changes, 'message is not modified: specified new message content and reply markup are exactly the same');
      return telegram.wire(Object.assign(message, body));
    },
    deleteMessage(args) {
      telegram.messages.splice(telegram.messages.indexOf(messageOf(args, 'delete')), 1);
      return true;
    },
    setMessageReaction({ reaction = [], ...args }) {
      demand(reaction.length <= 1, 'REACTIONS_TOO_MANY');
      for (const { emoji } of reaction) demand(ALLOWED_REACTIONS.includes(emoji), 'REACTION_INVALID');
      messageOf(args, 'react').reactions = reaction.map(({ emoji }) => emoji);
      return true;
    },
    answerCallbackQuery({ callback_query_id, text = '' }) {
      const query = telegram.queries.get(callback_query_id);
      demand(query, 'query is too old and response timeout expired or query ID is invalid');
      demand(text.length <= 200, 'MESSAGE_TOO_LONG');
      telegram.queries.delete(callback_query_id);
      if (text) telegram.alerts.push({ user: query.user, text });
      query.resolve(text);
      return true;
    },
    sendChatAction: (args) => Boolean(chatOf(args)),
    pinChatMessage: setPinned(true),
    unpinChatMessage: setPinned(false),
    getChat: chatOf,
    getChatMember(args) {
      chatOf(args);
      const user = Object.values(telegram.users).find(({ id }) => id === args.user_id);
      demand(user, 'PARTICIPANT_ID_INVALID');
      return { user, status: telegram.statuses[user.id] ?? 'member' };
    },
    getFile({ file_id }) {
      const bytes = telegram.files.get(file_id);
      demand(bytes, 'invalid file_id');
      demand(bytes.length <= 20 * 2 ** 20, 'file is too big');
      return { file_id, file_unique_id: file_id, file_size: bytes.length, file_path: `documents/${file_id}` };
    },
  };
}
