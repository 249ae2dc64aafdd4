import { describe, expect, test } from 'vitest';
import { startApi } from '../../support/api.js';

async function start(settings) {
  const api = await startApi(settings);
  const check = async (tool_name, args) =>
    (await api.as('agent').post('/api/v1/check', { tool_name, args, session_id: 's' })).body;
  /** Each call with what decided it. */
  const expectVerdicts = async (cases) => {
    const actual = [];
    for (const [tool, args] of cases) {
      const { verdict, rule_id, decided_by } = await check(tool, args);
      actual.push([tool, args, `${verdict} ${rule_id ?? decided_by}`]);
    }
    expect(actual).toEqual(cases);
  };
  async function allowForThread(tool, args) {
    const { approval_id } = await check(tool, args);
    await api.as('approver').post(`/api/approvals/${approval_id}/respond`, { decision: 'approve_session' });
    await api.as('agent').post('/api/v1/check-approval', { approval_id, wait: 30 });
  }
  return { ...api, check, expectVerdicts, allowForThread };
}

const agentWith = (keys) => ({ agents: [{ name: 'main', workspace: './workspace', ...keys }] });
const patch = (...lines) => ['*** Begin Patch', ...lines, '*** End Patch'].join('\n');

describe("other agents' names", () => {
  test('are judged like ours by the default preset', async () => {
    const { expectVerdicts } = await start({
      ...agentWith({ autoRun: true, localTools: ['write_file'] }),
      gate: { rulePresets: ['default'] },
    });
    const asks = 'APPROVE ask-before-secret-files';
    await expectVerdicts([
      ['write', { file_path: '.env', content: 'A=1' }, asks],
      ['WRITE', { filePath: 'a/../.env' }, asks],
      ['write_file', { absolute_path: '/p/.env' }, asks],
      ['write_file', { path: 'a.txt', file_path: '.ssh/a.txt' }, asks],
      ['edit', { path: 'a', target_file: '.env' }, asks],
      ['MultiEdit', { file_path: 'server.pem', edits: [] }, asks],
      ['apply_patch', { input: patch('*** Update File: a', '*** Move to: .env') }, asks],
      ['patch', { patchText: '--- /dev/null\n+++ b/.env\n@@ -0,0 +1 @@\n+A=1\n' }, asks],
      ['write', { file_path: 'notes.md' }, 'ALLOW level'],
      ['run_shell_command', { command: 'rm -rf ./*' }, 'BLOCK no-wide-delete'],
      ['exec_command', { cmd: 'rm -rf etc/..' }, 'BLOCK no-wide-delete'],
      ['shell', { command: ['bash', '-lc', 'rm -rf /'] }, 'BLOCK no-wide-delete'],
      ['exec', { command: 'rm -rf /p/app/build', workdir: '/p/app' }, 'ALLOW level'],
      ['exec', { command: 'rm -rf /p/app/build', cwd: '/p/app/src', project: '/p/app' }, 'ALLOW level'],
      ['exec', { command: 'rm -rf /p/app', cwd: '/p/app' }, 'BLOCK no-wide-delete'],
      ['exec', { command: 'rm -rf /etc', cwd: '/' }, 'BLOCK no-wide-delete'],
    ]);
  });

  test('match rules under either name, and need no entry in localTools', async () => {
    const rules = [
      { id: 'theirs', when: { tool: 'write', args: { file_path: { glob: 'tmp/*' } } }, then: 'allow' },
      { id: 'ours', when: { tool: ['write_file', 'edit_file'], args: { path: { glob: 'docs/*' } } }, then: 'allow' },
      { id: 'locked', when: { tool: 'write_file', args: { path: 'docs/locked' } }, then: 'block' },
      { id: 'outside', when: { capability: 'outside', args: { mode: 'x' } }, then: 'block' },
    ];
    const { expectVerdicts } = await start({
      ...agentWith({ localTools: ['read_file', 'write_file'] }),
      gate: { rules, rulePresets: ['read-only'] },
    });
    await expectVerdicts([
      ['write', { file_path: 'tmp/a' }, 'ALLOW theirs'],
      ['write', { file_path: 'docs/a' }, 'ALLOW ours'],
      ['write_file', { path: 'docs/a', file_path: '/project/x/../docs/a' }, 'ALLOW ours'],
      ['write', { path: 'docs/a', file_path: 'src/a' }, 'APPROVE level'],
      ['write', { file_path: 'docs/a', mode: 'x' }, 'BLOCK outside'],
      ['apply_patch', { input: patch('*** Add File: docs/a', '*** Delete File: src/a') }, 'APPROVE level'],
      ['apply_patch', { input: patch('*** Add File: docs/locked') }, 'BLOCK locked'],
      ['Read', { file_path: 'a' }, 'ALLOW level'],
      ['read', { ticket: 1 }, 'APPROVE level'],
      ['glob', { pattern: '*' }, 'APPROVE level'],
      ['exec', { command: 'git log' }, 'ALLOW read-only-git'],
      ['exec', { command: 'git log', env: { GIT_PAGER: 'x' } }, 'APPROVE level'],
    ]);
  });

  test.each(['outside', 'files', 'write_file'])('are held to the level of %s', async (key) => {
    const { check } = await start({ gate: { capabilities: { [key]: 'none' } } });
    expect(await check('write', { file_path: 'a' })).toMatchObject({ verdict: 'BLOCK', decided_by: 'level' });
  });
});

test('a grant covers the same command with other words about it, and any write to the same file', async () => {
  const { allowForThread, expectVerdicts } = await start();
  await allowForThread('bash', { command: 'make', cwd: '/p', description: 'Build' });
  await allowForThread('write', { file_path: 'a', content: '1' });
  await allowForThread('apply_patch', { input: patch('*** Add File: a', '*** Add File: b') });
  await allowForThread('ticket', { description: 'One' });
  await expectVerdicts([
    ['bash', { command: 'make', cwd: '/p', description: 'Build again', timeout: 5 }, 'ALLOW grant'],
    ['bash', { command: 'make', cwd: '/q' }, 'APPROVE level'],
    ['bash', { command: 'make', cwd: '/p', dangerouslyDisableSandbox: true }, 'APPROVE level'],
    ['write', { file_path: 'a', content: '2' }, 'ALLOW grant'],
    ['write', { file_path: 'b', content: '2' }, 'APPROVE level'],
    ['write', { file_path: 'b', path: 'a', content: '2' }, 'APPROVE level'],
    ['apply_patch', { input: patch('*** Update File: b', '+x', '*** Update File: a') }, 'ALLOW grant'],
    ['apply_patch', { input: patch('*** Add File: c', '*** Add File: b') }, 'APPROVE level'],
    ['ticket', { description: 'Two' }, 'APPROVE level'],
  ]);
});

test('a card shows an edit as a diff, a text as lines, and the purpose once', async () => {
  const { world, check } = await start();
  const shown = async (text) => (await world.card(text, 'DUALICE')).shown;
  await check('edit', { path: 'a.js', oldText: 'keep\nold', newText: 'keep\nnew' });
  expect(await shown('a.js')).toContain(' keep\n-old\n+new');
  await check('send_mail', { to: 'ops', body: 'Hello,\n"all" is well' });
  expect(await shown('send_mail')).toContain('Hello,\n"all" is well');
  await check('bash', { command: 'make docs', description: 'Build the site' });
  expect((await shown('make docs')).match(/.*\s*Build the site/g)).toEqual([expect.stringContaining("model's words")]);
  await check('bash', { command: 'make all', description: `${'word '.repeat(50)}the end` });
  expect(await shown('make all')).toContain('the end');
});
