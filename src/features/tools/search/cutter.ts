import type { Passage } from './passages.ts';

/** Small local models read about 256 tokens. */
const PASSAGE = { least: 300, most: 1000 };
const MAX_OF_FILE = 200;

/** These hold no prose, or may hold secrets, and so are never sent to be embedded. */
const UNSENT =
  /(?:^|\/)(?:\.env[^/]*|\.(?:netrc|npmrc)|id_\w+|[^/]*(?:[.-]lock\.\w+|\.(?:lock|sum|map|svg|min\.\w+|env|pem|key)))$|(?:^|\/)\.(?:ssh|aws)\//i;

/** Cuts a file into passages as its lines go by, at blank lines where it can, so that an edit changes few of them. */
export class Cutter {
  private readonly passages: Passage[] = [];
  private open?: Passage;
  private readonly isWanted: boolean;

  constructor(private readonly file: string) {
    this.isWanted = !UNSENT.test(file);
  }

  add(line: string, number: number): void {
    const length = this.open?.text.length ?? 0;
    const isBlank = !line.trim();
    if (length + line.length > PASSAGE.most || (isBlank && length > PASSAGE.least)) this.open = undefined;
    if (this.open) this.open.text += `\n${line}`;
    if (this.open || isBlank || !this.isWanted) return;
    // A paragraph of prose is often one long line.
    for (let start = 0; start < line.length && this.passages.length < MAX_OF_FILE; start += PASSAGE.most) {
      const part = line.slice(start, start + PASSAGE.most);
      this.open = { file: this.file, line: part, number, text: `${this.file}\n${part}` };
      this.passages.push(this.open);
    }
  }

  get all(): Passage[] {
    return this.passages;
  }
}
