import type { WireAgent } from '../../../../contracts/wire/api.ts';
import { api } from '../../shared/api.ts';

export const agentPath = (id: string): string => `/agents/${encodeURIComponent(id)}`;

export const patchAgent = ({ id }: WireAgent, changes: Partial<WireAgent>): Promise<WireAgent> =>
  api('PATCH', agentPath(id), changes);
