import { WebSocketServer } from 'ws';

const MESSAGE_CONTENT = 1 << 15;

/** The intent without which an event is not sent: in a server, and in a DM. */
function intentFor(type, { guild_id }) {
  if (type.startsWith('MESSAGE_REACTION')) return guild_id ? 1 << 10 : 1 << 13;
  if (type.startsWith('MESSAGE')) return guild_id ? 1 << 9 : 1 << 12;
  return /^(GUILD|CHANNEL|THREAD)/.test(type) ? 1 : 0;
}

/** Discord's gateway. A session keeps its events while its socket is down, and a new session knows none of them. */
export class LoopbackGateway {
  identifies = 0;
  resumes = 0;
  /** While false, every connection is turned away. */
  available = true;
  /** While true, a new socket's handshake gets no answer. */
  hangs = false;
  /** How many sockets have been asked for. */
  attempts = 0;
  heartbeatMs = 41_250;
  session;
  #socket;

  constructor(discord) {
    this.discord = discord;
    this.url = discord.origin.replace('http', 'ws');
    const verifyClient = (_, accept) => {
      this.attempts++;
      if (!this.hangs) accept(true);
    };
    this.server = new WebSocketServer({ server: discord.server, verifyClient }).on('connection', (socket) =>
      this.#connect(socket),
    );
  }

  close() {
    for (const socket of this.server.clients) socket.terminate();
  }

  drop(code = 4000) {
    this.#socket.close(code);
    this.#socket = undefined;
  }

  /** The socket stays open, and neither events nor heartbeat acks pass through it. */
  deaden() {
    this.#socket = undefined;
  }

  dispatch(t, d) {
    const intent = intentFor(t, d);
    if (!this.session || (this.session.intents & intent) !== intent) return;
    const packet = JSON.stringify({ op: 0, t, s: this.session.packets.length + 1, d });
    this.session.packets.push(packet);
    this.#socket?.send(packet);
  }

  #connect(socket) {
    socket.on('error', () => {});
    if (!this.available) return socket.close(4000);
    socket.on('message', (data) => {
      const { op, d } = JSON.parse(data);
      if (op === 1 && socket === this.#socket) socket.send(JSON.stringify({ op: 11 }));
      if (op === 2) this.#identify(socket, d);
      if (op === 6) this.#resume(socket, d);
    });
    socket.send(JSON.stringify({ op: 10, d: { heartbeat_interval: this.heartbeatMs } }));
  }

  #identify(socket, { token, intents }) {
    const { discord } = this;
    if (token !== discord.token) return socket.close(4004);
    const privileged = (1 << 1) | (1 << 8) | (discord.messageContent ? 0 : MESSAGE_CONTENT);
    if (intents & privileged) return socket.close(4014);
    this.#socket = socket;
    this.session = { id: `session${++this.identifies}`, intents, packets: [] };
    this.dispatch('READY', {
      v: 10,
      user: discord.users.bot,
      application: { id: discord.users.bot.id, flags: 0 },
      guilds: discord.guilds.map(({ id }) => ({ id, unavailable: true })),
      session_id: this.session.id,
      resume_gateway_url: this.url,
    });
    for (const guild of discord.guilds) {
      const places = [...discord.channels.values()].filter(({ guild_id }) => guild_id === guild.id);
      this.dispatch('GUILD_CREATE', {
        joined_at: '2026-01-01T00:00:00Z',
        ...guild,
        members: [discord.member(discord.users.bot.id)],
        channels: places.filter((place) => !place.thread_metadata),
        threads: places.filter((place) => place.thread_metadata?.archived === false),
      });
    }
  }

  #resume(socket, { session_id, seq }) {
    if (session_id !== this.session?.id) return socket.send(JSON.stringify({ op: 9, d: false }));
    this.#socket = socket;
    this.resumes++;
    for (const packet of this.session.packets.slice(seq)) socket.send(packet);
    this.dispatch('RESUMED', {});
  }
}
