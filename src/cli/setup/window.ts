import type { Config } from '../../config/config.ts';
import { type ModelRef, settingFor } from '../../core/models/names.ts';
import { isOllama, OLLAMA_DEFAULT_WINDOW, ollamaWindow } from '../../core/models/ollama.ts';
import { NEVER_ABORTED } from '../../lib/abort.ts';
import { type Finding, passed, warning } from './finding.ts';

/** Below this, the tools' descriptions and one long result leave little for the thread. */
const ROOMY_WINDOW = 16_000;

const ENLARGE = 'Start Ollama with OLLAMA_CONTEXT_LENGTH=32768 or more, or raise the context length in its app.';

/** Ollama cuts a prompt that is too long without a word, so nothing else would show that its window is small. */
export async function checkWindow({ models }: Config, model: ModelRef): Promise<Finding[]> {
  if (!isOllama(model.provider)) return [];
  const served = await ollamaWindow(model, NEVER_ABORTED);
  const stated = settingFor(models.windows, model.name);
  if (!served) {
    const text = `Ollama does not tell the window of ${model.name}, so ${OLLAMA_DEFAULT_WINDOW} tokens are assumed.`;
    return stated ? [] : [warning('model', text, 'Set it under models.windows.')];
  }
  const text = `Ollama gives ${model.name} a window of ${served} tokens`;
  if (stated && stated > served)
    return [warning('model', `${text}, and cuts what is longer, but models.windows says ${stated}.`, ENLARGE)];
  if (served < ROOMY_WINDOW)
    return [warning('model', `${text}, so threads are compacted early and long results are cut.`, ENLARGE)];
  return [passed('model', `${text}.`)];
}
