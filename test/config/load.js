import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { UserError } from '../../src/lib/errors.ts';
import { loadConfig } from '../../src/server/config/load.ts';
import { scratchDir } from '../support/world.js';

/** Writes the files to a new folder, and loads the config there. A lone string is countersign.yaml. */
export function load(files, { env = {}, file } = {}) {
  const cwd = scratchDir();
  for (const [name, content] of Object.entries(typeof files === 'string' ? { 'countersign.yaml': files } : files)) {
    mkdirSync(dirname(join(cwd, name)), { recursive: true });
    writeFileSync(join(cwd, name), content);
  }
  const { config, registry } = loadConfig({ cwd, env, file });
  return { ...config, registry, cwd };
}

/** The message that a person would see, without the name of the folder. */
export function mistake(...args) {
  try {
    load(...args);
  } catch (error) {
    expect(error).toBeInstanceOf(UserError);
    return error.message.replace(/\S*countersign-\w{6}\//g, '');
  }
  return expect.unreachable('The config was accepted');
}
