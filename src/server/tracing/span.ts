import { randomBytes } from 'node:crypto';
import { sha256 } from '../../lib/ids.ts';

export interface SpanRef {
  traceId: string;
  spanId: string;
}

export type Attributes = Record<string, string | number | boolean | string[] | undefined>;

/** A span is made only once it is over, so nothing stays in memory while a run waits. */
export interface Span extends SpanRef {
  parentId?: string;
  link?: SpanRef;
  name: string;
  isClient?: boolean;
  start: number;
  end: number;
  attributes: Attributes;
  /** A code, never a message: that could quote what someone wrote. */
  error?: string;
}

// These follow from what is stored, so every process arrives at the same ones.
export const traceIdOf = (run: string): string => sha256(`trace ${run}`).slice(0, 32);
export const spanIdOf = (run: string, call?: number): string => sha256(`span ${run} ${call ?? ''}`).slice(0, 16);

/** For a span that has no children. Without a parent, it is a trace of its own. */
export const leafOf = (parent: SpanRef | undefined): SpanRef & Pick<Span, 'parentId'> => ({
  traceId: parent?.traceId ?? randomBytes(16).toString('hex'),
  spanId: randomBytes(8).toString('hex'),
  parentId: parent?.spanId,
});
