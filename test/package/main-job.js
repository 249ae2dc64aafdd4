/** For scripts/check-install: a mention, a card, a click, a command and an answer, through the package in a project. */
import assert from 'node:assert/strict';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { call, LoopbackModel } from '../platforms/model.js';
import { LoopbackSlack, TOKENS } from '../platforms/slack.js';
import { Program } from '../support/program.js';

const [project, commit] = process.argv.slice(2);
const [slack, model] = await Promise.all([LoopbackSlack.start(), LoopbackModel.start()]);
const countersign = (...args) =>
  new Program([join(project, 'node_modules/.bin/countersign'), ...args], {
    cwd: project,
    env: { OLLAMA_HOST: model.origin },
  });

writeFileSync(
  join(project, 'countersign.json'),
  JSON.stringify({
    http: { port: 0 },
    admins: ['slack:UALICE'],
    models: { default: 'local/base', providers: { local: { baseUrl: `${model.origin}/v1` } } },
    agents: [{ name: 'main', workspace: 'workspace', localTools: ['bash'] }],
    channels: { slack: { ...TOKENS, apiUrl: slack.url } },
  }),
);
model.answers(call('bash', { command: 'echo ran >> log' }), 'Done.');
const log = join(project, 'workspace/log');
const server = countersign('start');

async function shown(text) {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; await sleep(20)) {
    const message = slack.messages.find((one) => one.shown?.includes(text));
    if (message) return message;
  }
  throw new Error(`Slack never showed "${text}".\n${server.stderr}`);
}

try {
  const [, address] = await server.printed(/is ready on (\S+)\.\n/);
  const { version: _, ...build } = await (await fetch(`http://${address}/api/version`)).json();
  assert.deepEqual(build, { commit, modified: false });
  const hasAddon = ['', 'node_modules/countersign-bot/node_modules/.sqlite'].some((at) =>
    existsSync(join(project, at, 'node_modules/better-sqlite3')),
  );
  assert.equal(hasAddon, !isBuiltin('node:sqlite'));
  slack.mention('run it');
  const card = await shown('Approval needed');
  assert.equal(existsSync(log), false);
  slack.click(card, 'Allow once');
  await shown('Done.');
  assert.equal(readFileSync(log, 'utf8'), 'ran\n');
  assert.match((await countersign('audit', 'verify').exited).stdout, /is intact/);
} finally {
  await server.kill();
  slack.close();
  model.close();
}
