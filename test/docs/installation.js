import { execFile } from 'node:child_process';
import { chmodSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { parse, stringify } from 'yaml';
import { TOKENS } from '../platforms/slack.js';
import { BIN } from '../support/program.js';
import { World } from '../support/world.js';
import { ROOT } from './pages.js';

const isMap = (value) => value?.constructor === Object;

/** As a reader adds an example to their config: lists grow, and an agent of the same name gains the keys. */
function add(base, more) {
  if (isMap(base) && isMap(more))
    return { ...base, ...Object.fromEntries(Object.entries(more).map(([key, value]) => [key, add(base[key], value)])) };
  if (!Array.isArray(base) || !Array.isArray(more)) return more;
  const namesake = (item, others) => item.name && others.find(({ name }) => name === item.name);
  const kept = base.map((item) => add(item, namesake(item, more) || item));
  return [...new Set([...kept, ...more.filter((item) => !namesake(item, base))])];
}

/** A folder in which `init` has run with its defaults, and the package is installed. Alice is the admin. */
export async function initialised() {
  const world = await World.create();
  rmSync(join(world.dir, 'countersign.yaml'));
  const { code } = await world.cli(
    ...['init', '--yes', '--admin', 'slack:UALICE', '--model', 'local/base', '--model-url', `${world.model.origin}/v1`],
    ...['--slack-api-url', world.slack.url, '--slack-bot-token', TOKENS.botToken, '--slack-app-token', TOKENS.appToken],
    '--no-check',
  );
  expect(code).toBe(0);
  world.write('bin/countersign', `#!/bin/sh\nexec '${process.execPath}' '${BIN}' "$@"\n`);
  chmodSync(join(world.dir, 'bin/countersign'), 0o755);
  mkdirSync(join(world.dir, 'node_modules'));
  symlinkSync(ROOT, join(world.dir, 'node_modules/countersign-bot'));
  return world;
}

export function addToConfig(world, ...additions) {
  const own = { database: world.database?.url, http: { port: 0 } };
  world.write('countersign.yaml', stringify([...additions, own].reduce(add, parse(world.read('countersign.yaml')))));
}

/** The running server of such a folder, with these additions to its config. */
export async function started(...additions) {
  const world = await initialised();
  addToConfig(world, ...additions);
  await world.boot();
  return world;
}

/** Runs a page's shell lines there, against this server in place of the one that the page names. */
export function shell(world, lines, input = '') {
  const script = lines.replace(/https:\/\/countersign\.example\.com|localhost:3693/g, world.origin);
  const env = { ...world.env, PATH: `${world.dir}/bin:${process.env.PATH}` };
  return new Promise((resolve) => {
    const child = execFile('sh', ['-ec', script], { cwd: world.dir, env }, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
    child.stdin.on('error', () => {}).end(input);
  });
}

/** Allows the card that holds `text`, and gives what `work` then ends with. It fails if that ends with no card. */
export async function allowing(world, text, work) {
  let isAsked = false;
  const unasked = work.then((result) => expect(isAsked, `no card came: ${JSON.stringify(result)}`).toBe(true));
  const card = await Promise.race([world.card(text), unasked]);
  isAsked = true;
  await world.slack.click(card, 'Allow once');
  return work;
}
