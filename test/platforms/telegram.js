import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { pick } from './choices.js';
import { Latency } from './latency.js';
import { Quotas } from './quotas.js';
import { BOT, NEW_METHODS, telegramMethods } from './telegram-methods.js';
import { TelegramError } from './telegram-rules.js';
import { UpdateQueue } from './telegram-updates.js';

export { BOT };
export const TOKEN = `${BOT.id}:loopback-bot-token`;

export const ALICE = { id: 101, is_bot: false, first_name: 'Alice', username: 'alice' };
export const EVE = { id: 102, is_bot: false, first_name: 'Eve' };
export const FORUM = { id: -100123, type: 'supergroup', title: 'Platform', is_forum: true };
export const GROUP = { id: -456, type: 'group', title: 'Ops' };
export const PUBLIC_GROUP = { id: -100789, type: 'supergroup', title: 'Ops', username: 'acme_ops' };
export const privateChat = ({ id, first_name }) => ({ id, type: 'private', first_name });

/** What an anonymous admin's message has in place of its sender. */
export const anonymousIn = (chat) => ({
  from: { id: 1087968824, is_bot: true, first_name: 'Group', username: 'GroupAnonymousBot' },
  sender_chat: chat,
});

const detectEntities = (text) =>
  [...text.matchAll(/(?<!\S)(?:\/\w+(?:@\w+)?|@\w{5,})/g)].map((match) => ({
    type: match[0].startsWith('/') ? 'bot_command' : 'mention',
    offset: match.index,
    length: match[0].length,
  }));

/** As Telegram Desktop sends a long text: cut at a break past half of the limit, or else at the limit, and trimmed. */
function splitAsAnApp(text) {
  if (text.length <= 4096) return [text];
  const cut = ['\n\n', '\n', ' '].map((mark) => text.lastIndexOf(mark, 4096)).find((at) => at > 2048) ?? 4096;
  return [text.slice(0, cut).trim(), ...splitAsAnApp(text.slice(cut).trim())];
}

function parseMultipart(body, boundary) {
  const parts = body.toString('latin1').split(`--${boundary}`).slice(1, -1);
  const fields = Object.fromEntries(
    parts.map((part) => {
      const [, key, name, content] = /name="([^"]+)"(?:;filename=([^\r]*))?.*?\r\n\r\n(.*)\r\n$/s.exec(part);
      const bytes = Buffer.from(content, 'latin1');
      if (name) return [key, { name: Buffer.from(name, 'latin1').toString(), bytes }];
      return [key, content.startsWith('{') ? JSON.parse(bytes) : bytes.toString()];
    }),
  );
  const attached = (value) => (typeof value === 'string' && fields[value.replace('attach://', '')]) || value;
  return Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, attached(value)]));
}

/** The Bot API on loopback, with people who type and click. */
export class LoopbackTelegram {
  users = { alice: ALICE, eve: EVE };
  chats = [FORUM, GROUP, PUBLIC_GROUP, privateChat(ALICE), privateChat(EVE)];
  messages = [];
  /** Every request, with the error that it got. */
  calls = [];
  /** The answers to button presses that had a text. */
  alerts = [];
  updates = new UpdateQueue();
  drafts = new Map();
  files = new Map();
  queries = new Map();
  migrations = new Map();
  statuses = {};
  token = TOKEN;
  privacyMode = false;
  /** A server from before drafts, rich messages, local times and quotes that fold. */
  old = false;
  #methods = telegramMethods(this);
  latency = new Latency();
  quotas = new Quotas();
  #faults = [];
  #sequence = 1;

  static async start() {
    const telegram = new LoopbackTelegram();
    telegram.server = createServer((request, response) =>
      telegram.#serve(request, response).catch(() => response.destroy()),
    );
    await once(telegram.server.listen(0, '127.0.0.1'), 'listening');
    telegram.url = `http://127.0.0.1:${telegram.server.address().port}`;
    return telegram;
  }

  close() {
    this.updates.webhook = undefined;
    this.server.closeAllConnections();
    this.server.close();
  }

  /**
   * Spoils the next `times` calls of a method. `code` and `description` refuse it, `retryAfter` answers 429, and with
   * `hang` nothing happens at all. With `lose` it takes effect, and the answer never arrives.
   */
  fail(method, fault) {
    this.#faults.push({ method, times: 1, ...fault });
  }

  heal() {
    this.#faults = [];
  }

  callsOf(method) {
    return this.calls.filter((call) => call.method === method);
  }

  find(chat, id) {
    return this.messages.find((message) => message.chat.id === chat.id && message.message_id === id);
  }

  store(fields) {
    const message = { message_id: ++this.#sequence, date: Math.floor(Date.now() / 1000), reactions: [], ...fields };
    this.messages.push(message);
    return message;
  }

  /** A message as a bot gets it. In a topic, one that replies to nothing replies to the topic's first message. */
  wire(
    { topic, replyTo, shown, atFirstSight, folded, links, reactions, forceReply, upload, pinned, ...message },
    nested = false,
  ) {
    const original = nested ? undefined : (replyTo ?? this.find(message.chat, topic));
    const chain = message.chat.type === 'supergroup' ? replyTo?.message_id : undefined;
    return {
      ...message,
      message_thread_id: topic ?? chain,
      is_topic_message: topic ? true : undefined,
      reply_to_message: original && this.wire(original, true),
    };
  }

  newTopic(from = ALICE) {
    return this.store({ chat: FORUM, from, forum_topic_created: { name: 'A topic', icon_color: 0 } }).message_id;
  }

  /** Someone writes, or with no text does something else. Resolves once the bot has confirmed it. */
  async say(text, { from = ALICE, chat = FORUM, ...extra } = {}) {
    if (text?.length > 4096)
      return (await Promise.all(splitAsAnApp(text).map((piece) => this.say(piece, { from, chat, ...extra }))))[0];
    const entities = text && detectEntities(text);
    const isMedia = extra.photo || extra.document;
    const written = isMedia ? { caption: text, caption_entities: entities } : { text, entities };
    const message = this.store({ chat, from, ...written, ...extra });
    await this.deliver(message);
    return message;
  }

  /** Each photo is an update of its own, and only the first has the caption. */
  async album(caption, photos, { media_group_id = `album${++this.#sequence}`, ...options } = {}) {
    const send = (photo, index) =>
      this.say(index === 0 ? caption : undefined, { ...options, media_group_id, photo: [this.host(photo)] });
    return (await Promise.all(photos.map(send)))[0];
  }

  mention(text, options) {
    return this.say(`@${BOT.username} ${text}`.trim(), options);
  }

  dm(text, { from = ALICE, ...options } = {}) {
    return this.say(text, { from, chat: privateChat(from), ...options });
  }

  reply(replyTo, text, options) {
    return this.say(text, { chat: replyTo.chat, topic: replyTo.topic, replyTo, ...options });
  }

  deliver(message) {
    return this.updates.add('message', this.wire(message));
  }

  edit(message, text) {
    Object.assign(message, { text, entities: detectEntities(text), edit_date: message.date + 1 });
    return this.updates.add('edited_message', this.wire(message));
  }

  /** Makes a file downloadable, and returns how a message refers to it. */
  host({ name, mediaType, bytes }) {
    const file_id = `file${++this.#sequence}`;
    this.files.set(file_id, bytes);
    return { file_id, file_unique_id: file_id, file_name: name, mime_type: mediaType, file_size: bytes.length };
  }

  buttons(message) {
    return message.reply_markup?.inline_keyboard.flat() ?? [];
  }

  /** Resolves with the text of the answer, once the button has stopped spinning. */
  click(message, label, from = ALICE) {
    const button = this.buttons(message).find(({ text }) => text === label);
    if (!button) throw new Error(`No button "${label}" on: ${message.shown}`);
    const id = `query${++this.#sequence}`;
    const answered = new Promise((resolve) => this.queries.set(id, { user: from.id, resolve }));
    const query = { id, from, message: this.wire(message), chat_instance: '1', data: button.callback_data };
    return this.updates.add('callback_query', query).then(() => answered);
  }

  /** Presses a button, and returns the message that asks for a reply or a choice. */
  async openForm(message, label, from = ALICE) {
    await this.click(message, label, from);
    const isForm = (sent) => sent.forceReply || this.buttons(sent).some(({ text }) => text === 'Cancel');
    return this.repliesTo(message).findLast(isForm);
  }

  /**
   * Answers a form of choices. Each change is the label of an option, or a list of all that should be ticked. Resolves
   * with the text of the alert, which is empty unless the form was refused.
   */
  async submit(form, changes = {}, from = ALICE) {
    const labelOf = ({ text }) => text.slice(2);
    for (const change of Object.values(changes)) {
      const wanted = pick(this.buttons(form), change, labelOf);
      const isWrong = (button) =>
        wanted.includes(button) ? /^[○☐]/.test(button.text) : Array.isArray(change) && button.text.startsWith('☑');
      for (const { text } of this.buttons(form).filter(isWrong)) await this.click(form, text, from);
    }
    return this.click(form, this.buttons(form).at(-1).text, from);
  }

  /** The bot's messages in the chat or topic of `message`. */
  repliesTo({ chat, topic }) {
    return this.messages.filter((m) => m.from?.id === BOT.id && m.chat.id === chat.id && m.topic === topic);
  }

  async #serve(request, response) {
    const [, isFile, token, method] = /^\/(file\/)?bot([^/]*)\/(.*)$/.exec(request.url) ?? [];
    if (isFile) {
      const bytes = token === TOKEN && this.files.get(method.replace('documents/', ''));
      return bytes ? response.end(bytes) : response.writeHead(404).end();
    }
    const body = await buffer(request);
    const [, boundary] = /boundary=(.*)/.exec(request.headers['content-type']) ?? [];
    const call = { method, args: boundary ? parseMultipart(body, boundary) : JSON.parse(body) };
    await this.latency.pass(method);
    this.calls.push(call);
    const fault =
      this.#faults.find(
        (candidate) =>
          candidate.method === method && candidate.times > 0 && (!candidate.when || candidate.when(call.args)),
      ) ?? {};
    fault.times--;
    if (fault.hang) return undefined;

    const answer = await this.#run(call, token, fault, response).then(
      (result) => ({ ok: true, result }),
      ({ code = 500, message, parameters }) => ({ ok: false, error_code: code, description: message, parameters }),
    );
    call.error = answer.description;
    if (fault.lose) return response.destroy();
    await this.latency.pass(`${method} back`);
    return response
      .writeHead(answer.error_code ?? 200, { 'content-type': 'application/json' })
      .end(JSON.stringify(answer));
  }

  /** A group takes 20 messages and 20 edits a minute. A private chat takes one a second, and forgives a short burst. */
  #takeQuota(method, { chat_id }) {
    const [, kind] = /^(send(?!.*(?:Draft|ChatAction))|edit)/.exec(method) ?? [];
    return kind && this.quotas.take(`${kind} ${chat_id}`, ...(chat_id < 0 ? [20, 60_000] : [10, 1000]));
  }

  async #run({ method, args }, token, { code, description, retryAfter }, response) {
    if (token !== this.token) throw new TelegramError('Unauthorized', 401);
    if (!this.#methods[method] || (this.old && NEW_METHODS.includes(method))) throw new TelegramError('Not Found', 404);
    const retry_after = retryAfter ?? this.#takeQuota(method, args);
    if (retry_after) throw new TelegramError('Too Many Requests', 429, { retry_after });
    if (description) throw new TelegramError(description, code);
    return this.#methods[method](args, response);
  }
}
