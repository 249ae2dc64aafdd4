import type { ToolTraits } from './types.ts';

/** How the gate sees a connection's tool. */
export const connectionTraits = (connection: string, name: string, reads: boolean): ToolTraits => ({
  name,
  connection,
  capability: connection,
  outgoing: true,
  effect: reads ? 'read' : 'write',
  dangerous: !reads,
});
