import * as clack from '@clack/prompts';
import { UserError } from '../../lib/errors.ts';

export interface PromptOption<T> {
  value: T;
  label: string;
  hint?: string;
}

function unlessCancelled<T>(answer: T): Exclude<T, symbol> {
  if (clack.isCancel(answer)) throw new UserError('Stopped. Nothing was written.');
  return answer as Exclude<T, symbol>;
}

const required = (text: string | undefined) =>
  text?.trim() ? undefined : 'This is needed. Ctrl-C stops, and writes nothing.';

export const prompts = {
  choose: async <T extends string>(message: string, options: PromptOption<T>[], initialValue?: T): Promise<T> =>
    unlessCancelled(await clack.select<string>({ message, options, initialValue })) as T,
  chooseSome: async (message: string, options: PromptOption<string>[], initialValues: string[]): Promise<string[]> =>
    unlessCancelled(await clack.multiselect({ message, options, initialValues, required: true })),
  text: async (message: string, initialValue?: string, optional = false): Promise<string> =>
    (
      unlessCancelled(await clack.text({ message, initialValue, validate: optional ? undefined : required })) ?? ''
    ).trim(),
  secret: async (message: string, optional = false): Promise<string> =>
    unlessCancelled(await clack.password({ message, validate: optional ? undefined : required })) ?? '',
  confirm: async (message: string): Promise<boolean> =>
    unlessCancelled(await clack.confirm({ message, initialValue: false })),
};

export type Prompts = typeof prompts;
