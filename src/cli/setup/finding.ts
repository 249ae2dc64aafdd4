import { messageOf } from '../../lib/errors.ts';

export interface Finding {
  level: 'ok' | 'skip' | 'warn' | 'FAIL';
  topic: string;
  text: string;
  fix?: string;
}

export const passed = (topic: string, text: string): Finding => ({ level: 'ok', topic, text });

/** A step that could not be tried, which is no failure of its own. */
export const skipped = (topic: string, text: string): Finding => ({ level: 'skip', topic, text });

export const warning = (topic: string, text: string, fix?: string): Finding => ({ level: 'warn', topic, text, fix });

export const failure = (topic: string, text: string, fix?: string): Finding => ({ level: 'FAIL', topic, text, fix });

export const setUpFailures = (error: unknown): Finding[] =>
  messageOf(error)
    .split('\n')
    .map((line) => failure('set-up', line));
