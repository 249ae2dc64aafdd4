/** The end of a command's output, as a terminal would leave it, and fit to be shown in a chat. */
import { type DataKind, placeholder, redact } from '../../lib/secrets/detect.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, revealInvisible } from '../../lib/text.ts';

/** More than the longest secret that is known by its shape, so that its start is in view when its end is shown. */
export const WINDOW_CHARACTERS = 32_000;

export interface OutputEnd {
  text: string;
  /** Something came before it. */
  isCut: boolean;
  /** More may follow. */
  isGrowing?: boolean;
}

export interface Screening {
  masker: Masker;
  hidden: readonly DataKind[];
}

const ESC = '\u001b';
const BELL = '\u0007';
const TO_LINE_START = new RegExp(`${ESC}\\[[01]?G`, 'g');
/** A control sequence, a title or link, or a short escape. Each may lack its end, which is then still to come. */
const ESCAPES = new RegExp(`${ESC}(?:\\[[0-?]*[ -/]*[@-~]?|\\][^${BELL}${ESC}\\n]*|[ -/]*[0-~]?)`, 'g');
const CONTROLS = /[^\P{Cc}\n\r\t]/gu;
const LAST_WORD = /(?:[\d ()+-]{8,}|[\w+/=.@:%-]+)$/;
const MAX_SECRET_WORD = 6000;
/** Fewer characters of a secret give nothing away, and are common in ordinary words. */
const TELLING = 8;
const MARK = '\0';

export function lastLines(
  end: OutputEnd,
  { masker, hidden }: Screening,
  most: { lines: number; width: number },
): string {
  const hide = (text: string) => redact(masker.mask(text), hidden);
  // Colour codes may stand within a secret, so they go first.
  const plain = end.text.replace(TO_LINE_START, '\r').replace(ESCAPES, '').replace(CONTROLS, '');
  const firstBreak = end.isCut ? plain.trimEnd().search(/[\r\n]/) : -1;
  const masked = hide(plain.slice(firstBreak + 1));
  // One line fills the window, and its start may be the rest of a secret.
  const whole =
    end.isCut && firstBreak < 0
      ? `…${masked
          .trimEnd()
          .slice(MAX_SECRET_WORD)
          .slice(1 - most.width)}`
      : masked;
  const visible = whole
    .split('\n')
    .map((line) => line.split('\r').findLast(Boolean) ?? '')
    .join('\n');
  const safe = maskWrapped(hide(visible), masker);
  return (end.isGrowing && !/[\r\n]$/.test(plain) ? withoutLastWord(safe) : safe)
    .trimEnd()
    .split('\n')
    .slice(-most.lines)
    .map((line) => clip(revealInvisible(clip(line.trimEnd(), most.width).toWellFormed()), most.width))
    .join('\n')
    .replace(/^\n+/, '');
}

/** Hides an own secret that a program has wrapped over lines, also when only its first lines are there. */
function maskWrapped(text: string, masker: Masker): string {
  const joined = masker.maskOwn(text.replaceAll('\n', ''), (secret) => MARK.repeat(secret.length));
  const begun = masker.begunAtEnd(joined);
  const marked = begun < TELLING ? joined : joined.slice(0, -begun) + MARK.repeat(begun);
  if (!marked.includes(MARK)) return text;
  let at = 0;
  return text
    .replace(/[^\n]/g, () => marked.charAt(at++))
    .replace(new RegExp(`${MARK}+`, 'g'), (run) => placeholder(run.length));
}

/** It could be the first half of a token or a card number, which no pattern knows yet. */
function withoutLastWord(text: string): string {
  const [word = ''] = LAST_WORD.exec(text.slice(text.lastIndexOf('\n') + 1).slice(-MAX_SECRET_WORD)) ?? [];
  return word.replace(/\W/g, '').length < TELLING ? text : `${text.slice(0, -word.length)}…`;
}
