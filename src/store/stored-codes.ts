/**
 * Reasons that a row records only as text. They are turned into codes here, and no other module compares those texts.
 * Rows of earlier releases hold them, so a text can be reworded only if the old wording is still read.
 */
import { PAUSED } from '../gate/decide.ts';
import type { Row } from './tables.ts';

const TIMED_OUT = 'its time ran out.';
const RETRY_QUESTION = ' retry';

export type StopReason = 'requested' | 'client_gone' | 'faulty' | 'deleted' | 'token_revoked' | 'timed_out';

/** The `result` of a run that was stopped. */
export const describeStop = (reason: StopReason, actor: string): string =>
  ({
    requested: `${actor} stopped it.`,
    client_gone: 'its client has gone.',
    deleted: 'its message was deleted.',
    faulty: 'it hit a fault each time.',
    token_revoked: 'its token was revoked.',
    timed_out: TIMED_OUT,
  })[reason];

/** Who a run's or a flow's `result` says has ended it. The text starts with them. */
export const decodeStopper = (result: string | null | undefined): string | undefined =>
  /^(\S+) (?:stopped|cancelled) it\.$/.exec(result ?? '')?.[1];

export type StopOutcome = 'timed_out' | 'cancelled';

/** How a run ended whose status is `stopped`. */
export const decodeStop = (result: Row<'runs'>['result']): StopOutcome =>
  result === TIMED_OUT ? 'timed_out' : 'cancelled';

export type RefusalReason = 'paused' | 'other';

/** Why a call was refused whose status is `refused`. */
export const decodeRefusal = (result: Row<'calls'>['result']): RefusalReason =>
  result?.includes(PAUSED) ? 'paused' : 'other';

/** The `task` of the run that makes one attempt at a step. A step's path holds no space. */
export const attemptKey = (path: string, attempt: number): string => `${path} #${attempt}`;

/** Such a key in words. A first attempt is the step itself. */
export const describeAttempt = (task: Row<'runs'>['task']): string =>
  `Step ${task?.replace(/ #1$/, '').replace(/ #(\d+)$/, ', attempt $1')}`;

/** Stands for a step's path in the question whether an attempt that was cut off may be repeated. */
export const retryQuestionPath = (attempt: string): string => attempt + RETRY_QUESTION;

export type TaskPurpose = 'step' | 'retry_question';

export const decodeTaskPurpose = (task: Row<'runs'>['task']): TaskPurpose =>
  task?.includes(`${RETRY_QUESTION} `) ? 'retry_question' : 'step';
