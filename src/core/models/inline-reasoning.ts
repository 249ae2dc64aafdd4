/** A server with no parser for its model's reasoning leaves it in the text, between tags. */

const TAGS = [
  ...['think', 'thinking', 'thought', 'reasoning'].map((name) => [`<${name}>`, `</${name}>`] as const),
  ['[THINK]', '[/THINK]'] as const,
];

/** Takes a text in pieces, and keeps what follows the reasoning at its start. A tag anywhere else is only text. */
export class InlineReasoning {
  private visible = '';
  /** What may yet turn out to be a tag. */
  private held = '';
  private closer: string | undefined;
  private hasReasoned = false;

  get text(): string {
    return this.visible;
  }

  /** The text once no more is coming. Reasoning that was never closed is no answer. */
  get whole(): string {
    return this.closer ? '' : this.visible + this.held;
  }

  add(piece: string): void {
    this.visible += this.visible ? piece : this.pastReasoning(piece);
  }

  private pastReasoning(piece: string): string {
    this.held += piece;
    for (;;) {
      if (this.closer) {
        const end = this.held.indexOf(this.closer);
        this.held = this.held.slice(end < 0 ? -this.closer.length : end + this.closer.length);
        if (end < 0) return '';
        this.closer = undefined;
        this.hasReasoned = true;
      }
      const start = this.held.trimStart();
      const tag = TAGS.find(([opener]) => start.startsWith(opener));
      if (!tag) {
        if (TAGS.some(([opener]) => opener.startsWith(start))) return '';
        const shown = this.hasReasoned ? start : this.held;
        this.held = '';
        return shown;
      }
      [this.held, this.closer] = [start.slice(tag[0].length), tag[1]];
    }
  }
}

/**
 * Some chat templates write the opening tag themselves, so only the closing one arrives, on a line of its own.
 * Returns what follows it. Undefined when there is none, or when the text is only showing the tag.
 */
export function afterUnopenedReasoning(text: string): string | undefined {
  const closer = /^<\/think>[^\S\n]*$/m.exec(text);
  if (!closer) return undefined;
  const before = text.slice(0, closer.index);
  const isInCode = before.split('```').length % 2 === 0;
  return isInCode || before.includes('<think>') ? undefined : text.slice(closer.index + closer[0].length).trimStart();
}
