import { createHmac, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { buffer, text as readBody } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocketServer } from 'ws';
import { Latency } from './latency.js';
import { Quotas } from './quotas.js';
import { filledIn } from './slack-forms.js';
import { BOT, slackMethods } from './slack-methods.js';
import { ResponseUrls } from './slack-responses.js';
import {
  blocksText,
  CALLS_A_MINUTE,
  checkView,
  groupPings,
  NEEDS_MEMBERSHIP,
  SlackError,
  scopesOf,
} from './slack-rules.js';

export const TOKENS = { botToken: 'xoxb-loopback-bot-token', appToken: 'xapp-loopback-app-token' };

export const USER_TOKEN = 'xoxp-loopback-user-token';

const manifest = JSON.parse(readFileSync(new URL('../../manifest.json', import.meta.url)));
const JSON_FIELDS = ['blocks', 'chunks', 'metadata', 'view', 'prompts'];

/** An upload is the file itself, or a form that holds it. */
async function uploadedBytes(request) {
  const [bytes, type] = [await buffer(request), request.headers['content-type']];
  if (!type?.startsWith('multipart/')) return bytes;
  const form = await new Response(bytes, { headers: { 'content-type': type } }).formData();
  return Buffer.from(await [...form.values()].find((value) => value instanceof Blob).arrayBuffer());
}

/** A Slack workspace on loopback: the Web API, Socket Mode, and people who type and click. */
export class LoopbackSlack {
  messages = [];
  /** The timestamps of those that are gone. */
  deleted = new Set();
  ephemerals = [];
  responses = new ResponseUrls(this);
  /** Each mention of a group that the bot has sent in a form that notifies. */
  pings = [];
  /** Every Web API request, with the error that it got. */
  calls = [];
  users = { UALICE: 'Alice', UBOB: 'Bob', UCAROL: 'Carol', UEVE: 'Eve' };
  channels = { CGENERAL: 'general', COPS: 'ops' };
  userGroups = [{ id: 'SONCALL', handle: 'oncall', users: ['UCAROL'] }];
  team = 'T1';
  /** The id of the Enterprise organisation, if the workspace is in one. */
  enterprise;
  /** What `users.info` says besides, by id, such as another `team_id`. */
  profiles = {};
  /** The ids of the Slack Connect channels. */
  sharedChannels = [];
  /** While set, a new socket hangs: before the `upgrade`, or before the `hello`. */
  hangsBefore;
  guests = [];
  /** Their members, by id. */
  privateChannels = {};
  /** Who has joined each public channel. */
  members = {};
  topics = {};
  /** Those that are still good for a search. */
  actionTokens = new Set();
  /** The conversations that the bot is not in. */
  notMemberOf = new Set();
  /** A listing may give fewer than were asked for. */
  longestPage = 1000;
  /** An app that is sold outside the Marketplace gets 15. */
  longestHistoryPage = 1000;
  hasAgentView = false;
  homes = {};
  files = new Map();
  /** What `files.info` says, by id. */
  fileInfo = new Map();
  /** In HTTP mode: where events go, and the secret that signs them. */
  webhook;
  views = [];
  triggers = new Set();
  closedChannels = new Set();
  /** While set, such as to `token_revoked`, every call with the bot's token gets this error. */
  accountError;
  scopes = [...manifest.oauth_config.scopes.bot];
  connections = 0;
  latency = new Latency();
  quotas = new Quotas();
  /** The posts that a channel takes in a second. Slack promises one, and forgives a short burst of unstated size. */
  postBurst = 10;
  onCall = () => {};
  /** Slack gives each envelope to just one of an app's sockets, and promises nothing about which. */
  chooseSocket = (open) => open.at(-1);
  #methods = slackMethods(this);
  #faults = [];
  #unacked = new Map();
  #sequence = 0;
  #lastMicros = 0;
  #open = [];

  static async start() {
    const slack = new LoopbackSlack();
    slack.server = createServer((request, response) => slack.#serve(request, response).catch(() => response.destroy()));
    const verifyClient = (_, accept) => slack.hangsBefore === 'upgrade' || accept(true);
    slack.sockets = new WebSocketServer({ server: slack.server, verifyClient }).on('connection', (socket) =>
      slack.#connect(socket),
    );
    await once(slack.server.listen(0, '127.0.0.1'), 'listening');
    slack.url = `http://127.0.0.1:${slack.server.address().port}/api/`;
    return slack;
  }

  close() {
    for (const socket of this.sockets.clients) socket.terminate();
    this.server.closeAllConnections();
    this.server.close();
  }

  /**
   * Spoils the next `times` calls of a method. `error` refuses it, `retryAfter` answers 429, and `status` fails before
   * it takes effect. With `lose` or `hang` it takes effect, and the answer never arrives. `delayMs` makes it late. With
   * `when`, only the calls whose arguments it accepts are spoiled.
   */
  fail(method, fault) {
    this.#faults.push({ method, times: 1, ...fault });
  }

  heal() {
    this.#faults = [];
  }

  /** The socket stays open, and nothing passes through it any more. */
  deadenSocket() {
    this.#open.pop()?.pause();
  }

  dropSockets() {
    for (const socket of this.#open.splice(0)) socket.close();
  }

  /** Announces that the newest socket is about to be closed. Returns the way to close it. */
  warnOfDisconnect() {
    const socket = this.#open.at(-1);
    socket.send(JSON.stringify({ type: 'disconnect', reason: 'warning' }));
    return () => socket.close();
  }

  get hasUnacked() {
    return this.#unacked.size > 0;
  }

  /** What Slack does when an ack is overdue. */
  resendUnacked() {
    for (const waiting of this.#unacked.values()) this.#hand(waiting, 1);
  }

  nextTs() {
    this.#lastMicros = Math.max(this.#lastMicros + 1, Date.now() * 1000);
    return String(this.#lastMicros).replace(/\d{6}$/, '.$&');
  }

  store(fields) {
    const message = { type: 'message', ts: this.nextTs(), reactions: [], ...fields };
    this.messages.push(message);
    return message;
  }

  /** Someone writes. A mention is delivered twice, as Slack does. Resolves once every delivery is acknowledged. */
  async say(text, { user = 'UALICE', channel = 'CGENERAL', thread, ...extra } = {}) {
    const message = this.store({ user, channel, text, thread_ts: thread, ...extra });
    const types =
      text.includes(`<@${BOT.user}>`) && !channel.startsWith('D') ? ['app_mention', 'message'] : ['message'];
    await Promise.all(types.map((type) => this.deliver(message, type)));
    return message;
  }

  mention(text, options) {
    return this.say(`<@${BOT.user}> ${text}`, options);
  }

  dm(text, { user = 'UALICE', ...options } = {}) {
    return this.say(text, { user, channel: `D${user}`, ...options });
  }

  deliver({ reactions: _, ...message }, type = 'message') {
    const parent = this.messages.find(({ ts }) => ts === message.thread_ts);
    const kind = message.channel.startsWith('D') ? 'im' : message.channel.startsWith('CGROUP') ? 'mpim' : 'channel';
    const channel_type = type === 'message' ? kind : undefined;
    const stub = ({ id }) => ({ id, mode: 'file_access', file_access: 'check_file_info', created: 0, user: '' });
    if (message.files && this.sharedChannels.includes(message.channel)) message.files = message.files.map(stub);
    // An `app_mention` has no subtype for a file.
    if (type === 'app_mention' && message.subtype === 'file_share') message.subtype = undefined;
    const isForBot = kind === 'im' || message.text?.includes(`<@${BOT.user}>`);
    const action_token = isForBot && !message.bot_id ? `action.${++this.#sequence}.token` : undefined;
    if (action_token) this.actionTokens.add(action_token);
    return this.emit({ team: this.team, ...message, type, channel_type, parent_user_id: parent?.user, action_token });
  }

  permalink({ channel, ts, thread_ts }) {
    const inThread = thread_ts ? `?thread_ts=${thread_ts}&cid=${channel}` : '';
    return `https://acme.slack.com/archives/${channel}/p${ts.replace('.', '')}${inThread}`;
  }

  setTopic(channel, topic, user = 'UALICE') {
    this.topics[channel] = topic;
    return this.say(`set the channel topic: ${topic}`, { user, channel, subtype: 'channel_topic', topic });
  }

  /** Picks the manifest's shortcut of that name from a message's menu. */
  shortcut(name, { channel, reactions: _, ...message }, user = 'UALICE') {
    return this.send('interactive', {
      type: 'message_action',
      callback_id: manifest.features.shortcuts.find((shortcut) => shortcut.name === name).callback_id,
      trigger_id: `trigger${++this.#sequence}`,
      response_url: this.responses.issue(channel, user),
      user: { id: user, name: this.users[user]?.toLowerCase(), team_id: this.team },
      channel: { id: channel, name: this.channels[channel] ?? 'directmessage' },
      message_ts: message.ts,
      message,
    });
  }

  emit(event) {
    return this.send('events_api', {
      type: 'event_callback',
      team_id: this.team,
      event_id: `Ev${++this.#sequence}`,
      is_ext_shared_channel: this.sharedChannels.includes(event.channel ?? event.item?.channel),
      event,
    });
  }

  edit(message, text) {
    const previous_message = { ...message };
    Object.assign(message, { text });
    return this.emit({
      type: 'message',
      subtype: 'message_changed',
      channel: message.channel,
      ts: this.nextTs(),
      message,
      previous_message,
    });
  }

  /** Someone deletes a message. One that has replies leaves a placeholder, which goes with the last of them. */
  async delete(message) {
    const { channel, ts, thread_ts } = message;
    const inThread = (parent) => this.messages.filter((m) => m.channel === channel && m.thread_ts === parent);
    const event = { type: 'message', channel, hidden: true, ts: this.nextTs(), previous_message: { ...message } };
    const at = this.messages.indexOf(message);
    if (at < 0) return;
    if (inThread(ts).length > 0) {
      const words = { subtype: 'tombstone', user: 'USLACKBOT', text: 'This message was deleted.' };
      this.messages[at] = { type: 'message', channel, ts, reactions: [], ...words };
      return this.emit({ ...event, subtype: 'message_changed', message: { ...this.messages[at], thread_ts: ts } });
    }
    this.messages.splice(at, 1);
    const parent = this.messages.find((m) => m.channel === channel && m.ts === thread_ts);
    const deliveries = [this.emit({ ...event, subtype: 'message_deleted', deleted_ts: ts })];
    if (parent?.subtype === 'tombstone' && inThread(thread_ts).length === 0) deliveries.push(this.delete(parent));
    this.deleted.add(ts);
    await Promise.all(deliveries);
  }

  /** Keeps a file, and returns what a message would say of it. */
  host({ name, bytes, mediaType }) {
    this.files.set(name, bytes);
    const url_private_download = new URL(`/files/${name}`, this.url).href;
    const file = { id: `F${++this.#sequence}`, name, mimetype: mediaType, url_private_download };
    this.fileInfo.set(file.id, { ...file, created: Math.ceil(Date.now() / 1000), size: bytes.length });
    return file;
  }

  /** A request as Slack would send it in HTTP mode. */
  signed(type, payload, { secret = this.webhook.secret, timestamp = Math.floor(Date.now() / 1000) } = {}) {
    const form = type === 'interactive' ? { payload: JSON.stringify(payload) } : payload;
    const body = type === 'events_api' ? JSON.stringify(payload) : String(new URLSearchParams(form));
    const headers = {
      'content-type': type === 'events_api' ? 'application/json' : 'application/x-www-form-urlencoded',
      'x-slack-request-timestamp': timestamp,
      'x-slack-signature': `v0=${createHmac('sha256', secret).update(`v0:${timestamp}:${body}`).digest('hex')}`,
    };
    return { method: 'POST', headers, body };
  }

  /** Resolves with the ack. */
  async slash(text, { user = 'UALICE', channel = 'CGENERAL', ...extra } = {}) {
    const trigger_id = `trigger${++this.#sequence}`;
    const ack = await this.send('slash_commands', {
      command: '/countersign',
      text,
      user_id: user,
      channel_id: channel,
      team_id: 'T1',
      trigger_id,
      response_url: this.responses.issue(channel, user),
      ...extra,
    });
    return this.responses.readAck(ack);
  }

  /** The stop button of a thread. Slack ends its streams, and leaves its status as it is. */
  stop({ channel, ts: thread_ts }, user = 'UALICE') {
    const streams = this.messages.filter((m) => m.channel === channel && m.thread_ts === thread_ts && m.streaming);
    for (const stream of streams) Object.assign(stream, { streaming: false, wasStopped: true });
    const streaming_message_ts = streams.map(({ ts }) => ts);
    return this.emit({ type: 'agent_session_stopped', channel, thread_ts, user, streaming_message_ts });
  }

  /** `button` is a label on the message, or a button that was kept from an earlier look at it. */
  click(message, button, user = 'UALICE') {
    const control = typeof button === 'string' ? this.button(message, button) : button;
    const { channel, ts, thread_ts } = message;
    const trigger_id = `trigger${++this.#sequence}`;
    this.triggers.add(trigger_id);
    return this.send('interactive', {
      type: 'block_actions',
      user: { id: user, username: this.users[user]?.toLowerCase() },
      trigger_id,
      channel: channel && { id: channel },
      response_url: channel && this.responses.issue(channel, user, message),
      container: { type: message.isHome ? 'view' : 'message', channel_id: channel, message_ts: ts, thread_ts },
      actions: [{ ...control, action_ts: this.nextTs() }],
    });
  }

  /** Picks an item from a message's menu. */
  choose(message, label, user = 'UALICE') {
    const menu = this.#controls(message).find(({ type }) => type === 'overflow');
    const selected_option = menu.options.find(({ text }) => text.text === label);
    return this.click(message, { ...menu, selected_option }, user);
  }

  /**
   * Submits a form, with some of its fields changed: to a text, the label of an option, or a list of labels. Resolves
   * with what it then shows, if anything: errors by field, or `{ form }` with the words of the view that replaces it.
   */
  async submit({ shown: _, ...view }, changes = {}, user = 'UALICE') {
    const state = { values: filledIn(view, changes) };
    const ack = await this.send('interactive', {
      type: 'view_submission',
      user: { id: user },
      view: { ...view, state },
    });
    if (ack?.response_action !== 'update') return ack?.errors;
    checkView(ack.view);
    return { form: blocksText(ack.view.blocks) };
  }

  buttons(message) {
    return this.#controls(message).filter(({ type }) => type === 'button');
  }

  menuItems(message) {
    return this.#controls(message).flatMap(({ options = [] }) => options);
  }

  #controls(message) {
    return message.blocks?.filter(({ type }) => type === 'actions').flatMap(({ elements }) => elements) ?? [];
  }

  button(message, label) {
    const found = this.buttons(message).find(({ text }) => text.text === label);
    if (!found) throw new Error(`No button "${label}" on: ${message.shown}`);
    return found;
  }

  /** The bot's messages where it would answer `message`. */
  repliesTo({ channel, ts, thread_ts }) {
    const thread = thread_ts ?? (channel.startsWith('D') ? undefined : ts);
    return this.messages.filter((m) => m.user === BOT.user && m.channel === channel && m.thread_ts === thread);
  }

  callsOf(method) {
    return this.calls.filter((call) => call.method === method);
  }

  /** Resolves with the ack's payload. Until then the envelope is sent again whenever a socket opens, or its own closes. */
  send(type, payload) {
    if (this.webhook) return this.#post(this.signed(type, payload));
    const envelope = { envelope_id: randomUUID(), type, payload };
    return new Promise((resolve) => {
      const waiting = { envelope, resolve };
      this.#unacked.set(envelope.envelope_id, waiting);
      this.#hand(waiting, 0);
    });
  }

  #hand(waiting, retry_attempt) {
    waiting.socket = this.chooseSocket(this.#open);
    waiting.socket?.send(JSON.stringify({ ...waiting.envelope, retry_attempt }));
  }

  async #post(request) {
    const response = await fetch(this.webhook.url, request);
    if (!response.ok) throw new Error(`The webhook answered ${response.status}`);
    return response.json().catch(() => undefined);
  }

  async #serveFile(request, response) {
    const name = request.url.replace('/files/', '');
    if (request.method === 'POST') this.files.set(name, await uploadedBytes(request));
    else if (request.headers.authorization !== `Bearer ${TOKENS.botToken}`)
      response.setHeader('content-type', 'text/html');
    else if (typeof this.files.get(name) === 'string') response.writeHead(302, { location: this.files.get(name) });
    response.end(request.method === 'POST' ? 'OK' : this.files.get(name));
  }

  #connect(socket) {
    socket.on('error', () => {});
    if (this.hangsBefore === 'hello') return;
    this.#open.push(socket);
    this.connections++;
    socket.on('message', (data) => {
      const { envelope_id, payload } = JSON.parse(data);
      this.#unacked.get(envelope_id)?.resolve(payload);
      this.#unacked.delete(envelope_id);
    });
    const pings = setInterval(() => this.#open.includes(socket) && socket.ping(), 5000).unref();
    socket.on('close', () => {
      clearInterval(pings);
      this.#open = this.#open.filter((other) => other !== socket);
      for (const waiting of this.#unacked.values()) if (waiting.socket === socket) this.#hand(waiting, 1);
    });
    socket.send(JSON.stringify({ type: 'hello' }));
    this.resendUnacked();
  }

  async #serve(request, response) {
    if (request.url.startsWith('/files/')) return this.#serveFile(request, response);
    if (request.url.startsWith('/responses/')) return this.responses.serve(request, response);
    const method = request.url.replace('/api/', '');
    const fields = [...new URLSearchParams(await readBody(request))];
    const { token, ...args } = Object.fromEntries(
      fields.map(([key, value]) => [key, JSON_FIELDS.includes(key) ? JSON.parse(value) : value]),
    );
    const applies = (fault) => fault.method === method && fault.times > 0 && (!fault.when || fault.when(args));
    const fault = this.#faults.find(applies) ?? {};
    fault.times--;
    await (fault.delayMs ? sleep(fault.delayMs) : this.latency.pass(method));
    const call = {
      method,
      args,
      at: performance.now(),
      token: token ?? request.headers.authorization?.replace('Bearer ', ''),
    };
    this.calls.push(call);
    call.retryAfter = fault.retryAfter ?? this.#takeQuota(method, args);
    call.isOverQuota = call.retryAfter && !fault.retryAfter;
    if (call.retryAfter) return response.writeHead(429, { 'retry-after': call.retryAfter }).end();
    if (fault.status) return response.writeHead(fault.status).end();

    const result = this.#answer(method, args, call.token, fault);
    call.error = result.error;
    this.onCall(call);
    if (fault.lose) return response.destroy();
    if (fault.hang) return undefined;
    const body = JSON.stringify(result);
    await this.latency.pass(`${method} back`);
    response.writeHead(200, { 'content-type': 'application/json', 'x-oauth-scopes': this.scopes.join(',') });
    return response.end(body);
  }

  /** No quotas and no latency, for measuring the bot alone. */
  unlimited() {
    this.quotas.isLifted = true;
    this.latency.maxMs = 0;
    return this;
  }

  #takeQuota(method, { channel }) {
    if (method !== 'chat.postMessage')
      return CALLS_A_MINUTE[method] && this.quotas.take(method, CALLS_A_MINUTE[method], 60_000);
    return this.quotas.take(`post ${channel}`, this.postBurst, 1000);
  }

  #typeOf(channel = '') {
    if (channel.startsWith('D')) return 'im';
    if (channel.startsWith('CGROUP')) return 'mpim';
    return channel in this.privateChannels ? 'private_channel' : 'public_channel';
  }

  /** Of a private conversation that the bot is not in, Slack denies that it exists. */
  isHidden(channel) {
    return this.notMemberOf.has(channel) && this.#typeOf(channel) !== 'public_channel';
  }

  #answer(method, args, token, fault) {
    if (!(method === 'apps.connections.open' ? [TOKENS.appToken] : [TOKENS.botToken, USER_TOKEN]).includes(token))
      return { ok: false, error: 'invalid_auth' };
    if (this.accountError && token === TOKENS.botToken) return { ok: false, error: this.accountError };
    if (!this.#methods[method]) return { ok: false, error: 'unknown_method' };
    const channel = args.channel ?? args.channel_id;
    const scopes = scopesOf(method, args.types?.split(',') ?? [this.#typeOf(channel)]);
    if (args.username || args.icon_url || args.icon_emoji) scopes.push('chat:write.customize');
    const needed = scopes.find((scope) => !this.scopes.includes(scope));
    if (needed) return { ok: false, error: 'missing_scope', needed };
    if (this.isHidden(channel)) return { ok: false, error: 'channel_not_found' };
    if (this.notMemberOf.has(channel) && NEEDS_MEMBERSHIP.test(method)) return { ok: false, error: 'not_in_channel' };
    if (fault.error) return { ok: false, error: fault.error };
    try {
      const result = this.#methods[method](args);
      if (/^chat\.(?:post|update|startStream)/.test(method)) this.pings.push(...groupPings(args));
      return { ok: true, ...result };
    } catch (error) {
      if (error instanceof SlackError) return { ok: false, error: error.message };
      throw error;
    }
  }
}
