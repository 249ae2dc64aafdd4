/** A model may choose to say nothing where nobody waits for its answer. */
import type { AnswerPart } from '../../store/shapes/transcript.ts';
import { lastTurnOf, type StoredEntry } from '../sessions/transcript.ts';
import { ASK_USER, automationOf, postsToChat, type Run } from './types.ts';

/** Models find it hard to write nothing at all, so they are given a word for it. It is also such a run's result. */
export const SILENCE = 'NO_REPLY';

/** Models put it in quotes, bold or a code block, escape it, or explain it. */
const WRAPPING = '(?:[\\s*_`"\'.。[\\]()<>]|(?<=`)text\\b){0,12}';
const WORD = 'no\\\\?_reply';
const ALONE = new RegExp(`^${WRAPPING}${WORD}${WRAPPING}$`, 'i');
const AT_THE_START = new RegExp(`^${WRAPPING}${WORD}(?:${WRAPPING}$|[*\`]{0,2}\\s*[-–—:.(\\n])`, 'i');
const AT_THE_END = new RegExp(`(?:\\n|(?<=[.!?]) )[*\`[]{0,3}${SILENCE}${WRAPPING}$`);
const BEGUN = /(?:^[\s*`"'[(]*(?:(?<=`)text\s+)?|\n[*`[]{0,3}|(?<=[.!?]) )([a-z_\\]{1,9})[*`\]]{0,3}$/i;
const TAIL = 40;
/** Up to this length, what comes before the word only says why. More than that, somebody may need. */
const MAX_EXCUSE = 200;

export const mayBeSilent = ({ origin, parent_call }: Run): boolean =>
  parent_call === null && Boolean(origin.overheard || origin.schedule || automationOf(origin));

export const wasSilent = ({ status, result }: Run): boolean => status === 'done' && result === SILENCE;

export function silenceHint(run: Run): string | undefined {
  if (!mayBeSilent(run)) return undefined;
  const when = run.origin.overheard
    ? 'The next message does not mention you. If it is not meant for you, or needs nothing from you'
    : 'The next message is not from a person, so say what you find in your last answer. If there is nothing that people should know';
  return `${when}, answer only ${SILENCE}, and nothing is posted.`;
}

/** Looks only at the end of `text`, which may be long and is read again at every token. */
const matchAtEnd = (pattern: RegExp, text: string): RegExpExecArray | null =>
  pattern.exec(text.length > TAIL ? `…${text.slice(-TAIL)}` : text);

/** What people are shown of an answer. */
export function withoutSilence(run: Run, text: string): string {
  if (!mayBeSilent(run)) return postsToChat(run) && !run.origin.person && ALONE.test(text) ? '' : text;
  if (AT_THE_START.test(text)) return '';
  const [end] = matchAtEnd(AT_THE_END, text) ?? [];
  if (end === undefined) return text;
  return text.length <= MAX_EXCUSE ? '' : text.slice(0, -end.length).trimEnd();
}

/** For a text that is still being written, where the word may come in pieces. */
export function withoutSilenceSoFar(run: Run, given: string): string {
  const text = withoutSilence(run, given);
  if (!mayBeSilent(run) && text.length > TAIL) return text;
  const [end = '', word = ''] = matchAtEnd(BEGUN, text) ?? [];
  const mayBecomeIt = word && SILENCE.startsWith(word.replace('\\', '').toUpperCase());
  return mayBecomeIt ? text.slice(0, text.length - end.length) : text;
}

const textOf = (parts: AnswerPart[]): string =>
  parts
    .map((part) => (part.type === 'text' ? part.text : ''))
    .join('')
    .trim();

/** A scheduled check may yet end in silence, so the one line before a call is left to that call's card. */
export const isAnnouncement = ({ origin }: Run, parts: AnswerPart[]): boolean =>
  origin.schedule !== undefined &&
  !textOf(parts).includes('\n') &&
  !parts.some((part) => part.type === 'tool-call' && part.toolName === ASK_USER);

/** A model that ends with no text at all believes that its last line was read. */
export function heldBackIn(run: Run, entries: StoredEntry[]): string {
  const said = lastTurnOf(entries)
    .flatMap(({ entry }) => (entry.role === 'assistant' && textOf(entry.parts) ? [entry.parts] : []))
    .at(-1);
  return said && postsToChat(run) && isAnnouncement(run, said) ? textOf(said) : '';
}
