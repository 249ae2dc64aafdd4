import type { Address, Outgoing } from '../../contracts/channel/adapter.ts';
import { RateLimited, Refused } from '../../contracts/channel/errors.ts';
import type { Clock } from '../../lib/clock.ts';
import { messageOf } from '../../lib/errors.ts';
import { KeyedWorker } from '../../lib/keyed-worker.ts';
import type { Log } from '../../lib/log.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { fromJson } from '../../store/json.ts';
import type { Content, StoredPart } from '../../store/shapes/delivery.ts';
import type { Store, Tx } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import type { Account, Accounts } from '../accounts/account.ts';
import { claim, messageKey } from '../accounts/dedupe.ts';
import type { Coordinator } from '../replicas/coordinator.ts';
import { Drafts } from './drafts.ts';
import { layOut, withoutUnfinishedEnd } from './layout.ts';
import { locate } from './locate.ts';
import { MessageWriter } from './message-writer.ts';
import { saveParts, settleMessage } from './outbox.ts';

type OutboxRow = Row<'outbox'>;

interface Dependencies {
  coordinator: Coordinator;
  store: Store;
  clock: Clock;
  accounts: Accounts;
  masker: Masker;
  log: Log;
  /** Called in the transaction that gives a message up. */
  onUndeliverable(tx: Tx, subject: string, reason: string): Promise<void>;
}

/** Delivers the outbox: in order within a conversation, and conversations side by side. */
export class OutboxDispatcher {
  readonly worker: KeyedWorker;
  readonly drafts = new Drafts((lane) => this.worker.wake(lane));

  constructor(private readonly deps: Dependencies) {
    this.worker = new KeyedWorker(
      (lane) => deps.coordinator.within({ lane: 'outbox', key: lane }, () => this.deliverLane(lane)),
      (error, lane) => deps.log.warn({ lane, error: messageOf(error) }, 'Delivery failed, and will be tried again'),
      deps.clock,
    );
  }

  /** Picks up what an earlier server, or the command line, left in the outbox. */
  async sweep(statuses: OutboxRow['status'][]): Promise<void> {
    const { store, accounts, coordinator } = this.deps;
    const rows = await store.db
      .selectFrom('outbox')
      .select(['lane', 'account'])
      .distinct()
      .where('status', 'in', statuses)
      .execute();
    for (const { lane, account } of rows)
      if (accounts.get(account)?.started && !coordinator.isForeign(lane)) this.worker.wakeIfIdle(lane);
  }

  private async deliverLane(lane: string): Promise<number | undefined> {
    const messages = await this.deps.store.db
      .selectFrom('outbox')
      .selectAll()
      .where('status', 'in', ['draft', 'pending'])
      .where('lane', '=', lane)
      .orderBy('id')
      .execute();
    const delays: number[] = [];
    const failures: unknown[] = [];
    let heldUp = false;
    for (const message of messages) {
      const account = this.deps.accounts.get(message.account);
      const parts = fromJson(message.parts);
      // A new message must not overtake one that is still to be posted. Changes to old ones can go ahead.
      if (!account?.started || (heldUp && parts.length === 0)) continue;
      try {
        const delay = await this.deliver(message, account, parts);
        if (delay !== undefined) delays.push(delay);
      } catch (error) {
        if (error instanceof Refused) {
          await this.giveUp(message, error.reason);
          continue;
        }
        heldUp ||= parts.some((part) => !part.ref);
        if (error instanceof RateLimited) delays.push(error.retryAfterMs);
        else failures.push(error);
      }
    }
    if (failures.length > 0) throw failures[0];
    return delays.length > 0 ? Math.max(0, Math.min(...delays)) : undefined;
  }

  private async deliver(message: OutboxRow, account: Account, parts: StoredPart[]): Promise<number | undefined> {
    const { store } = this.deps;
    const content = fromJson(message.content);
    const draft = this.drafts.get(message.key);
    const text = message.status === 'draft' ? draft?.text : 'markdown' in content ? content.markdown : undefined;
    const destination = fromJson(message.destination);
    const voice = 'voice' in destination ? destination.voice : undefined;
    const split = (whole: Content) =>
      layOut('card' in whole ? whole : { markdown: this.deps.masker.maskOwn(whole.markdown) }, account, voice);
    const place = await locate(store.db, account, destination, parts, text ?? '');
    const writer = new MessageWriter({
      ...place,
      adapter: account.adapter,
      key: message.key,
      parts,
      shown: draft?.shown ?? [],
      // Each send is preceded by one of these, which a replica that has been replaced can't make.
      save: () => store.transaction((tx) => saveParts(tx.db, message.id, parts)),
    });
    if (message.status === 'draft') return this.showDraft(message.key, account, place.to, parts, writer, split);

    await writer.show(split(content), false);
    await store.transaction(async (tx) => {
      if (!(await settleMessage(tx.db, message, 'sent'))) return;
      tx.afterCommit(() => this.drafts.forget(message.key));
      // So that a reaction to one of them finds its session.
      for (const { channel, id } of parts.flatMap(({ ref }) => ref ?? [])) {
        await claim(tx.db, {
          key: messageKey(message.account, channel, id),
          sender: '',
          disposition: 'noted',
          session: message.lane,
        });
      }
    });
    return undefined;
  }

  /** Shows the first words at once, and later ones on a timer. Returns when to look again. */
  private async showDraft(
    key: string,
    account: Account,
    to: Address,
    parts: StoredPart[],
    writer: MessageWriter,
    split: (content: Content) => Outgoing[],
  ) {
    const { streaming, limits } = account.adapter;
    const previews = account.adapter.previews?.worksIn(to) ? account.adapter.previews : undefined;
    const draft = this.drafts.get(key);
    const previewTimeLeft = () =>
      previews && draft?.showAt ? draft.showAt + previews.refreshMs - previews.intervalMs - Date.now() : undefined;
    if (draft && (previewTimeLeft() ?? 1) <= 0) draft.dirty = true;
    const streamTimeLeft = () => {
      const open = parts.find((part) => part.streaming);
      return open && streaming ? open.attemptedAt + streaming.lifetimeMs - Date.now() : undefined;
    };
    if (draft?.dirty && Date.now() >= draft.showAt) {
      draft.dirty = false;
      const messages = split({ markdown: withoutUnfinishedEnd(draft.text) });
      await writer.show(messages, true).catch((error) => {
        draft.dirty = true;
        throw error;
      });
      const pause = parts.at(-1)?.streaming
        ? streaming?.appendIntervalMs
        : parts.length < messages.length
          ? previews?.intervalMs
          : undefined;
      if (messages.length > 0) draft.showAt = Date.now() + (pause ?? limits.editIntervalMs);
    }
    if (!draft || (streamTimeLeft() ?? 1) <= 0) await writer.closeStreams();
    return draft?.dirty ? draft.showAt - Date.now() : (streamTimeLeft() ?? previewTimeLeft());
  }

  private async giveUp(message: OutboxRow, reason: string): Promise<void> {
    const { store, log, onUndeliverable } = this.deps;
    log.error({ lane: message.lane, reason }, 'The platform refused a message');
    await store.transaction(async (tx) => {
      if (await settleMessage(tx.db, message, 'failed')) await onUndeliverable(tx, message.subject, reason);
    });
    this.drafts.forget(message.key);
  }
}
