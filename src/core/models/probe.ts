import { readFault } from './faults.ts';
import type { Models } from './models.ts';
import type { ModelRef } from './names.ts';

const TIMEOUT_MS = 30_000;

/** Asks a model for one word, which costs a few tokens. Returns what is wrong, if anything. */
export async function probeModel(models: Models, model: ModelRef): Promise<string | undefined> {
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  const prompt = [
    { role: 'user' as const, content: [{ type: 'text' as const, text: 'Answer with the one word OK.' }] },
  ];
  try {
    await models.complete(model, { prompt, tools: [], signal, skipRetries: true, onProgress() {} });
    return undefined;
  } catch (error) {
    return signal.aborted ? 'no answer within 30s' : readFault(error).cause;
  }
}
