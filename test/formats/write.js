// Uses a release until every table has a row, and saves what it stored:
// node test/formats/write.js BUILT_CHECKOUT test/formats/FORMAT/full
import { mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { call } from '../platforms/model.js';
import { Deployment, waitFor } from '../promises/deployment.js';
import { SETTINGS } from './settings.js';

const RELEASE_FLOW = `steps:
  - { id: build, run: echo built }
  - { id: confirm, approval: Release? }
  - { id: ship, run: sed s/built/shipped/, stdin: $build.stdout }
`;

const [root, folder] = process.argv.slice(2).map((path) => resolve(path));
const bot = await Deployment.create(root, SETTINGS);
const { slack, model } = bot;

async function ask(text, answers, options) {
  model.answers(...answers);
  const sent = await slack.mention(text, options);
  await bot.shown(answers.at(-1));
  return sent.ts;
}

async function converse() {
  const image = slack.host({
    name: 'printer.png',
    bytes: Buffer.from('89504e470d0a1a0a', 'hex'),
    mediaType: 'image/png',
  });
  const steps = [call('remember', { text: 'The printer is called Zoë.' }), call('list_dir', { path: '.' }), 'Noted.'];
  const thread = await ask('Remember the printer', steps, { subtype: 'file_share', files: [image] });
  await slack.edit(
    slack.messages.find(({ ts }) => ts === thread),
    'Remember the printer, please',
  );
  await slack.dm('!timezone Europe/Berlin');
  await slack.mention('!tool schedule text="Water the plants" cron="0 9 29 2 *"');
  await bot.shown('Scheduled as');
  await slack.emit({ type: 'channel_id_changed', old_channel_id: 'COLD', new_channel_id: 'COPS' });
  return { thread };
}

async function letPeopleIn() {
  await slack.dm('Hello', { user: 'UBOB' });
  const [{ code }] = await waitFor(async () => {
    const { pairings } = await bot.api('GET', '/api/people');
    return pairings.length > 0 && pairings;
  });
  await bot.api('POST', `/api/pairings/${code}/approve`, {});
  await slack.dm('Hello', { user: 'UEVE' });
  const invite = () => bot.api('POST', '/api/users/invite', { role: 'approver' });
  await bot.api('POST', '/api/invite/claim', { token: (await invite()).token, name: 'Dana' });
  const cookie = await bot.signIn();
  const message = { channel: 'dm-owner', nonce: 'the-first-message', text: '/timezone Asia/Tokyo' };
  await bot.request('POST', '/web/api/messages', message, { cookie, origin: bot.origin });
  const token = (await bot.cli('token', 'create', 'ci', '--role', 'member')).trim();
  return { cookie, token, invite: (await invite()).token };
}

async function administer() {
  await bot.api('POST', '/api/agents', { name: 'Planner', templateId: 'planner' }, { 'idempotency-key': 'planner' });
  await bot.api('PATCH', '/api/agents/main', { systemPrompt: 'You look after the office.' });
  await bot.api('POST', '/api/settings', { key: 'local_api_key', value: 'the-stored-key-0123456789' });
  await bot.request('GET', '/health?ready');
  model.usage = { prompt_tokens: 1000, completion_tokens: 100 };
  await ask('thrifty: one', ['Spent.']);
  await slack.mention('thrifty: two');
  model.answers('Raised.');
  await slack.click(await bot.card('raise_budget'), 'Allow once');
  await bot.shown('Raised.');
}

async function leaveWorkWaiting() {
  const granted = await slack.mention('!tool bash command="basename /a/granted"');
  await slack.click(await bot.card('/a/granted'), 'Allow for this thread');
  await waitFor(() => slack.repliesTo(granted).length > 1);

  model.answers(call('bash', { command: 'expr 6000 + 42' }));
  await slack.mention('Add them up');
  await slack.click(await bot.card('expr 6000'), 'Allow once');

  model.answers(call('workflow', { name: 'release' }), 'It waits for you.');
  await slack.mention('Release it');
  await bot.card('Release?');
  await bot.shown('It waits for you.');
  return { grantedThread: granted.ts, resumeToken: /"resumeToken":"(\w+)"/.exec(model.prompt())[1] };
}

try {
  bot.write('data/workflows/release.lobster', RELEASE_FLOW);
  await bot.start();
  const known = { ...(await converse()), ...(await letPeopleIn()) };
  await administer();
  Object.assign(known, await leaveWorkWaiting());
  // For the last reactions and edits.
  await sleep(3000);
  await bot.server.kill('SIGTERM');
  await bot.cli('backup', 'backup.gz');

  mkdirSync(folder, { recursive: true });
  const save = (name, content) => writeFileSync(join(folder, name), content);
  save('backup.gz', bot.read('backup.gz'));
  save('countersign.db.gz', gzipSync(bot.read('data/countersign.db')));
  save('audit.checkpoint', bot.read('data/audit.checkpoint'));
  // What was outside the database: Slack's messages, and what people were handed.
  save('outside.json.gz', gzipSync(JSON.stringify({ ...known, writtenAt: Date.now(), messages: slack.messages })));
} finally {
  await bot.close();
}
