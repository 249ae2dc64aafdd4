/** Where an answer is cut when its message can't be edited, so that it goes on in a new one. */

import type { Outgoing } from '../../contracts/channel/adapter.ts';
import { sha256 } from '../../lib/ids.ts';
import { carryOver } from '../../lib/split.ts';
import type { StoredPart } from '../../store/shapes/delivery.ts';
import { mended, withoutUnfinishedEnd } from './interim-text.ts';

/** A cut steps back no further than this. What it steps over is said again in the new message. */
const MAX_STEP_BACK = 400;
/** An opening is a sentence or a line of at least this length, or failing that the words of a longer text. */
const MIN_OPENING = 60;
const MAX_WITHOUT_A_SENTENCE = 120;

const words = new Intl.Segmenter(undefined, { granularity: 'word' });
const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}。！？，、]/u;
/** In the middle of a line these are text, and at the start of a message they would not be. */
const BLOCK_MARK = /^ *(?:```|~~~|[>|]|(?:[-*+]|#+|\d+[.)]) )/;
const SENTENCE_END = /[.!?:](?=\s)|[。！？]|\n/g;

export const hashOf = (message: Outgoing): string => sha256(JSON.stringify(message)).slice(0, 16);

/** Neither a word, a link, a style, a table's row nor a line of code is torn apart there. */
function isClean(text: string, at: number): boolean {
  const [head, around] = [text.slice(0, at), text.slice(at - 1, at + 1)];
  const { close } = carryOver(head, '', 0);
  if (close || head.slice(head.lastIndexOf('\n') + 1).startsWith('|')) return around.includes('\n');
  const isBetweenWords =
    /\s/.test(around) || (UNSPACED.test(around) && words.segment(text).containing(at)?.index === at);
  const startsABlock = !around.includes('\n') && BLOCK_MARK.test(text.slice(at, at + 20));
  return isBetweenWords && !startsABlock && mended(withoutUnfinishedEnd(`${head} `)).trimEnd() === head.trimEnd();
}

/** The last clean cut within the first `length` characters. */
export function cleanCut(text: string, length: number): number | undefined {
  for (let at = length; at > Math.max(0, length - MAX_STEP_BACK); at--)
    if (isClean(text, at)) return text.slice(0, at).trim() ? at : undefined;
  return undefined;
}

/** The start of a growing text that reads well as a message of its own, once there is one. */
export function openingOf(text: string): string | undefined {
  const ends = [...text.matchAll(SENTENCE_END)].map(({ index }) => index + 1);
  const sentence = ends.findLast((at) => at >= MIN_OPENING && at > text.length - MAX_STEP_BACK && isClean(text, at));
  const at = sentence ?? (text.length > MAX_WITHOUT_A_SENTENCE ? cleanCut(text, text.length) : undefined);
  return at === undefined ? undefined : text.slice(0, at);
}

/** The two messages that a text becomes. The second is left out if it would be blank. */
export function cutAt(markdown: string, at: number): [Outgoing, ...Outgoing[]] {
  const [head, rest] = [
    markdown.slice(0, at),
    markdown.slice(at).replace(markdown[at - 1] === '\n' ? /^\n+/ : /^ *\n*/, ''),
  ];
  const { close, reopen } = carryOver(
    rest.startsWith('|') ? head.replace(/\n?$/, '\n') : head,
    rest,
    markdown.length * 4,
  );
  // A code block that was cut after its last line would be opened again only to be closed.
  const tail = close && rest.startsWith(close.trim()) ? rest.slice(close.trim().length).trimStart() : reopen + rest;
  return [{ markdown: head + close }, ...(tail.trim() ? [{ markdown: tail }] : [])];
}

/** Repeats the cuts of earlier attempts. One is dropped if the text before it has changed. */
export function withCuts(messages: Outgoing[], parts: StoredPart[]): Outgoing[] {
  const cut = [...messages];
  for (const [index, part] of parts.entries()) {
    const message = cut[index];
    if (part.endsAt === undefined || !message) continue;
    const pieces = 'markdown' in message ? cutAt(message.markdown, part.endsAt) : undefined;
    if (pieces && hashOf(pieces[0]) === part.hash) cut.splice(index, 1, ...pieces);
    else part.endsAt = undefined;
  }
  return cut;
}
