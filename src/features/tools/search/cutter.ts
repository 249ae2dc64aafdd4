export interface Passage {
  file: string;
  /** Its first line that is not blank, and the number of that. */
  line: string;
  number: number;
  text: string;
}

/** Small local models read about 256 tokens. */
const PASSAGE = { least: 300, most: 1000 };
const MAX_OF_FILE = 200;

/** These hold no prose, or may hold secrets, and so are never sent to be embedded. */
const UNSENT =
  /(?:^|\/)(?:\.env[^/]*|\.(?:netrc|npmrc|pypirc|pgpass|git-credentials)|id_\w+|[^/]*(?:[.-]lock\.\w+|\.(?:lock|sum|map|svg|min\.\w+|env|pem|key|tfvars|tfstate)))$|(?:^|\/)\.(?:ssh|aws|kube)\//i;

const KEY_EDGE = /-----(BEGIN|END) [A-Z ]{0,20}PRIVATE KEY/g;
const KEY_LINE = /[A-Za-z\d+/=]{16,}/g;
/** Of the longest keys. Code that only mentions the first line of one has no last line. */
const MAX_KEY_LINES = 110;

/** Cuts a file into passages as its lines go by, at blank lines where it can, so that an edit changes few of them. */
export class Cutter {
  private readonly passages: Passage[] = [];
  private open?: Passage;
  private readonly isWanted: boolean;
  private keyEndsAt = 0;

  constructor(
    private readonly file: string,
    private readonly screen: (text: string) => string,
  ) {
    this.isWanted = !UNSENT.test(file);
  }

  add(given: string, number: number): void {
    if (!this.isWanted || (!this.open && this.passages.length >= MAX_OF_FILE)) return;
    const line = this.withoutSecrets(given, number);
    const length = this.open?.text.length ?? 0;
    const isBlank = !line.trim();
    if (length + line.length > PASSAGE.most || (isBlank && length > PASSAGE.least)) this.open = undefined;
    if (this.open) this.open.text += `\n${line}`;
    if (this.open || isBlank) return;
    // A paragraph of prose is often one long line.
    for (let start = 0; start < line.length && this.passages.length < MAX_OF_FILE; start += PASSAGE.most) {
      const part = line.slice(start, start + PASSAGE.most);
      this.open = { file: this.file, line: part, number, text: `${this.file}\n${part}` };
      this.passages.push(this.open);
    }
  }

  /** Passages are screened when they are sent, but a secret that is cut in two would no longer be known for one. */
  private withoutSecrets(line: string, number: number): string {
    const isInKey = number <= this.keyEndsAt;
    const edges = [...line.matchAll(KEY_EDGE)];
    if (edges.length > 0) this.keyEndsAt = edges.at(-1)?.[1] === 'BEGIN' ? number + MAX_KEY_LINES : 0;
    const rest = isInKey || edges.length > 0 ? line.replace(KEY_LINE, '…') : line;
    return rest.length > PASSAGE.most ? this.screen(rest.slice(0, (MAX_OF_FILE + 1) * PASSAGE.most)) : rest;
  }

  get all(): Passage[] {
    return this.passages;
  }
}
