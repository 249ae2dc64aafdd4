import { z } from 'zod';
import { matchesGlob } from '../lib/glob.ts';

export const toolbeltEntry = z
  .union([
    z.string(),
    z.strictObject({
      connectionId: z.string().optional(),
      provider: z.string().optional(),
      profile: z.string().optional(),
      approvalGate: z.boolean().optional(),
    }),
  ])
  .transform((entry): ToolbeltEntry => (typeof entry === 'string' ? { connectionId: entry } : entry))
  .refine(({ connectionId, provider }) => connectionId ?? provider, 'needs a connectionId or a provider');

export interface ToolbeltEntry {
  connectionId?: string;
  provider?: string;
  profile?: string;
  approvalGate?: boolean;
}

type ConnectionProviders = Record<string, { provider?: string; profile?: string }>;

/** A connection's provider is the one that it declares, or else the start of its id, as in `aws-prod`. */
export function matchConnections(
  { connectionId, provider, profile }: ToolbeltEntry,
  connections: ConnectionProviders,
): string[] {
  return Object.entries(connections)
    .filter(([id]) => matchesGlob(connectionId ?? '*', id))
    .filter(([id, declared]) => !provider || matchesGlob(provider, declared.provider ?? id.replace(/[-_].*/, '')))
    .filter(([, declared]) => !profile || profile === declared.profile)
    .map(([id]) => id);
}

/** Each granted connection with its `approvalGate`. Where entries overlap, the strictest holds. */
export function resolveToolbelt(
  entries: ToolbeltEntry[],
  connections: ConnectionProviders,
): Map<string, boolean | undefined> {
  const strictness = ({ approvalGate }: ToolbeltEntry) => [false, undefined, true].indexOf(approvalGate);
  return new Map(
    entries
      .toSorted((a, b) => strictness(a) - strictness(b))
      .flatMap((entry) => matchConnections(entry, connections).map((id) => [id, entry.approvalGate] as const)),
  );
}

/** Whether a pattern could match `<connection>_<tool>` for some tool. */
export const mayNameToolOf = (connection: string, pattern: string): boolean =>
  pattern.startsWith(`${connection}_`) ||
  (pattern.includes('*') && `${connection}_`.startsWith(pattern.replace(/\*.*/, '')));
