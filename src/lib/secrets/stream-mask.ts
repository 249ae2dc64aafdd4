/** Masks known secrets in bytes as they pass. A mask is as long as what it hides, so lengths and offsets stay true. */

/** For each character, the ways to write it. */
type Pattern = Buffer[][];

const STAR = 0x2a;
/** A shorter encoded form would turn up by chance. */
const MIN_ENCODED = 8;
const ESCAPES: Record<string, string[]> = {
  ' ': ['+'],
  '/': ['\\/'],
  '\\': ['\\\\'],
  '"': ['\\"', '&quot;'],
  "'": ["\\'", '&apos;', '&#039;'],
  '&': ['&amp;'],
  '<': ['&lt;'],
  '>': ['&gt;'],
};
const URL_SAFE: Record<string, string> = { '+': '-', '/': '_' };

/** As it is, and as URLs, JSON and HTML escape it. */
function spellings(character: string): string[] {
  const code = character.charCodeAt(0);
  const hex = code.toString(16).padStart(2, '0');
  const escaped = [hex, hex.toUpperCase()].flatMap((digits) => [
    `%${digits}`,
    `%25${digits}`,
    `\\u00${digits}`,
    `&#x${digits};`,
  ]);
  return [character, ...escaped, `&#${code};`, ...(ESCAPES[character] ?? [])];
}

const patternOf = (text: string, spell: (character: string) => string[]): Pattern =>
  [...text].map((character) => [...new Set(spell(character))].map((one) => Buffer.from(one, 'latin1')));

/** Inside a longer text, such as `user:secret`, base64 has three forms. These are the letters that the secret alone decides. */
const base64Forms = (secret: Buffer): string[] =>
  [0, 1, 2].map((shift) =>
    Buffer.concat([Buffer.alloc(shift), secret])
      .toString('base64')
      .slice(Math.ceil((shift * 4) / 3), Math.floor(((shift + secret.length) * 4) / 3)),
  );

function patternsOf(secret: string): Pattern[] {
  const bytes = Buffer.from(secret, 'latin1');
  const encoded = [
    ...base64Forms(bytes).map((form) => patternOf(form, (one) => [...spellings(one), URL_SAFE[one] ?? one])),
    patternOf(bytes.toString('hex'), (digit) => [digit, digit.toUpperCase()]),
  ];
  return [patternOf(secret, spellings), ...encoded.filter(({ length }) => length >= MIN_ENCODED)];
}

const NONE = 0;
const UNFINISHED = -1;

/** Where the match from `start` ends. It is `UNFINISHED` if more bytes could make one, or a longer one. */
function matchAt(bytes: Buffer, start: number, pattern: Pattern, isLast: boolean): number {
  let places = [start];
  for (const ways of pattern) {
    const next: number[] = [];
    for (const place of places) {
      for (const way of ways) {
        let same = 0;
        while (same < way.length && bytes[place + same] === way[same]) same++;
        if (same === way.length) {
          if (!next.includes(place + same)) next.push(place + same);
        } else if (place + same === bytes.length && !isLast) return UNFINISHED;
      }
    }
    if (next.length === 0) return NONE;
    places = next;
  }
  return Math.max(...places);
}

export class SecretPatterns {
  private readonly patterns: Pattern[];
  /** Marks each pair of bytes that a match can start with, so that nearly every place costs one look-up. */
  private readonly starts = new Uint8Array(65_536);

  constructor(secrets: string[]) {
    this.patterns = secrets.filter(Boolean).flatMap(patternsOf);
    for (const [firsts = [], seconds] of this.patterns) {
      for (const first of firsts) {
        const row = first.readUInt8() << 8;
        if (first.length > 1) this.starts[first.readUInt16BE()] = 1;
        else if (seconds) for (const second of seconds) this.starts[row | second.readUInt8()] = 1;
        else this.starts.fill(1, row, row + 256);
      }
    }
  }

  /** The matches in `bytes`, up to `settled`, from where on it takes more bytes to tell. */
  search(bytes: Buffer, isLast: boolean): { matches: [start: number, end: number][]; settled: number } {
    const matches: [number, number][] = [];
    const { starts, patterns } = this;
    const last = bytes.length - 1;
    for (let at = 0; at <= last; at++) {
      if (at < last && starts[((bytes[at] as number) << 8) | (bytes[at + 1] as number)] === 0) continue;
      for (const pattern of patterns) {
        const end = matchAt(bytes, at, pattern, isLast);
        if (end === UNFINISHED) return { matches, settled: at };
        if (end !== NONE) matches.push([at, end]);
      }
    }
    return { matches, settled: bytes.length };
  }

  maskText(text: string, encoding: BufferEncoding = 'utf8'): string {
    return new StreamMask(this).push(Buffer.from(text, encoding), true).toString(encoding);
  }
}

/** Holds back only an end that could be the start of a secret, so a finished line is never held. */
export class StreamMask {
  hasFound = false;
  private held: Buffer = Buffer.alloc(0);
  /** How many of the held bytes belong to a match that began before them. */
  private owed = 0;

  constructor(private readonly secrets: SecretPatterns) {}

  get isHolding(): boolean {
    return this.held.length > 0;
  }

  /** Returns the bytes that may go on. */
  push(chunk: Buffer, isLast = false): Buffer {
    const bytes = this.isHolding ? Buffer.concat([this.held, chunk]) : chunk;
    const { matches, settled } = this.secrets.search(bytes, isLast);
    this.held = Buffer.from(bytes.subarray(settled));
    if (this.owed > 0) matches.push([0, this.owed]);
    if (matches.length === 0) return bytes.subarray(0, settled);
    this.hasFound = true;
    const masked = Buffer.from(bytes);
    this.owed = 0;
    for (const [start, end] of matches) {
      masked.fill(STAR, start, end);
      this.owed = Math.max(this.owed, end - settled);
    }
    return masked.subarray(0, settled);
  }

  end(): Buffer {
    return this.push(Buffer.alloc(0), true);
  }
}
