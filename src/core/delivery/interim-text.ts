import { codeSpans, type Line, linesOf } from '../../lib/markdown.ts';

/** A style or a link's label that stays open for longer may be a mere asterisk or bracket, so the text goes on. */
const MAX_HELD = 200;
const MAX_LINK = 2000;
/** A longer line is no prose, and is not worth reading again at every token. */
const MAX_READ = 12_000;

/** The end of a growing text that the next token could turn into a mention, a tag, a mark or a whole character. */
const UNFINISHED_END =
  /(?:[<@][!\w^]{0,12}[./]?|<[@#!][^\s<>]*|\[(?:\[[\w.: -]{0,58}\]?)?|(?<!\S)!|[*_~\\]+|[\uD800-\uDBFF])$/;
/** A line that is so far only the mark of a heading, an item, a quote, a rule or a table. */
const BARE_MARK = /^[\s>#*+=_|-]*$/;
const UNFINISHED_FENCE = /^[\s>]*(?:(?:[-*+]|\d+[.)]) +)?(?=[`~]{1,2}$|```|~~~)/;
const MARK =
  /\\.|<https?:[^\s<>]*>?|https?:\/\/[^\s<>()[\]*]+|(?:(?<!\S)!)?\[|\](?:\((?:[^()]|\([^()]*\)?)*\)?)?|\*+|_+|~~+/g;
const STYLE = /^[*_~]/;
const BLOCK_START = /^\s*(?:$|[>|]|(?:[-*+]|#+|\d+[.)]) )/;
const WORD = /[\p{L}\p{N}\p{M}]/u;

interface OpenMark {
  mark: string;
  at: number;
  /** How much text may follow it before it is shown as it is. */
  reach: number;
}

/** What is open at the end of a line. A mark at the very end closes nothing yet, since it may still grow. */
function openMarks(given: string): OpenMark[] {
  if (given.length > MAX_READ) return [];
  const { spans, unclosedAt } = codeSpans(given);
  const codeAt = unclosedAt ?? spans.find(({ end }) => end === given.length)?.start;
  let line = '';
  for (const { start, end } of spans) line += given.slice(line.length, start) + ':'.repeat(end - start);
  line += given.slice(line.length);

  const open: OpenMark[] = [];
  for (const { 0: mark, index: at } of line.slice(0, codeAt).matchAll(MARK)) {
    const [before = ' ', after] = [line[at - 1], line[at + mark.length]];
    if (mark === '[' || mark === '![') open.push({ mark: '[', at, reach: MAX_HELD });
    else if (mark[0] === '<' && after === undefined && !mark.endsWith('>')) open.push({ mark, at, reach: MAX_LINK });
    else if (mark[0] === ']') closeLink(open, at + mark.length === (codeAt ?? line.length));
    else if (STYLE.test(mark)) toggleStyle(open, { mark, at, reach: MAX_HELD }, before, after);
  }
  return codeAt === undefined ? open : [...open, { mark: '`', at: codeAt, reach: Infinity }];
}

function closeLink(open: OpenMark[], mayGrow: boolean): void {
  const label = open.findLast(({ mark }) => mark === '[');
  if (label && mayGrow) label.reach = MAX_LINK;
  else if (label) open.length = open.lastIndexOf(label);
}

/** Only spaces decide which side a mark is on. CommonMark's rules on punctuation don't suit scripts that have none. */
function toggleStyle(open: OpenMark[], run: OpenMark, before: string, after: string | undefined): void {
  if (after === undefined) return void open.push(run);
  const [sign = ''] = run.mark;
  const inWord = sign === '_' ? WORD.test(before) && WORD.test(after) : /\d\d/.test(before + after);
  if (inWord) return;
  let left = run.mark.length;
  while (left > 0 && /\S/.test(before)) {
    const opener = open.findLast(({ mark }) => mark.startsWith(sign));
    if (!opener) break;
    const used = Math.min(left, opener.mark.length);
    left -= used;
    opener.mark = opener.mark.slice(used);
    open.length = open.lastIndexOf(opener) + (opener.mark ? 1 : 0);
  }
  const mayOpen = /\S/.test(after) && !(sign === '_' && WORD.test(before));
  if (left > 0 && mayOpen) open.push({ ...run, mark: sign.repeat(left) });
}

/** How much of the last line can be shown. */
function finishedPart({ text, fenced }: Line, canMend: boolean): string {
  if (!fenced && text.trimStart().startsWith('|')) return '';
  const heldAt = fenced
    ? UNFINISHED_FENCE.exec(text)?.[0].length
    : openMarks(text).find(({ mark, at, reach }) => text.length - at <= reach && !(canMend && STYLE.test(mark)))?.at;
  const finished = withoutLastMark(text.slice(0, heldAt));
  return BARE_MARK.test(finished) ? '' : finished;
}

function withoutLastMark(text: string): string {
  const held = UNFINISHED_END.exec(text.slice(-64))?.[0].length ?? 0;
  return text.slice(0, text.length - held);
}

/**
 * A link, a code span or a table's row is shown only once it is whole. So is a style in a stream, which can't take a
 * mark back. With `canMend`, it is left for `mended` to close.
 */
export function withoutUnfinishedEnd(text: string, canMend = false): string {
  const lines = [...linesOf(text)];
  const [last, previous, earlier] = [lines.at(-1), lines.at(-2), lines.at(-3)];
  if (!last) return text;
  const finished = finishedPart(last, canMend);
  const isRow = (line?: Line) => line && !line.fenced && line.text.trimStart().startsWith('|');
  // A table's heading is only bars until the rule below it is whole.
  if (previous && !finished && isRow(previous) && !isRow(earlier)) return text.slice(0, previous.start);
  return text.slice(0, last.start) + finished;
}

/** An edit shows a text as it stands, so a style that is still open is closed for the moment. */
export function mended(markdown: string): string {
  const text = markdown.trimEnd();
  const lines = [...linesOf(text)];
  const first = lines.findLastIndex((line, index) => BLOCK_START.test(line.text) || lines[index - 1]?.fenced !== false);
  const { start = 0, fenced } = lines[first] ?? {};
  const open = fenced || lines.at(-1)?.fenced ? [] : openMarks(`${text.slice(start)} `);
  const closers = open.map(({ mark }) => mark).filter((mark) => STYLE.test(mark));
  // After a lone backtick, nothing is known.
  return closers.length === 0 || open.at(-1)?.mark === '`' ? markdown : text + closers.reverse().join('');
}
