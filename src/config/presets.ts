import type { Level } from '../contracts/levels.ts';

export const PRESET_NAMES = ['reader', 'coder', 'devops'] as const;

export type PresetName = (typeof PRESET_NAMES)[number];

/**
 * The highest level of each capability. `*` is every other one, connections included. A level for a tool or
 * a capability in the same scope replaces the preset's.
 */
export const PRESETS: Record<PresetName, Record<string, Level>> = {
  reader: { '*': 'read' },
  coder: {
    '*': 'read',
    agents: 'autonomous',
    workflows: 'autonomous',
    memory: 'autonomous',
    files: 'autonomous',
    git: 'autonomous',
    github: 'autonomous',
    messages: 'autonomous',
    shell: 'autonomous',
  },
  devops: { '*': 'autonomous', files: 'read', git: 'read' },
};

export const ceilingOf = (preset: PresetName, capability: string): Level | undefined =>
  PRESETS[preset][Object.hasOwn(PRESETS[preset], capability) ? capability : '*'];

export interface Levels {
  level?: Level;
  preset?: PresetName;
  /** By capability, or by the name of a tool. */
  capabilities?: Record<string, Level>;
}
