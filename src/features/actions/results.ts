import { isStep } from '../../core/runs/types.ts';
import { isRecord, parseJson } from '../../lib/json.ts';
import type { CallSource } from '../../store/shapes/run.ts';

/** A workflow and its shell steps give their results as JSON, which is for programs. Any other stays as it is. */
export function readableResult(result: string, source: string): string {
  const report = parseJson(result);
  if (!isRecord(report)) return result;
  const { flowId, status, error, output, exitCode, problem, stdout, stderr } = report;
  if (typeof flowId === 'string' && Array.isArray(output)) {
    if (isRecord(error)) return String(error.message);
    if (status !== 'ok') return 'The flow waits for a person.';
    return output.map((item) => (typeof item === 'string' ? item : JSON.stringify(item))).join('\n');
  }
  if (typeof exitCode !== 'number' || !isStep(source as CallSource)) return result;
  const ending = exitCode === 0 ? '' : `Exit code ${exitCode}${problem ? `: ${problem}` : ''}`;
  return [ending, stdout, stderr].filter(Boolean).join('\n');
}
