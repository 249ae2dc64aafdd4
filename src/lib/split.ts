import { codeSpans, type Range } from './markdown.ts';
import { safeCut } from './text.ts';

const graphemes = new Intl.Segmenter();

const FENCE = /^([ \t>]{0,12})(`{3,}|~{3,})(.*)$/;
const MAX_REOPENED_FENCE = 40;
const TABLE_RULE = /^ *\|?(?: *:?-+:? *\|)+(?: *:?-+:? *)?$/;

/** What has to be closed at a cut, and opened again after it. */
interface OpenMarkup {
  close: string;
  reopen: string;
}

/** The best place to end a piece of at most `room` characters: a paragraph, a line, a word, or else a whole glyph. */
export function bestCut(text: string, room: number): number {
  for (const boundary of ['\n\n', '\n', ' ']) {
    const at = text.lastIndexOf(boundary, room - boundary.length);
    if (at >= room / 2) return at + boundary.length;
  }
  // Every cut is past the middle, or a piece could be shorter than what is reopened after it.
  const glyph = graphemes.segment(text.slice(0, room + 2)).containing(room)?.index ?? 0;
  return glyph >= room / 2 ? glyph : safeCut(text, room);
}

/** The code span that a cut would go through. Half of one is no longer code. */
function spanAround(text: string, cut: number, limit: number): Range | undefined {
  const from = text.lastIndexOf('\n', cut - 1) + 1;
  if (!text.slice(from, cut).includes('`')) return undefined;
  const [line = ''] = text.slice(from, cut + 10 * limit).split('\n', 1);
  return codeSpans(line)
    .spans.map(({ start, end }) => ({ start: from + start, end: from + end }))
    .find(({ start, end }) => start < cut && cut < end);
}

/** `spanMark` opened the code span that the piece ends in, if it ends in one. */
export function carryOver(piece: string, rest: string, limit: number, spanMark?: string): OpenMarkup {
  const lines = piece.replace(/\n$/, '').split('\n');
  let open: { indent: string; mark: string; info: string } | undefined;
  let tableHead = '';
  for (const [index, line] of lines.entries()) {
    const [, indent = '', mark, info = ''] = FENCE.exec(line) ?? [];
    if (open) {
      if (mark?.startsWith(open.mark) && !info.trim()) open = undefined;
    } else if (mark && !(mark.startsWith('`') && info.includes('`'))) {
      open = { indent, mark, info };
    }
    if (open || !line.includes('|')) tableHead = '';
    else if (!tableHead && index > 0 && TABLE_RULE.test(line)) tableHead = `${lines[index - 1]}\n${line}\n`;
  }
  if (open && open.indent.length + open.mark.length <= MAX_REOPENED_FENCE) {
    const fence = open.indent + open.mark;
    const language = /^[\w+#-]{0,20}/.exec(open.info.trim())?.[0];
    return { close: `${piece.endsWith('\n') ? '' : '\n'}${fence}`, reopen: `${fence}${language}\n` };
  }
  if (spanMark) return { close: ` ${spanMark}`, reopen: `${spanMark} ` };
  const tableGoesOn = piece.endsWith('\n') && rest.startsWith('|') && tableHead.length <= limit / 4;
  return { close: '', reopen: tableGoesOn ? tableHead : '' };
}

/**
 * Splits Markdown into messages of at most `limit` characters. A code block is closed and reopened, and a table gets
 * its heading again. A cut depends only on the text just around it, so it stays put while an answer grows.
 */
export function splitMarkdown(markdown: string, limit: number, paragraphsFirst = false): string[] {
  const pieces: string[] = [];
  let rest = markdown;
  let reopened = '';
  while (rest.length > limit) {
    const room = limit - MAX_REOPENED_FENCE - 1;
    // What is reopened holds no blank line, so a cut at one always gets further into the text.
    const paragraph = paragraphsFirst ? rest.lastIndexOf('\n\n', room - 2) : -1;
    const best =
      paragraph > 0 && rest.slice(0, paragraph).trim() !== reopened.trim() ? paragraph + 2 : bestCut(rest, room);
    const span = spanAround(rest, best, limit);
    const cut = span && span.start >= room / 2 ? span.start : best;
    const spanMark = span && span.start < cut ? /^`{1,2}(?!`)/.exec(rest.slice(span.start))?.[0] : undefined;
    const piece = rest.slice(0, cut);
    const { close, reopen } = carryOver(piece, rest.slice(cut, cut + 1), limit, spanMark);
    pieces.push(piece + close);
    rest = reopen + rest.slice(cut);
    reopened = reopen;
  }
  return [...pieces, rest].filter((piece) => piece.trim());
}

/** Splits literal text, keeping every character. */
export function splitText(text: string, limit: number): string[] {
  const pieces: string[] = [];
  let rest = text;
  while (rest.length > limit) {
    const cut = bestCut(rest, limit);
    pieces.push(rest.slice(0, cut));
    rest = rest.slice(cut);
  }
  return [...pieces, rest];
}
