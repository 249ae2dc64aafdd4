/** A workflow and its shell steps give their results as JSON, which is for programs. No other tool's text is read so. */
import { isStep } from '../../core/runs/types.ts';
import { isRecord, parseJson } from '../../lib/json.ts';
import type { CallSource } from '../../store/shapes/run.ts';

export const WORKFLOW_TOOL = 'workflow';

/** The trail cuts a result anywhere, so also within an escape or a key. */
const MAX_UNFINISHED = 24;

function parseReport(result: string): Record<string, unknown> | undefined {
  const whole = parseJson(result);
  if (isRecord(whole) || !result.endsWith('…')) return isRecord(whole) ? whole : undefined;
  for (let cut = 1; cut <= MAX_UNFINISHED; cut++)
    for (const end of ['…"}', '…"}}', '…"]}']) {
      const mended = parseJson(result.slice(0, -cut) + end);
      if (isRecord(mended)) return mended;
    }
  return undefined;
}

/** How a flow stood when the call that started it returned. These two come first in it. */
export function flowIn(tool: unknown, result: unknown): { status: string; id: string } | undefined {
  if (tool !== WORKFLOW_TOOL || typeof result !== 'string') return undefined;
  const [status, id] = [/"status":"(\w+)"/.exec(result)?.[1], /"flowId":"(\w+)"/.exec(result)?.[1]];
  return result.startsWith('{') && status && id ? { status, id } : undefined;
}

export function readableResult(result: string, { tool, source }: { tool: string; source: string }): string {
  const flow = flowIn(tool, result);
  if (flow?.status.startsWith('needs_')) return 'The flow waits for a person.';
  const report = flow || (tool === 'bash' && isStep(source as CallSource)) ? parseReport(result) : undefined;
  if (!report) return result;
  const { error, output, exitCode, problem, stdout, stderr } = report;
  if (isRecord(error)) return String(error.message);
  if (Array.isArray(output))
    return output.map((item) => (typeof item === 'string' ? item : JSON.stringify(item))).join('\n');
  const ending = exitCode ? `Exit code ${exitCode}${problem ? `: ${problem}` : ''}` : '';
  return [ending, stdout, stderr].filter(Boolean).join('\n');
}
