import { messageOf } from '../../lib/errors.ts';
import type { Log } from '../../lib/log.ts';
import { fromJson, toJson } from '../../store/json.ts';
import type { Content, Destination, StoredPart } from '../../store/shapes/delivery.ts';
import type { Store } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import { claim, claimWithin, messageKey } from '../accounts/dedupe.ts';
import { hasLostItsThread, hasStrayed, lacksAPage } from './deletions.ts';
import type { Draft, Drafts } from './drafts.ts';
import { conversationKey, saveParts, savePartsWithin, settleMessage, settleMessageWithin } from './outbox.ts';

/** How long a stream's id, and its end, wait to share another's commit. The end is mostly followed by a reaction's. */
const ID_WAIT_MS = 1000;
const END_WAIT_MS = 250;

/**
 * Stores what one attempt learns about the parts of an outbox row. That a part is about to be sent is always on disk
 * first. On SQLite, what a restart can find out again about a stream may wait a moment, and the draft has it meanwhile.
 */
export class Ledger {
  readonly parts: StoredPart[];
  /** The row has changed since it was read, as by /stop. Whoever changed it has asked for another attempt. */
  private isRevised = false;
  private hasChanges = false;
  /** Of the stream that was open when the attempt began. */
  private readonly streamId: string | undefined;

  constructor(
    private readonly deps: { store: Store; log: Log },
    private readonly drafts: Drafts,
    private readonly row: Row<'outbox'>,
    private readonly destination: Destination,
  ) {
    this.parts = fromJson(drafts.get(row.key)?.parts ?? row.parts);
    this.streamId = this.isOneStream ? this.parts[0]?.ref?.id : undefined;
  }

  private get isOneStream(): boolean {
    const [part, other] = this.parts;
    return !other && part?.streaming === true && part.ref !== undefined;
  }

  noteChange(): void {
    this.hasChanges = true;
  }

  /** Each send is preceded by this, which a replica that has been replaced can't do. */
  async save(): Promise<void> {
    const { id, lane, revision } = this.row;
    const current = await this.deps.store.transactionFor(lane, (tx) => saveParts(tx.db, id, this.parts));
    this.onSaved();
    this.isRevised = current !== revision;
  }

  async saveChanges(): Promise<void> {
    if (this.hasChanges) await this.save();
  }

  async isOutdated(): Promise<boolean> {
    await this.saveChanges();
    return this.isRevised;
  }

  /** For an attempt that leaves the row unsettled. */
  async close(): Promise<void> {
    const { store, log } = this.deps;
    const draft = this.hasChanges && this.isOneStream && this.leaveToDraft();
    if (!draft) return this.saveChanges();
    const left = draft.parts;
    savePartsWithin(ID_WAIT_MS, store.db, this.row.id, this.parts).then(
      () => {
        if (draft.parts === left) draft.parts = undefined;
      },
      (error) => log.warn({ lane: this.row.lane, error: messageOf(error) }, "A stream's id could not be stored yet"),
    );
  }

  /** Returns 0 if the row needs another attempt. */
  async settle(content: Content, status: 'sent' | 'aside', mayWait: boolean): Promise<0 | undefined> {
    const { row, parts, destination, drafts } = this;
    const { store } = this.deps;
    if (this.isRevised) return 0;
    // So that a reaction to one of them finds its session.
    const session = conversationKey({ account: row.account, destination });
    const claims = parts.flatMap(({ ref }) =>
      ref
        ? { key: messageKey(row.account, ref.channel, ref.id), sender: '', disposition: 'noted' as const, session }
        : [],
    );

    const endsStream = this.streamId !== undefined && parts.length === 1 && parts[0]?.ref?.id === this.streamId;
    const isPlain = status === 'sent' && 'markdown' in content && !hasStrayed(parts);
    if (mayWait && endsStream && isPlain && this.leaveToDraft()) {
      const claimed = claims.map((entry) => claimWithin(END_WAIT_MS, store.db, entry));
      Promise.all([...claimed, settleMessageWithin(END_WAIT_MS, store.db, row, parts)]).then(
        () => drafts.forget(row.key),
        () => drafts.wake(row.lane),
      );
      return undefined;
    }

    const isSettled = await store.transactionFor(row.lane, async (tx) => {
      // The deletion of its thread, or of the card itself, finds nothing to do if it comes before the ids are stored.
      const isAstray = hasStrayed(parts) && (await hasLostItsThread(tx.db, row.account, destination));
      if (isAstray || (await lacksAPage(tx.db, row.account, content, parts)))
        return saveParts(tx.db, row.id, parts).then(() => false);
      if (!(await settleMessage(tx.db, row, parts, status))) return false;
      for (const entry of claims) await claim(tx.db, entry);
      return true;
    });
    this.onSaved();
    if (isSettled) drafts.forget(row.key);
    return isSettled ? undefined : 0;
  }

  private onSaved(): void {
    const draft = this.drafts.get(this.row.key);
    if (draft) draft.parts = undefined;
    this.hasChanges = false;
  }

  /** Undefined where the next attempt may be another process's, which has only the row to go by. */
  private leaveToDraft(): Draft | undefined {
    const draft = this.drafts.get(this.row.key);
    if (!draft || this.deps.store.isShared) return undefined;
    draft.parts = toJson(this.parts);
    this.hasChanges = false;
    return draft;
  }
}
