export type Effect = 'read' | 'write' | 'execute';

export const LEVELS = ['none', 'read', 'write', 'autonomous'] as const;

export const CAPABILITIES = [
  'agents',
  'files',
  'git',
  'github',
  'images',
  'memory',
  'messages',
  'outside',
  'schedules',
  'shell',
  'skills',
  'web',
  'workflows',
] as const;

export type Level = (typeof LEVELS)[number];
