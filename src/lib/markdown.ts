/** Where the code is in Markdown. Nothing here looks past the end of a line, so it holds for a text that still grows. */

const FENCE = /^([ \t>]{0,40})((?:[-*+]|\d{1,9}[.)]) +)?(`{3,}(?!`|.*`)|~{3,})(.*)$/;
const ADDRESS = /(?::\/\/|\.[a-z]{2,24}\/)(?:(?![_~]@)[^\s<>()[\]`*"]){0,2000}/gi;

export interface Range {
  start: number;
  end: number;
}

export interface Line {
  text: string;
  start: number;
  /** It is a fence, or between two. */
  fenced: boolean;
}

export function* linesOf(markdown: string): Generator<Line> {
  let open: { mark: string; margin: string } | undefined;
  let start = 0;
  for (const text of markdown.split('\n')) {
    const [, prefix = '', bullet = '', mark, info = ''] = FENCE.exec(text.trimEnd()) ?? [];
    // A block also ends with the quote or the list item that it is in.
    if (open && !text.startsWith(open.margin) && text.trimEnd() !== open.margin.trimEnd()) open = undefined;
    yield { text, start, fenced: Boolean(open ?? mark) };
    if (!open) open = mark ? { mark, margin: prefix + ' '.repeat(bullet.length) } : undefined;
    else if (mark?.startsWith(open.mark) && !bullet && !info && /^ {0,3}$/.test(prefix.slice(open.margin.length)))
      open = undefined;
    start += text.length + 1;
  }
}

/** The code spans of a line, up to the first backtick that nothing on it closes. */
export function codeSpans(line: string): { spans: Range[]; unclosedAt?: number } {
  const spans: Range[] = [];
  const opener = /\\.|`+/g;
  const closer = /`+/g;
  for (let open = opener.exec(line); open; open = opener.exec(line)) {
    if (open[0].startsWith('\\')) continue;
    closer.lastIndex = opener.lastIndex;
    let close = closer.exec(line);
    while (close && close[0] !== open[0]) close = closer.exec(line);
    if (!close) return { spans, unclosedAt: open.index };
    spans.push({ start: open.index, end: closer.lastIndex });
    opener.lastIndex = closer.lastIndex;
  }
  return { spans };
}

/** Marks with 1 the characters that people copy as they stand: those of code, and of web addresses. */
function markLiterals(markdown: string): Uint8Array {
  const marks = new Uint8Array(markdown.length);
  // After a backtick that a later line may close, the rest of the paragraph could pair up either way.
  let inDoubt = false;
  for (const { text, start, fenced } of linesOf(markdown)) {
    const mark = (range: Range) => marks.fill(1, start + range.start, start + range.end);
    if (fenced) mark({ start: 0, end: text.length });
    if (fenced || !text.trim()) inDoubt = false;
    else if (!inDoubt) {
      const { spans, unclosedAt } = codeSpans(text);
      spans.forEach(mark);
      inDoubt = unclosedAt !== undefined;
    }
    for (const { 0: address, index } of text.matchAll(ADDRESS)) mark({ start: index, end: index + address.length });
  }
  return marks;
}

/** Replaces the matches that start outside code and web addresses. `pattern` is global, and has no groups. */
export function replaceInProse(markdown: string, pattern: RegExp, replace: (match: string) => string): string {
  let literal: Uint8Array | undefined;
  return markdown.replace(pattern, (match, at: number) => {
    literal ??= markLiterals(markdown);
    return literal[at] ? match : replace(match);
  });
}
