import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startApi } from '../../support/api.js';

const LEVELS = '/api/agent-capabilities';
const messageOf = ({ status, body }) => `${status} ${body.error?.message}`;

test('an agent is made from a template, and changed and deleted in its file', async () => {
  const { world, as } = await startApi({ agentsDir: './agents', directoriesRoot: './docs' });
  const admin = as('admin');
  const patch = (body, id = 'HR Help') => admin.send('PATCH', `/api/agents/${id}`, body);
  for (const file of ['docs/hr/leave.md', 'docs/.hidden/a', 'docs/note.md', 'docs-private/pay.md'])
    world.write(file, 'x');
  symlinkSync(join(world.dir, 'docs-private'), join(world.dir, 'docs/way-out'));
  const hr = join(world.dir, 'docs/hr');
  expect((await admin.get('/api/data-directories')).body.directories).toEqual([{ path: hr, name: 'hr' }]);
  const { templates } = (await as('member').get('/api/templates')).body;
  expect(templates.map(({ name }) => name)).toEqual(expect.arrayContaining(['Knowledge Base', 'Custom Agent']));

  expect(await admin.post('/api/agents', { name: 'HR Help', templateId: 'knowledge-base' })).toMatchObject({
    status: 201,
    body: { id: 'HR Help', templateId: 'knowledge-base', source: 'file', level: 'read', isPersonal: false },
  });
  expect((await admin.post('/api/agents', { name: 'blank', templateId: 'custom' })).body.allowedTools).toEqual([]);
  expect(messageOf(await admin.post('/api/agents', { name: 'hr help', templateId: 'custom' }))).toMatch(/400 .*taken/);
  expect(messageOf(await admin.post('/api/agents', { name: 'x', templateId: 'y' }))).toMatch(/400 .*coder.*custom/);

  for (const path of ['docs/way-out', 'docs/../docs-private', 'docs/note.md', 'docs/none'])
    expect(messageOf(await patch({ pluginConfig: { allowed_paths: [`${world.dir}/${path}`] } }))).toMatch(
      /400 .*inside/,
    );
  expect(messageOf(await patch({ allowedTools: ['read_fil'] }))).toContain('Did you mean "read_file"?');
  expect(messageOf(await patch({ model: 'nope/x' }))).toContain('no provider');
  expect(messageOf(await patch({ toolbelt: ['jira'] }))).toContain('matches no connection');
  const changes = {
    name: 'People',
    systemPrompt: '$HOME',
    allowedTools: ['grep'],
    pluginConfig: { allowed_paths: [hr] },
  };
  expect((await patch(changes)).body).toMatchObject({ ...changes, templateId: 'knowledge-base', overrides: null });
  expect(world.read('agents/hr-help.yaml')).toContain('name: People');

  world.write('agents/mine.yaml', 'name: mine\nowner: "api:member"\n');
  const namesFor = async (role) => (await as(role).get('/api/agents')).body.map(({ id }) => id);
  await expect.poll(() => namesFor('member'), { timeout: 20_000 }).toEqual(['main', 'People', 'blank', 'mine']);
  expect([await namesFor('admin'), await namesFor('agent')]).toEqual([['main', 'People', 'blank'], ['main']]);
  expect((await as('agent').get('/api/agents/People')).status).toBe(404);
  expect((await patch({ description: 'x' }, 'mine')).status).toBe(404);

  expect((await admin.send('DELETE', '/api/agents/people')).body).toEqual({ success: true });
  expect(world.read('agents/hr-help.yaml')).toBeUndefined();
  const { entries } = (await admin.get('/api/audit?eventType=agent.*&actorId=api:admin')).body;
  expect(entries.map(({ eventType }) => eventType.slice(6))).toEqual(['deleted', 'changed', 'created', 'created']);
});

test('overrides lie over the config, in the server and on the command line, until they are reset', async () => {
  const { world, as } = await startApi({ agent: { autoRun: true } });
  const admin = as('admin');
  const file = world.read('countersign.yaml');
  const profile = (body) => admin.send('PATCH', `${LEVELS}/profile`, { agentName: 'main', ...body });
  const write = async () =>
    (await as('agent').post('/api/tools/write_file/invoke', { args: { path: 'a', content: 'b' } })).status;
  const explain = async (...call) => (await world.cli('policy', 'explain', ...call)).stdout;

  expect(await write()).toBe(200);
  expect(messageOf(await profile({ capabilities: { fils: 'read' } }))).toContain('Did you mean "files"?');
  expect(messageOf(await profile({ scope: 'project', level: 'read' }))).toMatch(/400 scope/);
  await profile({ level: 'write', capabilities: { files: 'autonomous', shell: 'none' } });
  const preset = await admin.post(`${LEVELS}/profile/apply-preset`, { agentName: 'main', preset: 'devops' });
  expect(preset.body.capabilities).toEqual({ shell: 'none' });
  expect(preset.body.effective).toMatchObject({ files: 'read', shell: 'none', web: 'write' });
  expect(await write()).toBe(403);
  await admin.send('PATCH', '/api/agents/main', { systemPrompt: 'Speak like a pirate.', description: '' });
  for (const refused of [
    admin.send('PATCH', '/api/agents/main', { name: 'x' }),
    admin.send('DELETE', '/api/agents/main'),
  ])
    expect(messageOf(await refused)).toMatch(/400 .*config file/);

  await world.bot.kill();
  expect(await explain('bash', 'command=ls')).toContain('agent main has level "none"');
  await world.cli('ask', 'hello');
  expect(JSON.stringify(world.model.requests.at(-1))).toContain('Speak like a pirate.');
  world.write('data/workflows/w.lobster', 'name: w\nsteps:\n  - id: a\n    run: touch made\n');
  expect(JSON.stringify(await world.cli('workflow', 'run', 'w'))).toMatch(/level|not granted/);
  await world.boot();
  expect(await write()).toBe(403);
  expect((await admin.get('/api/agents/main')).body.overrides).toEqual({
    configured: { systemPrompt: '', level: 'autonomous', preset: null, capabilities: {} },
    by: 'api:admin',
    at: expect.any(String),
  });
  expect((await admin.send('DELETE', '/api/agents/main/overrides')).body).toMatchObject({
    overrides: null,
    level: 'autonomous',
  });
  expect(await write()).toBe(200);
  expect(world.read('countersign.yaml')).toBe(file);

  const limit = (defaults) => admin.send('PATCH', `${LEVELS}/org-defaults`, { defaults });
  expect(messageOf(await limit({ shel: 'none' }))).toContain('Did you mean "shell"?');
  await limit({ files: 'write', shell: 'autonomous' });
  expect(await write()).toBe(202);
  expect(await explain('write_file', 'path=a', 'content=b')).toContain("the organisation's default");
  expect((await profile({ capabilities: { shell: 'read' } })).body.effective.shell).toBe('read');
  expect((await limit({ files: null })).body).toEqual({ defaults: { shell: 'autonomous' } });
});

test("explain judges by an agent's last good file, as the gate does", async () => {
  const { world, as } = await startApi({ agentsDir: './agents' });
  const explain = () =>
    as('admin').post('/api/policy/explain', { tool: 'read_file', args: { path: 'a' }, agent: 'Ada' });
  world.write('agents/a.yaml', 'name: Ada\nlocalTools: [read_file]\n');
  await expect.poll(async () => (await explain()).body.verdict).toBe('allow');
  world.write('agents/a.yaml', 'name: Ada\nlocalTool: [read_file]\n');
  expect((await explain()).body).toMatchObject({ verdict: 'allow' });
});
