import type { PluginCommand } from '../../contracts/plugin/types.ts';
import type { Outbox } from '../../core/delivery/outbox.ts';
import { replyTo } from '../../core/runs/types.ts';
import { UserError } from '../../lib/errors.ts';
import { randomId } from '../../lib/ids.ts';
import type { Log } from '../../lib/log.ts';
import type { Store } from '../../store/store.ts';
import type { Command, CommandRequest } from '../commands/command.ts';
import { targetOf } from './acting/targets.ts';

export interface PluginCommandDependencies {
  store: Store;
  outbox: Outbox;
  log: Log;
}

/** A plugin may wait for the network, so its command runs after the transaction, which others may be waiting for. */
export function toCommand(plugin: string, command: PluginCommand): Command<PluginCommandDependencies> {
  const { name, summary, usage } = command;

  async function answer(
    { person, roster, session, origin, store, outbox, log }: CommandRequest<PluginCommandDependencies>,
    args: string,
  ) {
    let markdown: unknown;
    try {
      const context = {
        person,
        isAdmin: roster.isAdmin(person),
        session,
        target: targetOf(origin),
        log: log.child({ plugin }),
      };
      markdown = await command.run(args, context);
      if (typeof markdown !== 'string' || !markdown.trim()) throw new Error('run must return the answer as text');
    } catch (error) {
      if (!(error instanceof UserError)) log.error({ plugin, command: name, err: error }, 'A command failed');
      markdown = error instanceof UserError ? error.message : `\`/${name}\` failed. The server's log says why.`;
    }
    const message = { markdown: String(markdown) };
    await store.transactionFor([], (tx) => outbox.send(tx, replyTo(origin, randomId(), true), message));
  }

  return {
    name,
    summary,
    usage,
    async run(request, args) {
      const onError = (err: unknown) => request.log.error({ plugin, command: name, err }, 'An answer was lost');
      request.tx.afterCommit(() => void answer(request, args).catch(onError));
      return undefined;
    },
  };
}
