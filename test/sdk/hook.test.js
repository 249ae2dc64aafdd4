import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { translateCall } from '../../src/cli/outside/hook-call.ts';
import { startApi } from '../support/api.js';

test('the documented matcher sends every tool that reaches outside the session to the hook', () => {
  const page = readFileSync(new URL('../../docs/guides/outside-agents.md', import.meta.url), 'utf8');
  const matcher = new RegExp(/"matcher": "(.*)"/.exec(page)[1]);
  const reaching = `Bash Monitor PowerShell Read Write Edit NotebookEdit Grep Glob LSP WebFetch WebSearch Workflow Skill
    CronCreate RemoteTrigger SendUserFile EnterWorktree ReadMcpResourceTool mcp__a__TodoWrite AgentOfTomorrow`.split(
    /\s+/,
  );
  expect([...reaching, 'TodoWrite'].filter((name) => matcher.test(name))).toEqual(reaching);
});

test("rules bind each of Claude Code's ways to run a command or name a path", async () => {
  const rules = [
    { when: { command: 'ls *' }, then: 'allow' },
    { when: { command: 'reboot' }, then: 'block' },
    { when: { args: { path: { glob: ['secrets', 'secrets/*'] } } }, then: 'block' },
  ];
  const { world, as } = await startApi({ agent: { localTools: ['*'] }, gate: { rules } });
  const project = join(world.dir, 'project');
  world.write('project/secrets/key', '');
  symlinkSync('secrets', join(project, 'notes'));
  symlinkSync(project, join(world.dir, 'alias'));
  vi.stubEnv('CLAUDE_PROJECT_DIR', project);
  vi.stubEnv('HOME', world.dir);

  for (const [expected, tool_name, tool_input, cwd = project] of [
    ['BLOCK', 'Monitor', { command: 'nice reboot' }],
    ['ALLOW', 'Monitor', { command: 'ls -l' }],
    ['APPROVE', 'Monitor', { ws: { url: 'wss://example.com' } }],
    ['BLOCK', 'PowerShell', { command: 'reboot' }],
    ['APPROVE', 'PowerShell', { command: "ls 'a‘; Remove-Item b; ’'" }],
    ['BLOCK', 'Grep', { pattern: 'a', path: `${project}/secrets` }],
    ['BLOCK', 'Grep', { pattern: 'a' }, `${project}/secrets`],
    ['ALLOW', 'Grep', { pattern: 'a', path: `${project}/src` }],
    ['BLOCK', 'Glob', { pattern: `${project}/secrets/*.pem` }],
    ['BLOCK', 'Read', { file_path: `${project}/notes/key` }],
    ['BLOCK', 'Read', { file_path: `${world.dir}/alias/secrets/key` }],
    ['BLOCK', 'Read', { file_path: '~/project/secrets/key' }],
  ]) {
    const { tool, added } = await translateCall({ tool_name, tool_input, cwd });
    const { body } = await as('agent').post('/api/v1/check', { tool_name: tool, args: { ...tool_input, ...added } });
    expect(body.verdict, `${tool_name} ${JSON.stringify(tool_input)}`).toBe(expected);
  }
});
