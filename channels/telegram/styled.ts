import type { MessageEntity } from 'grammy/types';

export const MAX_TEXT = 4096;

/** Telegram drops the entities beyond this, without saying so. */
export const MAX_ENTITIES = 100;

type Unplaced<Entity> = Entity extends unknown ? Omit<Entity, 'offset' | 'length'> : never;

export type Mark = Unplaced<MessageEntity>;

export interface StyledText {
  text: string;
  entities: MessageEntity[];
}

/** What is kept first when there are too many entities. */
const PRECEDENCE: MessageEntity['type'][] = ['expandable_blockquote', 'pre', 'text_mention', 'text_link', 'code'];

const rank = ({ type }: MessageEntity): number =>
  PRECEDENCE.includes(type) ? PRECEDENCE.indexOf(type) : PRECEDENCE.length;

/** Builds a text with its entities. Telegram parses no markup in it, so every string is shown as it is. */
export class Styled {
  private text = '';
  private readonly entities: MessageEntity[] = [];

  get length(): number {
    return this.text.length;
  }

  add(text: string, ...marks: Mark[]): this {
    const offset = this.length;
    this.text += text.toWellFormed();
    for (const mark of marks) this.markFrom(offset, mark);
    return this;
  }

  markFrom(offset: number, mark: Mark): void {
    this.entities.push({ ...mark, offset, length: this.length - offset });
  }

  finish(): StyledText {
    const text = this.text.trimEnd();
    const entities = this.entities
      .map((entity) => ({ ...entity, length: Math.min(entity.length, text.length - entity.offset) }))
      .filter(({ length }) => length > 0)
      .sort((a, b) => rank(a) - rank(b))
      .slice(0, MAX_ENTITIES)
      .sort((a, b) => a.offset - b.offset || b.length - a.length);
    return { text, entities };
  }
}
