import type { AgentConfig } from '../../config/agent.ts';
import { memoryModeOf } from '../../config/agent.ts';
import type { Config } from '../../config/config.ts';

type Mode = NonNullable<AgentConfig['memoryMode']>;

export const MAX_FACT = 2000;

/** `recalls` is how many memories a message may bring back by itself. */
export const MODES: Record<Mode, { recalls: number; instruction: string }> = {
  passive: { recalls: 0, instruction: 'Use remember and recall only when a person asks you to.' },
  conversational: {
    recalls: 4,
    instruction:
      'Memories that fit a message reach you in a note. Call remember when you learn something that will matter later.',
  },
  immersive: {
    recalls: 10,
    instruction:
      'Memories that fit a message reach you in a note. Call recall before you start on a task, and remember before you end it. When a memory turns out wrong or stale, replace or forget it.',
  },
};

/** `writes` is how many memories one run may add. */
export const PLASTICITIES: Record<AgentConfig['plasticity'], { writes: number; instruction: string }> = {
  reference: { writes: 1, instruction: 'Treat your memory as authoritative, and add to it rarely.' },
  default: { writes: 3, instruction: 'Keep decisions, preferences and lasting facts.' },
  'knowledge-graph': { writes: 10, instruction: 'Keep every lasting fact, and how things relate.' },
};

export const learnsUnasked = (config: Config, agent: AgentConfig): boolean =>
  config.memory.saveWhenQuiet && (memoryModeOf(config, agent) ?? 'passive') !== 'passive';

export function memoryInstructions(config: Config, agent: AgentConfig): string {
  const mode = MODES[memoryModeOf(config, agent) ?? 'passive'];
  const parts = [mode.instruction, PLASTICITIES[agent.plasticity].instruction, agent.vaultDescription];
  return ['You have a long-term memory.', ...parts].filter(Boolean).join(' ');
}
