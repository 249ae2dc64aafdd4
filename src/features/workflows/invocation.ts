import type { FileCollection } from '../../lib/file-collection.ts';
import type { Workflow } from '../../store/shapes/workflow.ts';
import { parsePairs } from '../commands/pairs.ts';

/** Reads `NAME key=value…` as the arguments of the workflow tool. */
export function parseInvocation(
  workflows: FileCollection<Workflow>,
  text: string,
): { name: string; args: Record<string, unknown> } {
  const [typed = ''] = /^\S*/.exec(text.trim()) ?? [];
  const rest = text.trim().slice(typed.length);
  const workflow = workflows.find(typed);
  const properties = Object.fromEntries(
    Object.keys(workflow?.args ?? {}).map((key) => [key, { type: 'string' as const }]),
  );
  return {
    name: workflow?.name ?? typed,
    args: parsePairs(rest, { inputSchema: { properties } }, `/run ${typed} key="a value"`),
  };
}
