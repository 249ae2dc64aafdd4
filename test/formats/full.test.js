// 1/full was written by write.js with release 0.1.0, and has a row in every table that a backup holds.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { call } from '../platforms/model.js';
import { Deployment, THIS_CHECKOUT, waitFor } from '../promises/deployment.js';
import { SETTINGS } from './settings.js';

const Database =
  process.getBuiltinModule('node:sqlite')?.DatabaseSync ?? createRequire(import.meta.url)('better-sqlite3');

const fixture = (name) => fileURLToPath(new URL(`1/full/${name}`, import.meta.url));
const unzip = (name) => gunzipSync(readFileSync(fixture(name)));
const outside = JSON.parse(unzip('outside.json.gz'));
const parseLines = (bytes) => String(bytes).trim().split('\n').map(JSON.parse);

// The clock is set back to a minute after, or all that waits would have expired.
const CLOCK = `const real = Date.now, offset = ${Date.now() - outside.writtenAt - 60_000}; Date.now = () => real() - offset;`;

async function deploy() {
  const bot = await Deployment.create(THIS_CHECKOUT, SETTINGS);
  onTestFinished(() => bot.close());
  bot.env = { NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(CLOCK)}` };
  return bot;
}

async function fromDatabase() {
  const bot = await deploy();
  bot.write('data/countersign.db', unzip('countersign.db.gz'));
  bot.write('data/audit.checkpoint', readFileSync(fixture('audit.checkpoint')));
  for (const { type, path, base64 } of parseLines(unzip('backup.gz'))) {
    if (type === 'file') bot.write(`data/${path}`, Buffer.from(base64, 'base64'));
  }
  return bot;
}

async function fromBackup() {
  const bot = await deploy();
  await bot.cli('restore', fixture('backup.gz'));
  return bot;
}

function query(bot, file, statement) {
  const database = new Database(join(bot.dir, file));
  try {
    return database.prepare(statement).all();
  } finally {
    database.close();
  }
}

const readSchema = (bot, file) => query(bot, file, 'select type, name, sql from sqlite_master order by name');

test('the migrations give a new database the schema that they give a released one', async () => {
  const [fresh, released] = await Promise.all([deploy(), fromDatabase()]);
  await Promise.all([fresh, released].map((bot) => bot.start()));
  const schema = readSchema(released, 'data/countersign.db');
  expect(schema.map(({ name }) => name)).toContain('audit_log');
  expect(readSchema(fresh, 'data/countersign.db')).toEqual(schema);
});

test.each([
  ['database', fromDatabase],
  ['backup', fromBackup],
])('a %s of format 1 keeps every row of every table, and its trail verifies', async (_, open) => {
  const bot = await open();
  await bot.cli('audit', 'verify');
  await bot.cli('backup', 'again.gz');
  const again = parseLines(gunzipSync(bot.read('again.gz')));

  bot.write('released.db', unzip('countersign.db.gz'));
  // These describe the database and its processes. The last two are used only on PostgreSQL.
  const unsaved = ['sqlite_sequence', 'migrations', 'replicas', 'leases'];
  const tables = readSchema(bot, 'released.db').filter(({ type, name }) => type === 'table' && !unsaved.includes(name));
  expect(tables).toHaveLength(36);
  for (const { name } of tables) {
    const released = query(bot, 'released.db', `select * from ${name}`);
    const rows = again.flatMap((entry) => (entry.type === 'rows' && entry.table === name ? entry.rows : []));
    const kept = rows.filter(({ key }) => key !== 'restored_from');
    expect(released.length, name).toBeGreaterThan(0);
    expect(kept, name).toHaveLength(released.length);
    for (const row of released) expect(kept, name).toContainEqual(expect.objectContaining({ ...row }));
  }
  const filesAndCounters = (lines) => lines.filter(({ type }) => ['file', 'counter'].includes(type));
  expect(filesAndCounters(again)).toEqual(expect.arrayContaining(filesAndCounters(parseLines(unzip('backup.gz')))));
});

async function resume() {
  const bot = await fromDatabase();
  bot.slack.messages = structuredClone(outside.messages);
  await bot.start();
  return bot;
}

test('cards that waited under format 1 run their calls at a click on the old buttons, with no new question', async () => {
  const bot = await resume();
  const { slack, model } = bot;

  // Alice had voted, and the quorum is two.
  model.answers('The sum is in.');
  await slack.click(await bot.card('expr 6000'), 'Allow once', 'UCAROL');
  await bot.shown('The sum is in.');
  expect(model.prompt()).toContain('6042');

  const workflowOutcome = async () => (await bot.api('GET', '/api/actions?tool=workflow')).actions[0].outcome;
  expect(await workflowOutcome()).toBe('waiting');
  const question = await bot.card('Release?');
  await slack.click(question, 'Allow once');
  await waitFor(async () => (await bot.api('GET', '/api/flows')).flows[0].status === 'succeeded');
  expect(await workflowOutcome()).toBe('succeeded');
  model.answers(call('workflow', { action: 'resume', token: outside.resumeToken, approve: true }), 'It is out.');
  await slack.say('How did it go?', { thread: question.thread_ts });
  await bot.shown('It is out.');
  expect(model.requests.at(-1).messages.at(-1).content).toMatch(/"status":"ok".*shipped/);

  const sent = await slack.mention('!tool bash command="basename /a/granted"', { thread: outside.grantedThread });
  await waitFor(() => slack.repliesTo(sent).some(({ ts, shown }) => ts > sent.ts && shown.includes('granted')));

  expect((await bot.api('GET', '/api/audit?eventType=approval.requested')).total).toBe(4);
  await bot.cli('audit', 'verify');
});

test('what else was stored under format 1 means what it meant', async () => {
  const bot = await resume();
  const { slack, model } = bot;
  const text = async (path, headers) => (await bot.request('GET', path, undefined, headers)).text();

  model.answers(call('list_dir', { path: '.' }), 'Still here.');
  await slack.say('What is the printer called?', { thread: outside.thread });
  await bot.shown('Still here.');
  const prompt = JSON.stringify(model.requests.at(-1).messages);
  for (const part of ['Noted.', 'data:image/png', 'printer, please', 'You look after the office.', 'Europe/Berlin'])
    expect(prompt).toContain(part);
  expect(model.requests.at(-1).messages.at(-1).content).toContain('once');
  expect(model.authorization).toBe('Bearer the-stored-key-0123456789');

  for (const [command, answer] of [
    ['!memory Zoë', 'The printer is called Zoë.'],
    ['!schedules', 'Water the plants'],
    ['!usage month', '`thrifty`: 2,000 tokens in, 200 out'],
  ]) {
    const sent = await slack.dm(command);
    expect((await waitFor(() => slack.repliesTo(sent).find(({ ts }) => ts > sent.ts))).shown).toContain(answer);
  }

  expect(await text('/api/whoami', { authorization: `Bearer ${outside.token}` })).toContain('api:ci');
  // A cookie's name ends in the server's port.
  const cookie = outside.cookie.replace(/\d+=/, `${new URL(bot.origin).port}=`);
  expect(await text('/web/api/messages?channel=dm-owner', { cookie })).toContain('Asia/Tokyo');
  await bot.api('POST', '/api/invite/claim', { token: outside.invite, name: 'Finn' });
  expect((await bot.api('GET', '/api/users')).map(({ name }) => name)).toEqual(['Dana', 'Owner', 'Finn']);
  expect(await bot.api('GET', '/api/people')).toMatchObject({ pairings: [{ person: 'slack:UEVE' }] });
  expect(await text('/api/people')).toContain('slack:UBOB');
  expect(await text('/api/events/since?cursor=0')).toContain('approval.requested');
  const planner = { name: 'Planner', templateId: 'planner' };
  expect(await bot.api('POST', '/api/agents', planner, { 'idempotency-key': 'planner' })).toMatchObject(planner);
});
