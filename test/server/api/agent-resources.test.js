import { existsSync, linkSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { call } from '../../platforms/model.js';
import { API_TOKENS, startApi, tokenOf } from '../../support/api.js';
import { until } from '../../support/world.js';

const PROFILE = '/api/agent-capabilities/profile';
const server = { url: 'http://127.0.0.1:9/mcp' };

async function start(settings) {
  const started = await startApi({ agentsDir: './agents', ...settings });
  const admin = started.as('admin');
  return {
    ...started,
    admin,
    create: (name) => admin.post('/api/agents', { name, templateId: 'custom' }),
    patch: (name, body) => admin.send('PATCH', `/api/agents/${name}`, body),
    resources: async (name) => (await admin.get(`/api/agents/${name}/resources`)).body,
  };
}

test('an agent outlives a connection that it names, can still be changed, and is cleared of it', async () => {
  const { world, admin, create, patch, resources } = await start({ connections: { gitlab: server } });
  await create('helper');
  for (const agentName of ['helper', 'main']) {
    await patch(agentName, { toolbelt: ['gitlab', '*'] });
    await admin.send('PATCH', PROFILE, {
      agentName,
      capabilities: { gitlab: 'read', gitlab_merge: 'none', web: 'read' },
    });
  }
  await world.restart({ agentsDir: './agents', http: { tokens: API_TOKENS }, connections: { forge: server } });

  const stale = [
    { key: 'toolbelt', name: 'gitlab' },
    { key: 'capabilities', name: 'gitlab' },
    { key: 'capabilities', name: 'gitlab_merge' },
  ];
  for (const name of ['helper', 'main']) {
    const profile = async () => (await admin.get(`${PROFILE}?agentName=${name}`)).body;
    expect(await resources(name)).toMatchObject({ stale, warnings: [] });
    // Under its new name, the pattern reaches it.
    expect((await profile()).effective.forge).toBe('none');
    expect((await patch(name, { description: 'Helps.', toolbelt: ['*', 'gitlab'] })).status).toBe(200);
    expect((await patch(name, { toolbelt: ['gitlab', 'jira'] })).body.error.message).toMatch(/^toolbelt.1 matches no/);

    const clear = async (body) => (await admin.post(`/api/agents/${name}/clear-stale`, body)).body.cleared;
    expect(await clear({ references: [stale[2], { key: 'capabilities', name: 'web' }] })).toEqual([stale[2]]);
    expect(await clear({})).toEqual(stale.slice(0, 2));
    expect(await clear({})).toEqual([]);
    expect(await profile()).toMatchObject({ effective: { forge: 'write' } });
    const { body } = await admin.get(`/api/agents/${name}`);
    expect([body.toolbelt, body.capabilities, body.warnings]).toEqual([[{ connectionId: '*' }], { web: 'read' }, []]);
  }

  // A mistyped limit would limit nothing, so that is still a broken file.
  world.write('agents/slip.yaml', 'name: slip\ncapabilities: { shel: none }');
  await until(async () => (await admin.get('/api/status')).body.warnings.some((line) => line.includes('"shell"?')));
  expect((await admin.get('/api/agents/slip')).status).toBe(404);
});

test('a rename carries delegates along, in files and in the config, and a deletion leaves a stale one', async () => {
  const { world, admin, create, patch, resources } = await start({ agent: { delegates: ['Scout'] } });
  const delegatesOf = (name) => parse(world.read(`agents/${name}.yaml`)).delegates;
  await create('scout');
  world.write('agents/lead.yaml', '# Ours.\nname: lead\ndelegates: [main, scout]');
  world.write('agents/wide.yaml', 'name: wide\ndelegates: ["sc*"]');
  await until(async () => (await admin.get('/api/agents/wide')).status === 200);

  await patch('scout', { name: 'ranger' });
  expect([delegatesOf('lead'), delegatesOf('wide')]).toEqual([
    ['main', 'ranger'],
    ['sc*', 'ranger'],
  ]);
  await world.ask('!agents rename ranger pilot');
  world.write('agents/scout.yaml', world.read('agents/scout.yaml').replace('pilot', 'guide'));
  await until(() => delegatesOf('lead').includes('guide'));
  expect(world.read('agents/lead.yaml')).toContain('# Ours.');
  await until(async () => (await resources('main')).stale.length === 0);
  expect((await admin.get('/api/agents/main')).body.overrides.configured).toEqual({ delegates: ['Scout'] });

  await admin.send('DELETE', '/api/agents/guide');
  expect((await resources('main')).stale).toEqual([{ key: 'delegates', name: 'guide' }]);
  await admin.post('/api/agents/wide/clear-stale');
  // Without the key, it could delegate to anyone.
  expect(delegatesOf('wide')).toEqual([]);
});

test('a new agent has a workspace of its own, however it is made, and an older one keeps what it had', async () => {
  const { world, model, slack, admin, create, patch, resources } = await start({
    agent: { localTools: ['manage_agent'] },
    skillsDir: './skills',
    skills: ['dep*'],
  });
  world.write('agents/old.yaml', 'name: old\nskills: [gone]');
  world.write('skills/deploy/SKILL.md', '---\ndescription: How we ship\n---\nTag it.');
  await create('By API');
  await world.ask('!agents create typed');
  model.answers(call('manage_agent', { action: 'create', name: 'asked' }), 'Made.');
  await slack.mention('make one');
  await slack.click(await world.card(), 'Allow once');
  await world.idle();
  for (const [name, folder] of Object.entries({ 'By API': 'by-api', typed: 'typed', asked: 'asked' })) {
    expect(await resources(name)).toMatchObject({ workspace: join(world.dir, 'workspaces', folder), sharedWith: [] });
    expect(existsSync(join(world.dir, 'workspaces', folder))).toBe(true);
  }
  expect(await resources('old')).toMatchObject({
    workspace: join(world.dir, 'workspace'),
    sharedWith: ['main'],
    skills: [],
    stale: [{ key: 'skills', name: 'gone' }],
  });
  await until(async () => (await resources('typed')).skills.length > 0);
  expect((await resources('typed')).skills).toEqual([{ name: 'deploy', description: 'How we ship' }]);

  await patch('typed', { name: 'renamed' });
  expect((await resources('renamed')).workspace).toBe(join(world.dir, 'workspaces/typed'));
  await admin.send('DELETE', '/api/agents/renamed');
  await create('typed');
  expect((await resources('typed')).workspace).toBe(join(world.dir, 'workspaces/typed-2'));
});

test('a writable folder is writable when ticked again, and a search without a path covers it', async () => {
  const { world, admin, patch, resources } = await start({
    directoriesRoot: './docs',
    agent: { localTools: ['grep', 'search_files'], directories: ['./docs/hr', './docs/missing', './workspace/in'] },
  });
  for (const file of ['docs/hr/a.md', 'docs/out/b.md', 'docs/other/c.md', 'workspace/d.md', 'workspace/in/e.md'])
    world.write(file, 'needle');
  world.write('agents/writer.yaml', 'name: writer\ndirectories: [{ path: ../docs/out, writable: true }]');
  await until(async () => (await admin.get('/api/agents/writer')).status === 200);
  const [out, hr] = ['out', 'hr'].map((name) => join(world.dir, 'docs', name));
  async function tick(...allowed_paths) {
    await patch('writer', { pluginConfig: { allowed_paths } });
    return (await resources('writer')).directories;
  }
  expect(await tick(hr)).toEqual([
    { path: hr, writable: false, granted: true },
    { path: out, writable: true, granted: false },
  ]);
  expect(await tick(out)).toEqual([{ path: out, writable: true, granted: true }]);
  expect(world.read('agents/writer.yaml')).not.toContain('formerDirectories');

  const found = async (command) => (await world.ask(`!tool ${command}`)).match(/\w\.md/g);
  expect(await found('grep pattern=needle')).toEqual(['d.md', 'a.md', 'e.md']);
  expect((await found('search_files query=needle')).sort()).toEqual(['a.md', 'd.md', 'e.md']);
  expect(await found('grep pattern=needle path=.')).toEqual(['d.md', 'e.md']);

  const rules = [{ id: 'no-hr', when: { args: { path: { glob: ['*docs/hr*'] } } }, then: 'block' }];
  await world.restart({ agent: { localTools: ['grep'], directories: ['./docs/hr'] }, gate: { rules } });
  expect(await world.ask('!tool grep pattern=needle')).toContain('no-hr');
  expect(await found('grep pattern=needle path=.')).toEqual(['d.md', 'e.md']);
});

test("an admin browses a workspace, and sees nothing outside it, of Countersign's own, or secret", async () => {
  const { world, as, admin } = await start({ agent: { workspace: '.' }, agentsDir: undefined });
  const look = (path, who = admin) => who.get(`/api/agents/main/workspace?${new URLSearchParams({ path })}`);
  await world.ask('!agents create mine owner=me');
  world.write('workspaces/mine/diary.md', 'private');
  world.write('site/page.html', `<script>alert(1)</script> ${tokenOf('admin')}`);
  world.write('site/long.txt', 'x '.repeat(60_000));
  world.write('site/picture.bin', Buffer.from([0, 255, 0]));
  world.write('site/.git/config', 'x');
  for (let n = 0; n < 501; n++) world.write(`many/${n}`, '');
  symlinkSync(join(world.dir, '..'), join(world.dir, 'site/out'));
  symlinkSync(join(world.dir, 'countersign.yaml'), join(world.dir, 'site/soft'));
  linkSync(join(world.dir, 'countersign.yaml'), join(world.dir, 'site/hard'));

  expect((await look('.')).body.entries.map(({ name }) => name)).toEqual(['many', 'site', 'workspaces']);
  expect((await look('workspaces')).body.entries).toEqual([]);
  expect((await look('many')).body).toMatchObject({ total: 501, entries: { length: 500 } });
  const page = await look('site/page.html');
  expect(page.headers.get('content-type')).toMatch(/^application\/json/);
  expect(page.body.text).toContain('<script>');
  expect(page.body.text).not.toContain(tokenOf('admin'));
  const long = (await look('site/long.txt')).body;
  expect([long.text.length, long.note]).toEqual([100_000, expect.stringContaining('first')]);
  expect((await look('site/picture.bin')).body).toMatchObject({ text: null, size: 3 });
  const closed = [
    '..',
    'site/../..',
    'site/out',
    'site/soft',
    'site/hard',
    'site/.git/config',
    'data',
    'countersign.yaml',
  ];
  for (const path of [...closed, 'workspaces/mine/diary.md', 'a\0b']) expect((await look(path)).status, path).toBe(400);
  expect((await look('nothing')).status).toBe(404);
  expect((await look('.', as('approver'))).status).toBe(403);
});
