import { cpSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../package/packed.js';

/** Copies the built program into `dir` with one passage replaced, and returns the copy's command. */
export function mutant(dir, passage, replacement) {
  for (const entry of ['bin', 'dist/server', 'config', 'package.json', 'manifest.json'])
    cpSync(join(ROOT, entry), join(dir, entry), { recursive: true, filter: (file) => !file.endsWith('.map') });
  symlinkSync(join(ROOT, 'node_modules'), join(dir, 'node_modules'));
  const chunks = readdirSync(join(dir, 'dist/server')).map((name) => join(dir, 'dist/server', name));
  const holders = chunks.filter((file) => passage.test(readFileSync(file, 'utf8')));
  if (holders.length !== 1)
    throw new Error(`${holders.length} chunks of the build hold ${passage}. Fit it to the code as it is now.`);
  writeFileSync(holders[0], readFileSync(holders[0], 'utf8').replace(passage, replacement));
  return join(dir, 'bin', 'countersign.js');
}

/** The bot keeps to Slack's quotas even where Slack doesn't, and at 50 edits a minute a long run would take days. */
export function withLargerQuotas(dir, factor) {
  const passage = /calls:1(,perMs:1e3\};let calls=CALLS_A_MINUTE\[operation\];.{0,60}?,calls),/;
  rmSync(dir, { recursive: true, force: true });
  return mutant(dir, passage, `calls:${factor}$1:calls*${factor},`);
}
