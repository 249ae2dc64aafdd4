import { fileURLToPath } from 'node:url';

/** The config under which the `full` fixtures are written, and opened again. */
export const SETTINGS = {
  secretKey: '5c'.repeat(32),
  agents: [
    {
      name: 'main',
      memoryEnabled: true,
      localTools: ['bash', 'list_dir', 'schedule', 'workflow'],
      toolbelt: [{ connectionId: 'mcp' }],
      // An approval is bound to both, so they must be the same on every machine.
      workspace: '/usr/share',
      sandbox: { mode: 'off' },
    },
    { name: 'thrifty' },
  ],
  connections: {
    mcp: {
      command: process.execPath,
      args: [fileURLToPath(new URL('../features/connections/moody-server.js', import.meta.url))],
    },
  },
  groups: { oncall: ['slack:group:oncall'] },
  budgets: [{ id: 'small', period: 'month', tokens: 1000, agents: ['thrifty'] }],
  gate: {
    rules: [
      { id: 'free', when: { tool: ['workflow', 'schedule'] }, then: 'allow' },
      { id: 'once', when: { tool: 'list_dir' }, then: 'block', limit: { calls: 1, per: 'all' } },
      {
        id: 'two',
        when: { tool: 'bash', command: 'expr *' },
        then: 'approve',
        quorum: 2,
        approvers: ['slack:UALICE', 'group:oncall'],
      },
    ],
  },
  channels: { web: {} },
};
