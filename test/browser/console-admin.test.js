import { expect, test } from 'vitest';
import { moody } from '../features/connections/servers.js';
import { until } from '../support/world.js';
import { expectSound, goTo, MARKUP, openConsole, panel, press, row, save, viaDialog } from './console.js';
import { openPage, textsOf } from './page.js';

test('an admin changes agents and limits, and tries a call against them', async () => {
  const { world, as, page } = await openConsole(
    {
      agent: { localTools: ['read_file', 'bash', 'git_*'], systemPrompt: 'Be brief.' },
      directoriesRoot: './docs',
      connections: { moody },
      gate: { rulePresets: ['default'] },
    },
    ({ world }) => world.write('docs/handbook/a.md', 'x'),
  );
  const agent = async (name) => (await as('admin').get(`/api/agents/${name}`)).body;
  await goTo(page, 'Agents');
  await viaDialog(page, 'New agent', async (dialog) => {
    await dialog.getByLabel('Name', { exact: true }).fill('HR Help');
    await dialog.getByLabel('Knowledge Base').check();
    await expectSound(page);
  });
  await page.getByLabel('Description').fill(MARKUP);
  await save(panel(page, 'Instructions'));
  await page.getByLabel('docs/handbook').check();
  await save(panel(page, 'Directories'));
  await page.getByLabel('Access to moody').selectOption('Every change asks');
  await save(panel(page, 'Connections'));
  expect(await agent('HR Help')).toMatchObject({
    description: MARKUP,
    pluginConfig: { allowed_paths: [`${world.dir}/docs/handbook`] },
    toolbelt: [{ connectionId: 'moody', approvalGate: true }],
  });
  await goTo(page, 'Agents');
  await page.getByText(MARKUP).waitFor();
  await expectSound(page);

  await page.getByRole('link', { name: /^main/ }).click();
  await page.getByLabel('System prompt').fill('Be thorough.');
  await save(panel(page, 'Instructions'));
  await page.getByText('The config file says Be brief.').waitFor();
  const bash = page.locator('.line', { has: page.getByLabel('bash', { exact: true }) });
  expect(await bash.innerText()).toMatch(/Dangerous[\s\S]*Asks first/);
  await page.getByLabel('git_commit', { exact: true }).uncheck();
  await page.getByLabel('write_file', { exact: true }).check();
  await page.getByLabel('Level of all of shell').selectOption('Autonomous');
  await save(panel(page, 'Tools and levels'));
  await bash.getByText('Runs', { exact: true }).waitFor();
  const { allowedTools } = await agent('main');
  expect(['git_log', 'write_file', 'git_commit', 'git_*'].map((name) => allowedTools.includes(name))).toEqual([
    true,
    true,
    false,
    false,
  ]);
  await viaDialog(page, 'Apply a preset', (dialog) => dialog.getByLabel('Reader').check());
  await bash.getByText('Refused').waitFor();
  await expectSound(page);
  await viaDialog(page, 'Reset to the config');
  await bash.getByText('Asks first').waitFor();
  expect(await page.getByLabel('System prompt').inputValue()).toBe('Be brief.');

  await goTo(page, 'Policy');
  const tried = async (args) => {
    await page.getByLabel('Arguments, as JSON').fill(args);
    await press(page, 'Try it');
  };
  await tried('{');
  await page.getByText('must be one JSON object').waitFor();
  await tried(JSON.stringify({ command: `rm -rf / # ${MARKUP}` }));
  await page.getByText('It would be refused').waitFor();
  expect(await row(page, 'Decided your call').innerText()).toContain('Block');
  await expectSound(page);
  await panel(page, 'Limits for every agent').getByLabel('shell').selectOption('None');
  await save(panel(page, 'Limits for every agent'));
  await tried('{ "command": "ls" }');
  await page.getByText(`the organisation's default has level "none"`).waitFor();

  await goTo(page, 'Channels');
  await textsOf(page, 'tbody .badge').toEqual(['Connected', 'Connected']);
  await expectSound(page);
}, 180_000);

test('an admin lets people in, invites and removes a user, and manages tokens and settings', async () => {
  const { world, slack, as, page } = await openConsole({}, async ({ world, slack }) =>
    world.answersTo(await slack.dm('hi', { user: 'UBOB' })),
  );
  await goTo(page, 'People');
  const link = await viaDialog(page, 'Invite someone', (dialog) => dialog.getByLabel('Approver').check(), true);
  const guest = await openPage(link);
  await guest.getByLabel('Your name').fill(MARKUP);
  await expectSound(guest);
  await press(guest, 'Join');
  await textsOf(guest, '.who').toEqual([`${MARKUP}\napprover`]);

  const token = await viaDialog(page, 'New token', (dialog) => dialog.getByLabel('Name').fill('ci'), true);
  expect((await as('', token).get('/api/whoami')).body).toMatchObject({ person: 'api:ci', role: 'agent' });
  await row(page, MARKUP).waitFor();
  await expectSound(page);
  await viaDialog(row(panel(page, 'Tokens'), /^ci/), 'Revoke');
  expect((await as('', token).get('/api/whoami')).status).toBe(401);

  await viaDialog(page, 'Let in');
  await viaDialog(row(panel(page, 'In chat'), 'UBOB'), 'Change role', (dialog) => dialog.getByLabel('Admin').check());
  await row(page, 'UBOB').getByText('Admin', { exact: true }).waitFor();
  expect(await world.answersTo(await slack.dm('hi', { user: 'UBOB' }))).toContain('OK.');
  await viaDialog(row(page, 'UBOB'), 'Unpair');
  expect((await world.answersTo(await slack.dm('hi', { user: 'UBOB' }))).at(-1)).toContain('pairing code');
  await viaDialog(row(page, MARKUP), 'Delete');
  await guest.getByText('You are signed out').waitFor();

  await goTo(page, 'Settings');
  await viaDialog(row(page, 'local_api_key'), 'Set', (dialog) => dialog.getByLabel('Value').fill('a-key-for-local'));
  await row(page, 'local_api_key').getByText('Set here').waitFor();
  await page.getByLabel('About the organisation').fill(MARKUP);
  await save(panel(page, 'Organisation'));
  await expectSound(page);
  await world.ask('hello');
  expect(world.model.authorization).toBe('Bearer a-key-for-local');
  expect(world.model.requests.at(-1).messages[0].content).toContain(MARKUP);
}, 180_000);

test("an agent's page shows what is stale, its folders, skills and workspace, and open pages follow a change", async () => {
  const { world, as, page } = await openConsole(
    { agentsDir: './agents', skillsDir: './skills', approvals: { approvers: ['slack:UALICE'] } },
    async ({ world, as }) => {
      world.write('skills/deploy/SKILL.md', '---\ndescription: How we ship a release\n---\nTag it.');
      world.write('own/reports/march.html', MARKUP);
      world.write('own/notes.md', 'x');
      const keys = ['workspace: ../own', 'toolbelt: [jira]', 'capabilities: { jira: read }', 'skills: [deploy]'];
      world.write(
        'agents/ops.yaml',
        ['name: ops', ...keys, 'directories: [{ path: ../out, writable: true }]'].join('\n'),
      );
      await until(async () => (await as('admin').get('/api/agents/ops')).status === 200);
    },
  );
  await page.goto(`${world.origin}/console/agents/ops`);
  await textsOf(panel(page, 'Stale references'), 'tbody code').toEqual(['jira', 'jira']);
  await panel(page, 'Skills').getByText('How we ship a release').waitFor();
  const workspace = panel(page, 'Workspace');
  await workspace.getByText('which is its own').waitFor();
  await press(workspace, 'Browse');
  await textsOf(workspace, '.entries button').toEqual(['reports', 'notes.md']);
  await expectSound(page);
  await press(workspace, 'reports');
  await press(workspace, 'march.html');
  await textsOf(workspace, 'pre').toEqual([MARKUP]);
  await expectSound(page);
  await viaDialog(page, 'Clear all');
  await panel(page, 'Stale references').waitFor({ state: 'detached' });

  const folders = panel(page, 'Directories');
  for (const isTicked of [false, true]) {
    await folders.getByLabel(/out\s*Writable/).setChecked(isTicked);
    await save(folders);
  }
  expect(world.read('agents/ops.yaml')).toMatch(/\ndirectories:[^}]*writable: true/);

  await goTo(page, 'People');
  const guest = await openPage((await as('admin').post('/api/users/invite', { role: 'approver' })).body.url);
  await guest.getByLabel('Your name').fill('Dana');
  await press(guest, 'Join');
  await viaDialog(row(page, 'Dana'), 'Change role', async (dialog) => {
    await dialog.getByLabel('Admin', { exact: true }).check();
    expect(await dialog.getByLabel('An approver too').isChecked()).toBe(true);
    await expectSound(page);
  });
  await textsOf(row(page, 'Dana'), '.badge').toEqual(['Admin', 'Approver']);
  await textsOf(guest, '.who').toEqual(['Dana\nadmin']);

  await as('admin').post('/api/settings', { key: 'anthropic_api_key', value: 'sk-ant-0123456789' });
  await as('admin').send('PATCH', '/api/agents/ops', { model: 'anthropic/one' });
  await goTo(page, 'Settings');
  await viaDialog(row(page, 'anthropic_api_key'), 'Change', async (dialog) => {
    await dialog.getByLabel('Value').fill('   ');
    await press(dialog, 'Save');
    await dialog.getByText('only spaces').waitFor();
    await dialog.getByLabel('Value').fill('sk-ant-9876543210');
  });
  await viaDialog(row(page, 'anthropic_api_key'), 'Remove', async (dialog) => {
    await dialog.getByText('the model of agent ops').waitFor();
  });
}, 180_000);
