import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { load } from '../config/load.js';
import { call } from '../platforms/model.js';
import { World } from '../support/world.js';
import { codeBlocks, read } from './pages.js';

const [config] = codeBlocks('README.md', 'yaml');
const [exchange] = codeBlocks('README.md', 'text');

const comparable = (text) =>
  text
    .replace(/<@UBOB>/g, '@Bob')
    .replace(/<@UALICE>/g, '@Alice')
    .replace(/\S+\/workspace/, 'WORKSPACE')
    .replace(/(?<=Expires: ).*/, 'TIME')
    .replace(/^ +/gm, '');

test("the README's config loads", () => {
  const env = { SLACK_BOT_TOKEN: 'xoxb-1', SLACK_APP_TOKEN: 'xapp-1', ANTHROPIC_API_KEY: 'key' };
  expect(() => load(config, { env })).not.toThrow();
});

test("the README's card is the one that its agent and rules give", async () => {
  const { agents, gate } = parse(config);
  const world = await World.start({ agents, gate });
  const { slack, model } = world;
  world.write('workspace/deploy.yaml', 'service: api\nreplicas: 2\n');
  model.answers(
    call('read_file', { path: 'deploy.yaml' }),
    call('edit_file', { path: 'deploy.yaml', old_string: 'replicas: 2', new_string: 'replicas: 4' }),
    'Done.',
  );
  const question = await slack.mention('give the API 4 replicas', { user: 'UBOB' });

  const card = await world.card();
  const buttons = slack.buttons(card).map(({ text }) => `[${text.text}]`);
  expect(comparable(exchange.split(/^Countersign/m)[1])).toBe(
    comparable(card.shown.replace('\n\n', `\n${buttons.join(' ')}\n`)),
  );

  await slack.click(card, 'Allow once');
  const [settled] = await world.answersTo(question);
  expect(settled).toContain('Outcome: Ran successfully');
  for (const line of ['✅ Allowed: edit_file', 'Ran successfully']) {
    expect(settled).toContain(line);
    expect(read('README.md')).toContain(line);
  }
});
