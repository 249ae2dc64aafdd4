import type { ServerGit } from './server-git.ts';

/** More could not be stored with a card, let alone be read. */
export const MAX_DIFF_BYTES = 4_000_000;

export const DIFF_OPTIONS = ['--no-ext-diff', '--no-textconv', '--no-color', '--find-renames', '--submodule=short'];

export const diffOf = (git: ServerGit, from: string, to: string): Promise<string> =>
  git.run(['diff', ...DIFF_OPTIONS, from, to, '--'], { keep: MAX_DIFF_BYTES });
