/** Literal text, a person (`platform:id`), or a moment to show in the reader's time zone. */
export type Inline = string | { person: string; name?: string } | { time: number };

export interface Detail {
  label: string;
  text: string;
  format?: 'diff';
  /** If it is too long for the chat, it is uploaded under this name, and a pointer takes its place. */
  file?: string;
}

export interface Button {
  label: string;
  action: Action;
  target: string;
  /** A `minor` one may go into a menu. */
  style?: 'primary' | 'danger' | 'minor';
}

export interface Task {
  id: string;
  title: string;
  status: 'pending' | 'in_progress' | 'complete' | 'error';
}

/** A card, the same on every platform. Adapters show every string literally, never as markup. */
export interface Card {
  title: string;
  tone: 'waiting' | 'good' | 'bad' | 'neutral';
  /** Shown whole, in a fixed-width font. */
  details: Detail[];
  fields: { label: string; value: Inline[] }[];
  buttons: Button[];
  tasks?: Task[];
  /** The people whose answer it waits for. They alone may be notified, once, when it is first posted. */
  notify?: string[];
}

export interface Form {
  title: string;
  submit: string;
  fields: { name: string; label: string; value: string; optional: boolean }[];
}

export const formatUtc = (time: number): string => `${new Date(time).toISOString().slice(0, 16).replace('T', ' ')} UTC`;

export function inlineText(value: Inline[]): string {
  const text = (piece: Inline) => {
    if (typeof piece === 'string') return piece;
    if ('time' in piece) return formatUtc(piece.time);
    return piece.name ? `${piece.name} (${piece.person})` : piece.person;
  };
  return value.map(text).join('');
}

export const TONE_ICONS: Record<Card['tone'], string> = { waiting: '✋', good: '✅', bad: '⛔', neutral: '▫️' };

export const ACTIONS = ['once', 'thread', 'deny', 'reason', 'edit', 'retry', 'agent'] as const;

export type Action = (typeof ACTIONS)[number];
