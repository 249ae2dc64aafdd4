import type { Fault } from './faults.ts';
import type { Models } from './models.ts';
import type { ModelRef } from './names.ts';
import { askWithRepairs, type RepairableRequest, type Repaired } from './repair.ts';

/** The model to ask, then those to fall back on. */
export type ModelChain = [ModelRef, ...ModelRef[]];

export interface ChainFailure {
  title: string;
  cause: string;
  /** What each model that was asked gave. */
  faults: (Fault & { model: ModelRef })[];
}

export type ModelResult = (Repaired & { model: ModelRef }) | ChainFailure;

/** Goes down the chain on rate limits and outages. Any other fault is one to fix, and a fallback would hide it. */
export async function askChain(models: Models, chain: ModelChain, request: RepairableRequest): Promise<ModelResult> {
  const faults: ChainFailure['faults'] = [];
  for (const model of chain) {
    const result = await askWithRepairs(models, model, { ...request, skipRetries: model !== chain.at(-1) });
    if ('answer' in result) return { ...result, model };
    faults.push({ ...result, model });
    const isToFix = model === chain[0] && (result.kind === 'final' || result.kind === 'refused');
    if (request.signal.aborted || result.kind === 'too_long' || isToFix) break;
  }
  const causes = faults.map(({ model, cause }) => (faults.length > 1 ? `${model.name}: ${cause}` : cause));
  const title = `No answer from ${chain[0].name}${faults.length > 1 ? ' or its fallbacks' : ''}`;
  return { title, cause: causes.join('; '), faults };
}
