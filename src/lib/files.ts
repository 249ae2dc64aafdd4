import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { codeOf, messageOf, UserError } from './errors.ts';
import { randomId } from './ids.ts';

/** Neither a reader nor a crash ever meets half of the text. */
export function replaceFile(file: string, text: string): void {
  const draft = join(dirname(file), `.${basename(file)}.${randomId(4)}`);
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(draft, text, { flush: true, mode: 0o600 });
    renameSync(draft, file);
  } catch (error) {
    throw new UserError(`Can't write ${file} (${codeOf(error) ?? messageOf(error)}). Check its folder's permissions.`);
  }
}
