import type { InboundClick, InboundEvent, InboundMove, Receipt } from '../../contracts/channel/adapter.ts';
import { answersQuestion, concernsConnection } from '../../contracts/channel/card.ts';
import { AccountDown } from '../../contracts/channel/errors.ts';
import type { Account } from '../../core/accounts/account.ts';
import { claim } from '../../core/accounts/dedupe.ts';
import { recordMove } from '../../core/accounts/moves.ts';
import type { Votes } from '../../core/approvals/votes.ts';
import type { Outages } from '../../core/delivery/outages.ts';
import { messageToRetry } from '../../core/delivery/rescue.ts';
import type { Overrides } from '../../core/overrides/overrides.ts';
import { loadRoster } from '../../core/people/load-roster.ts';
import { findFailedRun, retry } from '../../core/runs/failure.ts';
import type { StopDependencies } from '../../core/runs/stop.ts';
import { createCache } from '../../lib/cache.ts';
import { KeyedMutex } from '../../lib/keyed-mutex.ts';
import { SYSTEM } from '../../store/audit/audit.ts';
import type { Tx } from '../../store/store.ts';
import { flush } from '../../store/unhurried.ts';
import { onAgentForm } from '../agents/form.ts';
import { parseCommand } from '../commands/parse.ts';
import type { Connections } from '../connections/connections.ts';
import { type ClickDependencies, isPluginClick, takePluginClick } from '../plugins/acting/clicks.ts';
import { takeAnswerClick } from './answer-clicks.ts';
import { takeConnectClick } from './connect-clicks.ts';
import { takeDeletion } from './deletions.ts';
import { takeHappening } from './happenings.ts';
import { loadHome } from './home.ts';
import { type TextDependencies, takeText } from './texts.ts';

interface Dependencies extends StopDependencies, Omit<TextDependencies, 'justClaimed'>, ClickDependencies {
  votes: Votes;
  overrides: Overrides;
  connections: Connections;
  outages: Outages;
}

/** Takes in events. Each is stored in one transaction with all that follows from it, so its ack is safe to send. */
export class Inbox {
  /** Looking a name up takes time, and must not let a later event of the channel overtake this one. */
  private readonly mutex = new KeyedMutex();
  private readonly deps: Dependencies & TextDependencies;

  constructor(deps: Dependencies) {
    this.deps = { ...deps, justClaimed: createCache({ max: 1000, ttl: 60_000 }) };
  }

  async receive(account: Account, event: InboundEvent, onOrdered?: () => void): Promise<Receipt> {
    const { outages, store } = this.deps;
    outages.heardFrom(account);
    try {
      const receipt = await this.take(account, event);
      onOrdered?.();
      // A message's transaction has not waited for the disk. Nor has its second delivery, which wrote nothing.
      if (event.type === 'message') await flush(store);
      return receipt;
    } catch (error) {
      // No answer is stored for this event, so nothing else would show that the account is down.
      if (error instanceof AccountDown) outages.failed(account, error);
      throw error;
    }
  }

  private async take(account: Account, event: InboundEvent): Promise<Receipt> {
    const { store } = this.deps;
    const { id, platform } = account.config;
    switch (event.type) {
      case 'click': {
        const person = `${platform}:${event.sender.id}`;
        const objection = await this.deps.votes.objectionTo({ ...event, approval: event.target, person });
        // Of two clicks on one card, the first to arrive counts, however their transactions would race.
        return this.mutex.run(`click ${event.target}`, () =>
          store.transactionFor([], (tx) => this.onClick(tx, account, event, objection)),
        );
      }
      case 'home':
        return { home: await loadHome(this.deps, `${platform}:${event.sender.id}`) };
      case 'move':
        return store.transaction((tx) => this.onMove(tx, id, event));
      case 'happening':
        return this.mutex.run(`${id}:${event.channel}`, async () => {
          if (event.what === 'deleted') await store.transaction((tx) => takeDeletion(tx, this.deps, account, event));
          await takeHappening(this.deps, account, event);
          return {};
        });
      default:
        // Showing a question takes time, and it has no place in the order of the channel's messages until then.
        if (event.type === 'command' && !parseCommand(event, this.deps.commands))
          return takeText(this.deps, account, event);
        return this.mutex.run(`${id}:${event.conversation.channel}`, () => takeText(this.deps, account, event));
    }
  }

  private async onMove(tx: Tx, account: string, move: InboundMove): Promise<Receipt> {
    if (await recordMove(tx.db, account, move))
      await this.deps.audit.record(tx, 'channel.moved', SYSTEM, { account, from: move.from, to: move.to });
    return {};
  }

  private async onClick(
    tx: Tx,
    { config: account }: Account,
    click: InboundClick,
    objection?: string,
  ): Promise<Receipt> {
    const { id, sender, action, target, values } = click;
    const person = `${account.platform}:${sender.id}`;
    if (sender.isAnonymous)
      return { privateReply: "I can't tell who you are while you are anonymous, so this does not count." };
    if (!(await claim(tx.db, { key: `${account.id}:click:${id}`, sender: person, disposition: 'noted' }))) return {};
    if (action === 'agent') return onAgentForm(tx, this.deps, person, click);
    if (concernsConnection(action))
      return takeConnectClick(
        tx,
        this.deps.connections.signIns,
        { person, name: sender.name, account: account.id },
        click,
      );
    if (answersQuestion(action))
      return (isPluginClick(click) ? takePluginClick : takeAnswerClick)(
        tx,
        this.deps,
        { account, roster: await loadRoster(tx.db, this.deps.config.current) },
        click,
      );
    if (action !== 'retry')
      return this.deps.votes.cast(tx, { approval: target, person, name: sender.name, action, values, objection });

    // Anyone may, since it only shows in the same place what was meant to be shown there.
    const message = messageToRetry(target);
    if (message !== undefined) {
      const retried = await this.deps.outbox.retry(tx, account.id, message);
      return { privateReply: retried ? 'Trying again. If it fails, this notice stays.' : 'This was retried already.' };
    }
    const run = await findFailedRun(tx, target);
    if (!run) return { privateReply: "I don't know this run any more. Send your message again." };
    if (run.requester !== person)
      return { privateReply: 'Only the person who asked can retry. Send your own message instead.' };
    return (await retry(tx, this.deps, run)) ? {} : { privateReply: 'This was retried already.' };
  }
}
