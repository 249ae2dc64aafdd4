import { USUAL_CHUNK_LIMIT } from '../../config/account-schema.ts';
import type { Row } from '../../store/tables.ts';
import { openingOf } from './continuation.ts';
import { laneOf, type OutboxTarget } from './outbox.ts';

/** With so many answers growing at once, each further message would have to wait for its quota. */
const MANY_ANSWERS = 5;

export interface Shown {
  text: string;
  /** It is shown with marks that close its open styles for the moment. */
  isMended?: boolean;
}

export interface Draft {
  account: string;
  text: string;
  /** It takes as few messages as it can. That is settled before the first is full, since a cut must stay put. */
  savesCalls?: boolean;
  /** The text has changed since it was last shown. */
  dirty: boolean;
  showAt: number;
  /** Its lane is at work on it, or will look at `showAt`, and so need not be woken. */
  isWatched?: boolean;
  /** Its parts, while the row may not have them yet. */
  parts?: Row<'outbox'>['parts'];
  /** There is enough of it for a message that may never be edited. */
  hasOpening?: boolean;
  /** What each part is known to say. Lost in a crash, after which the part is rewritten whole. */
  shown: (Shown | undefined)[];
}

/** The text of answers that are still being written. It is never stored: after a crash the model is asked again. */
export class Drafts {
  private readonly drafts = new Map<string, Draft>();

  constructor(readonly wake: (lane: string) => void) {}

  write(target: OutboxTarget, text: string): void {
    const { account } = target;
    const draft: Draft = this.drafts.get(target.key) ?? { account, text: '', dirty: false, showAt: 0, shown: [] };
    if (text === draft.text) return;
    this.drafts.set(target.key, draft);
    draft.text = text;
    const isLong = text.length > USUAL_CHUNK_LIMIT / 2;
    if (isLong)
      draft.savesCalls ??=
        [...this.drafts.values()].filter((other) => other.account === account).length >= MANY_ANSWERS;
    // A long text with no place to cut would be searched again at every token. The writer's own timer covers it.
    const opens = !isLong && draft.shown.length === 0 && !draft.hasOpening && openingOf(text) !== undefined;
    draft.hasOpening ||= opens;
    if (!(draft.dirty || draft.isWatched) || opens) this.wake(laneOf(target));
    draft.dirty = true;
  }

  get(key: string): Draft | undefined {
    return this.drafts.get(key);
  }

  forget(key: string): void {
    this.drafts.delete(key);
  }
}
