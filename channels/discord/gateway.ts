import { setTimeout as sleep } from 'node:timers/promises';
import {
  Client,
  DiscordjsErrorCodes,
  Events,
  GatewayCloseCodes,
  type GatewayDispatchPayload,
  GatewayIntentBits,
  Options,
  SimpleShardingStrategy,
} from 'discord.js';
import type { ChannelHost } from '../../src/contracts/channel/definition.ts';
import { backoffDelay } from '../../src/lib/backoff.ts';
import { codeOf, messageOf, UserError } from '../../src/lib/errors.ts';
import { Reconnector } from '../reconnect.ts';
import { MISSING_INTENT, unreachable, WRONG_TOKEN } from './preflight.ts';
import type { DiscordSettings } from './settings.ts';

type ShardManager = ConstructorParameters<typeof SimpleShardingStrategy>[0];

const CONNECT_TIMEOUT_MS = 30_000;
// Discord asks for a reconnection every few hours, which is no outage.
const RECONNECT_GRACE_MS = 3000;
/** The second must be the longer, or the SDK leaves a handshake behind whose failure ends the process. */
const DEADLINES = { handshakeTimeout: 10_000, helloTimeout: 15_000 };
const RESUME_BACKOFF = { firstMs: 125, maxMs: 30_000 };
// Discord resets the token of a bot that logs in 1,000 times a day.
const LOGIN_BACKOFF = { firstMs: 500, maxMs: 5 * 60_000 };

const INTENTS = [
  GatewayIntentBits.Guilds,
  GatewayIntentBits.GuildMessages,
  GatewayIntentBits.GuildMessageReactions,
  GatewayIntentBits.DirectMessages,
  GatewayIntentBits.DirectMessageReactions,
  GatewayIntentBits.MessageContent,
];

const FATAL_CLOSE_REASONS: Record<number, string> = {
  [GatewayCloseCodes.AuthenticationFailed]: WRONG_TOKEN,
  [GatewayCloseCodes.DisallowedIntents]: MISSING_INTENT,
};

// Events are read raw, so the SDK keeps only what it can't work without: servers, channels, roles and live threads.
const makeCache = Options.cacheWithLimits({
  MessageManager: 0,
  ReactionManager: 0,
  ReactionUserManager: 0,
  ThreadMemberManager: 0,
  PresenceManager: 0,
  VoiceStateManager: 0,
  GuildEmojiManager: 0,
  GuildStickerManager: 0,
  GuildScheduledEventManager: 0,
  StageInstanceManager: 0,
  UserManager: { maxSize: 0, keepOverLimit: (user) => user.id === user.client.user?.id },
  GuildMemberManager: { maxSize: 0, keepOverLimit: (member) => member.id === member.client.user?.id },
});

/** The socket. The SDK sends its heartbeats, notices when it is dead, and resumes it. Where it gives up, we log in anew. */
export class Gateway {
  private client?: Client;
  private login?: Promise<Client<true>>;
  private readonly outages = new Map<number, NodeJS.Timeout>();
  private reconnector?: Reconnector;
  private lastError?: Error;

  constructor(
    private readonly settings: DiscordSettings,
    private readonly host: ChannelHost,
    private readonly deadlines = DEADLINES,
  ) {}

  /** The SDK keeps trying after our timeout, so the next call waits for that attempt rather than opening a second. */
  async connect(onDispatch: (packet: GatewayDispatchPayload) => void): Promise<Client<true>> {
    const { host } = this;
    this.reconnector ??= new Reconnector(
      LOGIN_BACKOFF,
      () =>
        this.dropClient()
          .then(() => this.logIn(onDispatch))
          .then(() => host.reportHealth()),
      (error) => host.reportHealth(`${messageOf(error)} Trying again.`),
    );
    this.login ??= this.logIn(onDispatch).catch((error) => {
      this.login = undefined;
      throw error;
    });
    const client = await Promise.race([this.login, sleep(CONNECT_TIMEOUT_MS, undefined, { ref: false })]);
    if (!client) throw unreachable(this.settings.apiUrl, this.lastError ?? 'its gateway does not answer');
    return client;
  }

  async close(): Promise<void> {
    this.reconnector?.stop();
    this.reconnector = undefined;
    this.login = undefined;
    await this.dropClient();
  }

  /** The role that Discord made for the bot in a server. People pick it by mistake, as it has the bot's name. */
  ownRole(guildId: string): string | undefined {
    const { user, guilds } = this.client ?? {};
    return (user && guilds?.cache.get(guildId)?.roles.botRoleFor(user.id)?.id) ?? undefined;
  }

  private async dropClient(): Promise<void> {
    const { client } = this;
    for (const timer of this.outages.values()) clearTimeout(timer);
    this.outages.clear();
    this.client = undefined;
    await client?.removeAllListeners().destroy();
  }

  /** The SDK has no setting for its deadlines, and reconnects twice a second for ever, even once it is destroyed. */
  private tame(manager: ShardManager, client: Client): void {
    const { retrieveSessionInfo } = Object.assign(manager.options, this.deadlines);
    const closed = new Set<number>();
    const retries = new Map<number, number>();
    client.on(Events.ShardReconnecting, (shard) => closed.add(shard));
    const recovered = (shard: number) => retries.delete(shard);
    client.on(Events.ShardReady, recovered).on(Events.ShardResume, recovered);
    // A shard asks for this just before it opens a socket, which makes it the one place to hold it back.
    manager.options.retrieveSessionInfo = async (shard) => {
      if (closed.delete(shard)) {
        const retry = retries.get(shard) ?? 0;
        retries.set(shard, retry + 1);
        await sleep(backoffDelay(retry, RESUME_BACKOFF), undefined, { ref: false });
      }
      return client === this.client ? retrieveSessionInfo(shard) : new Promise(() => {});
    };
  }

  private async logIn(onDispatch: (packet: GatewayDispatchPayload) => void): Promise<Client<true>> {
    const { apiUrl, botToken } = this.settings;
    const client: Client = new Client({
      intents: INTENTS,
      shards: 'auto',
      makeCache,
      sweepers: { threads: { interval: 600, lifetime: 600 } },
      rest: { api: apiUrl, retries: 0 },
      ws: {
        buildStrategy: (manager) => {
          this.tame(manager, client);
          return new SimpleShardingStrategy(manager);
        },
      },
    });
    this.client = client;
    let fatalReason: string | undefined;
    const warn = (error: Error) => this.host.log.warn({ error: messageOf(error) }, 'The Discord gateway had an error');
    client.on(Events.Raw, onDispatch).on(Events.Error, warn);
    this.lastError = undefined;
    client.on(Events.ShardError, (error) => {
      this.lastError = error;
      warn(error);
    });
    client.on(Events.ShardDisconnect, ({ code }) => {
      fatalReason = FATAL_CLOSE_REASONS[code];
    });
    try {
      await client.login(botToken);
    } catch (error) {
      if (this.client === client) this.client = undefined;
      if (codeOf(error) === DiscordjsErrorCodes.TokenInvalid) fatalReason = WRONG_TOKEN;
      throw fatalReason ? new UserError(fatalReason) : unreachable(apiUrl, error);
    }
    this.watchHealth(client);
    return client as Client<true>;
  }

  private watchHealth(client: Client): void {
    const { host, outages } = this;
    const recovered = (shard: number) => {
      clearTimeout(outages.get(shard));
      if (outages.delete(shard) && outages.size === 0) host.reportHealth();
    };
    client.on(Events.ShardReady, recovered).on(Events.ShardResume, recovered);
    client.on(Events.ShardReconnecting, (shard) => {
      const report = () => host.reportHealth('The connection to the Discord gateway was lost. Reconnecting.');
      if (!outages.has(shard)) outages.set(shard, setTimeout(report, RECONNECT_GRACE_MS).unref());
    });
    client.on(Events.ShardDisconnect, ({ code }, shard) => {
      clearTimeout(outages.get(shard));
      const cause =
        FATAL_CLOSE_REASONS[code] ?? `Discord closed the gateway with code ${code} (${GatewayCloseCodes[code]}).`;
      host.reportHealth(`${cause} Trying again.`);
      this.reconnector?.reconnect();
    });
  }
}
