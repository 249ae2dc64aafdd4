// Every list and overview, on a bot with 100 waiting approvals and on one with 100,000, taking turns.
// With TEST_DATABASE_URL, both use that PostgreSQL server.
import { randomBytes } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { call } from '../test/platforms/model.js';
import { KEY } from '../test/store/audit/trail.js';
import { nextCall, withBot } from './bot.js';
import { judge, median, report } from './figures.js';
import { copyWaiting } from './waiting.js';

const SIZES = [100, 100_000];
const [RARE, WARM_UP, SAMPLES] = [5, 10, 60];
const ROLES = { admin: 'admin', many: 'approver', few: 'approver', none: 'approver', member: 'member' };
const PEOPLE = { many: 'UALICE', few: 'UBOB', none: 'UCAROL' };
const tokenOf = (name) => `token-of-${name}-0123456789`;

const askOf = (name, command) => ({
  id: name,
  when: { tool: 'bash', command: [command] },
  then: 'approve',
  approvers: [`slack:${PEOPLE[name]}`, `api:${name}`],
});
const SETTINGS = {
  secretKey: KEY,
  http: { port: 0, tokens: Object.entries(ROLES).map(([name, role]) => ({ name, role, token: tokenOf(name) })) },
  gate: { rules: [askOf('many', 'touch *'), askOf('few', 'mkdir *')] },
  slack: { dmPolicy: 'open' },
};

const get = (path, name) => async (stage) => {
  const response = await fetch(stage.origin + path, { headers: { authorization: `Bearer ${tokenOf(name)}` } });
  if (!response.ok) throw new Error(`${path} answered ${response.status} to ${name}`);
  return response.text();
};

const home =
  (user) =>
  async ({ slack }) => {
    const published = nextCall(slack, 'views.publish');
    slack.emit({ type: 'app_home_opened', user, tab: 'home', channel: `D${user}` });
    await published;
  };

const command =
  (text, user) =>
  async ({ slack }) => {
    const answered = nextCall(slack, ({ method }) => method === 'chat.postMessage');
    slack.mention(text, { user });
    await answered;
  };

const forRoles = (path, names = Object.keys(ROLES)) => names.map((name) => [`${path}, ${name}`, get(path, name)]);
const forPeople = (what, visit) => Object.entries(PEOPLE).map(([name, user]) => [`${what}, ${name}`, visit(user)]);

// A page is the same length at both sizes, or its own length would be measured.
const JUDGED = [
  ...['/api/overview', '/api/inbox?limit=50', '/api/approvals?limit=90'].flatMap((path) => forRoles(path)),
  ...forRoles('/api/v1/pending-approvals?limit=90', ['admin', 'few']),
  ...['/api/runs', '/api/activity', '/api/activity?of=flows', '/api/flows'].flatMap((path) =>
    forRoles(path, ['admin', 'member']),
  ),
  ...['/api/status', '/api/usage'].flatMap((path) => forRoles(path, ['admin'])),
  ...forPeople('App Home', home),
  ...forPeople('/approvals', (user) => command('!approvals', user)),
  ['/status', command('!status', 'UALICE')],
];
const REPORTED = ['/api/inbox', '/api/approvals', '/metrics', '/health'].flatMap((path) => forRoles(path, ['admin']));

async function askFor({ slack, model }, text) {
  model.answers(call('bash', { command: text }));
  const posted = nextCall(slack, ({ method, args }) => method === 'chat.postMessage' && args.blocks);
  const mention = await slack.mention('hello', { user: 'UDAVE' });
  await posted;
  return mention;
}

/** The few that a rare approver may decide are the newest, so that a search from the oldest would pass all others. */
async function fill(stage, place, size) {
  const mention = await askFor(stage, 'touch x');
  await sleep(2000);
  await stage.bot.kill('SIGTERM');
  await copyWaiting(place, mention.ts, size - RARE);
  await stage.start();
  stage.origin = `http://${(await stage.bot.printed(/is ready on (\S+)\.\n/))[1]}`;
  for (let n = 0; n < RARE; n++) await askFor(stage, `mkdir ${n}`);
  for (const [name, expected] of Object.entries({ admin: size, many: size - RARE, few: RARE, none: 0 })) {
    const { waiting } = JSON.parse(await get('/api/overview', name)(stage));
    if (waiting !== expected) throw new Error(`${name} has ${waiting} waiting, and not ${expected}`);
  }
}

async function measure(stages, visit) {
  const samples = stages.map(() => []);
  for (let n = 0; n < WARM_UP + SAMPLES; n++) {
    for (const [index, stage] of stages.entries()) {
      const start = performance.now();
      await visit(stage);
      if (n >= WARM_UP) samples[index].push(performance.now() - start);
    }
  }
  const [small, large] = samples.map(median);
  return { times: `${small.toFixed(1)} ms and ${large.toFixed(1)} ms`, ratio: large / small };
}

async function compare(stages) {
  for (const [name, visit] of JUDGED) {
    const { times, ratio } = await measure(stages, visit);
    judge(`${name} (${times})`, ratio, 'times', 1.5);
  }
  const [small, large] = stages.map(({ bot }) => bot.megabytes());
  judge(`memory after these (${small.toFixed(0)} MB and ${large.toFixed(0)} MB)`, large - small, 'MB more', 20);
  for (const [name, visit] of REPORTED) report(`${name}: ${(await measure(stages, visit)).times}`);
}

async function withDatabase(work) {
  const url = process.env.TEST_DATABASE_URL;
  if (!url) return work(undefined);
  const [name, server] = [`bench_${randomBytes(8).toString('hex')}`, new pg.Client(url)];
  await server.connect();
  await server.query(`create database ${name}`);
  try {
    await work(Object.assign(new URL(url), { pathname: name }).href);
  } finally {
    await server.query(`drop database ${name} with (force)`);
    await server.end();
  }
}

export async function benchLists(scratch, stages = []) {
  const size = SIZES[stages.length];
  if (!size) return compare(stages);
  const cwd = join(scratch, String(size));
  mkdirSync(cwd);
  await withDatabase((database) =>
    withBot(cwd, { ...SETTINGS, database }, async (stage) => {
      await fill(stage, { cwd, database }, size);
      await benchLists(scratch, [...stages, stage]);
    }),
  );
}
