import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { readWorkflow } from '../../../../src/features/workflows/language/load.ts';
import { UserError } from '../../../../src/lib/errors.ts';
import { scratchDir } from '../../../support/world.js';

export const HOSTILE = `x"; touch y; $(id) '`;

/** A step's result may be given as its output alone. */
export const scope = (args = {}, steps = {}, locals = {}) => ({
  args,
  locals,
  steps: Object.fromEntries(
    Object.entries(steps).map(([id, result]) => [
      id,
      typeof result === 'string' ? { stdout: result, exitCode: 0 } : result,
    ]),
  ),
});

export function read(content, name = 'job.lobster') {
  const file = join(scratchDir(), name);
  writeFileSync(file, content);
  return readWorkflow(file);
}

/** The message that a person would see, without the name of the folder. */
export function refusal(action) {
  try {
    action();
  } catch (error) {
    expect(error).toBeInstanceOf(UserError);
    return error.message.replace(/\S*countersign-\w{6}\//g, '');
  }
  return expect.unreachable('It was accepted');
}

export function bash(script, { cwd, env, input = '', args = [] }) {
  const options = { cwd, input, encoding: 'utf8', env: { PATH: process.env.PATH, LC_ALL: 'C.UTF-8', ...env } };
  const { stdout, stderr, status } = spawnSync('bash', ['--norc', '-c', '--', script, ...args], options);
  return { stdout, stderr, exitCode: status };
}

/** Runs each script in a bash of its own. One shell starts them all, since starting any from Node costs far more. */
export function bashEach(scripts, { cwd }) {
  const loop = `for script; do bash --norc -c -- "$script"; printf '\\0%s\\0' $?; printf '\\0' >&2; done`;
  const { stdout, stderr } = bash(loop, { cwd, args: ['bash', ...scripts] });
  const [printed, errors] = [stdout.split('\0'), stderr.split('\0')];
  return scripts.map((_, at) => ({
    stdout: printed[2 * at],
    stderr: errors[at],
    exitCode: Number(printed[2 * at + 1]),
  }));
}
