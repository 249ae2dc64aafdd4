import {
  GatewayDispatchEvents as Dispatch,
  type GatewayDispatchPayload,
  type GatewayMessageCreateDispatchData,
} from 'discord.js';
import type { Receive } from '../../src/contracts/channel/adapter.ts';
import { messageOf } from '../../src/lib/errors.ts';
import type { Log } from '../../src/lib/log.ts';
import { answerInteraction } from './answers.ts';
import type { DiscordApi } from './api.ts';
import { Backlog } from './backlog.ts';
import { CatchUp } from './catch-up.ts';
import { isUserMessage } from './content.ts';
import { type Directory, toAddress } from './directory.ts';
import { RefusedForms } from './forms.ts';
import type { Gateway } from './gateway.ts';
import { Happenings } from './happenings.ts';
import { translateMessage } from './messages.ts';
import type { Position } from './position.ts';
import type { Threads } from './threads.ts';
import type { Writer } from './writer.ts';

interface Dependencies {
  api: DiscordApi;
  directory: Directory;
  threads: Threads;
  gateway: Gateway;
  writer: Writer;
  position: Position;
  log: Log;
}

function findSource(packet: GatewayDispatchPayload): { channel_id: string; guild_id?: string } | undefined {
  if (packet.t === Dispatch.ChannelUpdate) return { channel_id: packet.d.id, guild_id: packet.d.guild_id };
  const { channel_id, guild_id } = (packet.d ?? {}) as { channel_id?: string; guild_id?: string };
  return channel_id ? { channel_id, guild_id } : undefined;
}

/** Turns the gateway's events into Countersign's. */
export class Dispatcher {
  private readonly backlog: Backlog;
  private readonly catchUp: CatchUp;
  private readonly refusedForms = new RefusedForms();
  private readonly happenings: Happenings;

  constructor(private readonly deps: Dependencies) {
    this.backlog = new Backlog(deps.log);
    this.catchUp = new CatchUp({ ...deps, backlog: this.backlog });
    this.happenings = new Happenings(deps);
  }

  async stop(): Promise<void> {
    this.catchUp.stop();
    await this.backlog.drained();
    await this.deps.position.close();
  }

  /** It never throws, since that would take the socket down. */
  dispatch(packet: GatewayDispatchPayload, receive: Receive): void {
    this.route(packet, receive).catch((error) =>
      this.deps.log.warn({ event: packet.t, error: messageOf(error) }, 'A Discord event could not be handled'),
    );
  }

  private async route(packet: GatewayDispatchPayload, receive: Receive): Promise<void> {
    const { directory, position } = this.deps;
    if (packet.t === Dispatch.ThreadDelete && packet.d.parent_id) {
      const { id, parent_id: channel, guild_id: space } = packet.d;
      const deletion = { id: `${id}:ended`, what: 'deleted', messageId: id, endsThread: true } as const;
      // Behind the messages of that thread that are still to be stored.
      void this.backlog.add(id, () => receive({ type: 'happening', ...deletion, channel, thread: id, space }));
    }
    // A click has three seconds, so it never waits behind a message.
    if (packet.t === Dispatch.InteractionCreate)
      return answerInteraction(packet.d, { ...this.deps, receive, refusedForms: this.refusedForms });

    const happenings = this.happenings.in(packet);
    directory.observe(packet);
    this.catchUp.observe(packet, (message) => this.store(message, receive));
    const source = findSource(packet);
    if (!source) return;
    for (const happening of happenings) {
      void this.backlog.add(source.channel_id, async () => {
        if (happening.sender?.id === (await directory.selfId())) return;
        const address = toAddress(await directory.source(source));
        await receive({ type: 'happening', ...happening, ...address, space: source.guild_id });
      });
    }
    if (packet.t === Dispatch.MessageCreate && isUserMessage(packet.d)) {
      if (!source.guild_id) position.sawDirect(source.channel_id);
      const release = position.hold();
      await this.backlog.add(source.channel_id, () => this.store(packet.d, receive));
      release(packet.d.id);
    }
  }

  private async store(given: GatewayMessageCreateDispatchData, receive: Receive): Promise<void> {
    const message = await translateMessage(given, this.deps);
    if (message) await receive(message);
  }
}
