import type { Address, Operation, Outgoing } from '../../contracts/channel/adapter.ts';
import type { Card } from '../../contracts/channel/card.ts';
import { didNothing, Refused } from '../../contracts/channel/errors.ts';
import type { Clock } from '../../lib/clock.ts';
import { messageOf } from '../../lib/errors.ts';
import type { Log } from '../../lib/log.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { fromJson } from '../../store/json.ts';
import type { Content, Destination, StoredPart } from '../../store/shapes/delivery.ts';
import type { Store } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import type { Account } from '../accounts/account.ts';
import type { Priority } from '../scheduler/bucket.ts';
import type { Attempt } from '../scheduler/scheduler.ts';
import { cardFileOf, lengthOf, MAX_CARD_CHARACTERS } from './card-file.ts';
import { withCuts } from './continuation.ts';
import { hasLostItsThread, hasStrayed, lacksAPage, NOTHING, startCardAfresh } from './deletions.ts';
import type { Drafts } from './drafts.ts';
import { withoutUnfinishedEnd } from './interim-text.ts';
import { layOut } from './layout.ts';
import { Ledger } from './ledger.ts';
import { locate } from './locate.ts';
import { MessageWriter } from './message-writer.ts';
import { isProgress } from './outbox.ts';
import { attach, countToPost, type Overflow, overflowOf, SPLIT_AT_MOST } from './overflow.ts';
import { withoutReplyTags } from './reply-tags.ts';
import { rescue, setAsideCard } from './rescue.ts';

export interface CourierDependencies {
  store: Store;
  clock: Clock;
  masker: Masker;
  log: Log;
}

interface Conditions {
  /** Allows the last resorts. */
  keepsFailing: boolean;
  isBeforeCard: boolean;
  /** It was just seen that its thread has not ended, and that its channel has not moved. */
  isInPlace: boolean;
}

/** One attempt to deliver one row of the outbox. */
export class Courier {
  readonly parts: StoredPart[];
  /** The platform has taken something in this attempt. */
  gotThrough = false;
  readonly destination: Destination;
  private readonly content: Content;
  private readonly ledger: Ledger;

  constructor(
    private readonly deps: CourierDependencies,
    private readonly drafts: Drafts,
    private readonly account: Account,
    readonly row: Row<'outbox'>,
    private readonly attempt: Attempt,
  ) {
    this.content = fromJson(row.content);
    this.destination = fromJson(row.destination);
    this.ledger = new Ledger(deps, drafts, row, this.destination);
    this.parts = this.ledger.parts;
  }

  /** Some of it may be on the platform. */
  get hasBegun(): boolean {
    return this.parts.some(({ attemptedAt }) => attemptedAt > 0);
  }

  /** A list of tasks or a command's progress has the form of a card, and asks nothing of anyone. */
  get isCard(): boolean {
    return 'card' in this.content && !this.content.card.tasks && !isProgress(this.destination);
  }

  /** Returns when to look again. */
  deliver(conditions: Conditions): Promise<number | undefined> {
    return this.show(conditions).finally(() => this.ledger.close());
  }

  private async show({ keepsFailing, isBeforeCard, isInPlace }: Conditions): Promise<number | undefined> {
    const { deps, account, row, destination, parts, attempt, ledger } = this;
    const { db } = deps.store;
    const isLost = !isInPlace && (await hasLostItsThread(db, row.account, destination));
    const content = isLost && hasStrayed(parts) ? NOTHING : this.content;
    const draft = this.drafts.get(row.key);
    const text = row.status === 'draft' ? draft?.text : 'markdown' in content ? content.markdown : undefined;
    const place = await locate(db, account, destination, parts, text ?? '', !isInPlace);
    const { to } = place;
    const person = 'user' in destination ? destination.user : (destination.reader?.id ?? '');
    const callOf = (operation: Operation, growing: boolean) => ({
      operation,
      to,
      person,
      priority: this.priorityOf(operation, growing, isBeforeCard),
    });
    const writer = new MessageWriter({
      ...place,
      adapter: account.adapter,
      key: row.key,
      parts,
      shown: draft?.shown ?? [],
      mayPost: !isLost,
      async schedule(operation, growing, request) {
        await ledger.saveChanges();
        return attempt.run(callOf(operation, growing), request);
      },
      checkTurnToPost: (growing) => attempt.check(callOf('post', growing)),
      reserveEdit: () => attempt.reserveEdit(to),
      save: () => ledger.save(),
      onChanged: () => ledger.noteChange(),
      isOutdated: () => ledger.isOutdated(),
      onTaken: () => {
        this.gotThrough = true;
      },
    });
    if (row.status === 'draft') return this.showDraft(to, writer);

    if (await lacksAPage(db, row.account, content, parts)) await startCardAfresh(writer);
    const shown =
      'card' in content && !isLost ? { card: await this.attachDetails(to, content.card, keepsFailing) } : content;
    const { messages: whole, overflow } = this.layOut(shown);
    const messages = withCuts(whole, parts);
    if (overflow) messages.push(overflow.note);
    let setAside = await (keepsFailing ? rescue(deps, writer, row.id, messages) : writer.show(messages, false));
    if (overflow && (await ledger.isOutdated())) return 0;
    if (overflow && !isLost) setAside = (await this.attach(to, writer, overflow, keepsFailing)) ?? setAside;
    if (setAside) deps.log.error({ lane: row.lane, cause: setAside }, 'A message was set aside');
    return ledger.settle(content, setAside ? 'aside' : 'sent', account.config.reactions.enabled);
  }

  private priorityOf(operation: Operation, growing: boolean, isBeforeCard: boolean): Priority {
    if (this.isCard) return 'card';
    if (isProgress(this.destination)) return 'interim';
    if (growing) return operation === 'post' || operation === 'startStream' ? 'first' : 'interim';
    if ('card' in this.content && operation === 'edit') return 'interim';
    return isBeforeCard ? 'beforeCard' : 'final';
  }

  private layOut(content: Content): { messages: Outgoing[]; overflow?: Overflow } {
    const { deps, account, destination, row } = this;
    const voice = 'voice' in destination ? destination.voice : undefined;
    if ('card' in content) return { messages: layOut(content, account, voice) };
    const markdown = deps.masker.maskOwn(content.markdown);
    const split = (markdown: string) => layOut({ markdown }, account, voice, this.drafts.get(row.key)?.savesCalls);
    // With nowhere else to put the rest, only /stop cuts a text short.
    if (!account.adapter.upload) return { messages: split(markdown).slice(0, content.stopAfter) };
    const messages = split(markdown.slice(0, SPLIT_AT_MOST));
    const count = countToPost(messages, content.stopAfter);
    if (count === messages.length && markdown.length <= SPLIT_AT_MOST) return { messages };
    const overflow = overflowOf(row.key, withoutReplyTags(markdown), count === content.stopAfter);
    return { messages: messages.slice(0, count), overflow };
  }

  /** Returns the card to post. Its buttons never come without all that there is to read. */
  private async attachDetails(to: Address, card: Card, keepsFailing: boolean): Promise<Card> {
    const { account, parts, deps } = this;
    const file = cardFileOf(card, account.adapter.limits.cardDetails);
    if (!file) return card;
    parts[0] ??= { attemptedAt: 0, streaming: false };
    let cause = 'this platform takes no files';
    if (account.adapter.upload && parts[0].file !== 'refused') {
      try {
        return await attach(account, to, file, parts[0], () => this.ledger.save()).then(() => file.card);
      } catch (error) {
        if (!(error instanceof Refused) && (didNothing(error) || !keepsFailing)) throw error;
        cause = deps.masker.mask(messageOf(error));
        deps.log.warn({ lane: this.row.lane, cause }, "A card's file could not be attached");
      }
    }
    if (lengthOf(card.details) > MAX_CARD_CHARACTERS)
      throw new Refused(`it is too long for the chat, and its file was not taken: ${cause}`);
    parts[0].file = 'refused';
    return card;
  }

  /** Returns the cause if the file had to be set aside. */
  private async attach(to: Address, writer: MessageWriter, overflow: Overflow, keepsFailing: boolean) {
    const note = this.parts.at(-1);
    if (!note) return undefined;
    try {
      return await attach(this.account, to, overflow, note, () => this.ledger.save()).then(() => undefined);
    } catch (error) {
      if (!(error instanceof Refused) && (didNothing(error) || !keepsFailing)) throw error;
      const cause = this.deps.masker.mask(messageOf(error));
      const title = 'The rest is too long for the chat, and could not be attached';
      await writer.showPart(this.parts.length - 1, setAsideCard(this.row.id, title, cause));
      return cause;
    }
  }

  /** Shows the first words at once, and later ones on a timer. Returns when to look again. */
  private async showDraft(to: Address, writer: MessageWriter): Promise<number | undefined> {
    const { parts } = this;
    const { adapter } = this.account;
    const { streaming, limits } = adapter;
    const previews = adapter.previews?.worksIn(to) ? adapter.previews : undefined;
    const draft = this.drafts.get(this.row.key);
    const previewTimeLeft = () =>
      previews && draft?.showAt
        ? draft.showAt + previews.refreshMs - previews.intervalMs - performance.now()
        : undefined;
    if (draft && (previewTimeLeft() ?? 1) <= 0) draft.dirty = true;
    const streamTimeLeft = () => {
      const open = parts.find((part) => part.streaming);
      return open && writer.streams.timeLeft(open);
    };
    const last = parts.at(-1);
    if (draft && last?.ref && !last.streaming) this.attempt.reserveEdit(to);
    if (draft?.dirty && performance.now() >= draft.showAt) {
      draft.dirty = false;
      draft.isWatched = true;
      const messages = withCuts(
        this.layOut({ markdown: withoutUnfinishedEnd(draft.text, !streaming?.worksIn(to)) }).messages,
        parts,
      );
      await writer.show(messages, true).catch((error) => {
        draft.dirty = true;
        throw error;
      });
      const pause = parts.at(-1)?.streaming
        ? streaming?.appendIntervalMs
        : parts.length < messages.length
          ? previews?.intervalMs
          : undefined;
      if (messages.length > 0) draft.showAt = performance.now() + (pause ?? limits.editIntervalMs);
    }
    if (!draft || (streamTimeLeft() ?? 1) <= 0) await writer.closeStreams();
    const untilNext = (draft?.showAt ?? 0) - performance.now();
    if (draft) draft.isWatched = draft.dirty || untilNext > 0;
    // A timer may be a millisecond early.
    return draft?.isWatched ? untilNext + 2 : (streamTimeLeft() ?? previewTimeLeft());
  }
}
