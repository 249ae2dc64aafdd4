import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { startApi } from '../support/api.js';
import { World } from '../support/world.js';

/** The calls are only asked about, as an outside agent's are, so none of them runs. */
async function start(settings) {
  const { world, as } = await startApi({ limits: { messagesPerMinute: 1000 }, ...settings });
  async function answer(approved, tool_name, args) {
    const { approval_id } = (await as('agent').post('/api/v1/check', { tool_name, args })).body;
    expect((await as('approver').post('/api/v1/respond-approval', { approval_id, approved })).status).toBe(200);
  }
  const commands = async (approved, ...texts) => {
    for (const command of texts) await answer(approved, 'bash', { command });
  };
  const suggest = async (...flags) => {
    const { code, stdout, stderr } = await world.cli('policy', 'suggest', ...flags);
    expect(code, stderr).toBe(0);
    return { stdout, rules: parse(stdout).rules };
  };
  return { world, answer, commands, suggest };
}

test('it proposes narrow rules with their counts, in a file that loads and saves those cards', async () => {
  const rules = [{ id: 'allow-git-log', when: { command: 'helm list' }, then: 'approve' }];
  const { world, answer, commands, suggest } = await start({ gate: { rules } });
  expect((await suggest()).rules).toEqual([]);
  await commands(
    true,
    'kubectl get pods',
    'kubectl -n prod get pods | grep api',
    'kubectl get pods -A',
    'kubectl get pods a',
  );
  await commands(true, 'kubectl get svc', 'git log -1', 'git log -2', 'helm list', 'helm list', 'ls > a', 'ls > a');
  for (const name of ['a', 'b', 'c']) await answer(true, 'write', { file_path: `docs/${name}.md`, content: name });

  const suggested = await suggest('--since', '1h');
  expect(suggested.stdout.match(/saved \d+( of \d+)? cards/g)).toEqual(
    ['9 of 14', 4, 3, 2].map((count) => `saved ${count} cards`),
  );
  expect(suggested.rules).toMatchObject([
    { when: { command: ['kubectl get pods *'], agent: ['main'] }, then: 'allow', filters: true, safeOptions: true },
    { when: { args: { path: { glob: ['docs/*'] } } } },
    { id: 'allow-git-log-2', when: { command: ['git log *'] } },
  ]);

  world.write('suggested.yaml', suggested.stdout);
  const replayed = await world.cli('policy', 'replay', '--rules', 'suggested.yaml');
  expect(replayed).toMatchObject({ stdout: expect.stringContaining('9 of 14 calls would change'), stderr: '' });
  expect((await suggest('--rules', 'suggested.yaml')).rules).toEqual([]);
  expect((await suggest('--until', '2020-01-01')).stdout).toContain('Nothing to suggest from 0 cards');
});

test('it proposes nothing that would have allowed a denied call, alone or beside another rule', async () => {
  const { commands, suggest } = await start();
  await commands(
    true,
    'kubectl get pods',
    'kubectl get pods a',
    'kubectl get svc',
    'kubectl get jobs',
    'kubectl get ns',
  );
  await commands(true, 'ls a', 'ls b', 'ls c', 'cat a', 'cat b');
  await commands(false, 'kubectl get configmaps', 'ls && cat notes');
  expect((await suggest()).rules.map(({ when }) => when.command)).toEqual([['ls *'], ['kubectl get pods *']]);
});

test('a shadow rule that covers a denied call does not excuse the rules that would allow it', async () => {
  const rules = [{ when: { command: ['ls *', 'cat *'] }, then: 'allow', shadow: true }];
  const { commands, suggest } = await start({ gate: { rules } });
  await commands(true, 'ls a', 'ls b', 'ls c', 'cat a', 'cat b');
  await commands(false, 'ls && cat notes');
  expect((await suggest()).rules.map(({ when }) => when.command)).toEqual([['ls *']]);
});

test('it keeps a rule to the channel that the calls came from, and drops it once such a call was edited', async () => {
  const world = await World.start();
  for (const command of ['echo one', 'echo two']) {
    await world.slack.mention(`/tool bash command=${command}`);
    await world.slack.click(await world.card(command), 'Allow once');
    await world.idle();
  }
  const { stdout } = await world.cli('policy', 'suggest');
  expect(parse(stdout).rules).toMatchObject([{ when: { command: ['echo *'], channel: ['slack:CGENERAL'] } }]);

  await world.slack.mention('/tool bash command=echo three');
  await world.slack.submit(await world.form(await world.card('echo three'), 'Edit and allow…'), { command: 'true' });
  await world.idle();
  expect(parse((await world.cli('policy', 'suggest')).stdout).rules).toEqual([]);
});
