/** A request that is refused for something in its history would be refused in every later turn too. */
import type { LanguageModelV3Prompt } from '@ai-sdk/provider';
import { code } from '../../lib/text.ts';
import type { Repairs } from '../../store/shapes/transcript.ts';
import type { Media } from '../sessions/media.ts';
import type { CompletionRequest } from './complete.ts';
import { type Fault, readFault } from './faults.ts';
import { withinFileLimits } from './file-limits.ts';
import type { Models } from './models.ts';
import type { ModelRef } from './names.ts';
import { learnQuirk } from './quirks.ts';
import type { Answer, Tokens } from './stream.ts';

export interface RepairableRequest extends Omit<CompletionRequest, 'prompt'> {
  promptFor(model: ModelRef, media: Media, repairs: Repairs): LanguageModelV3Prompt;
  media?: Media;
  /** Those that this conversation has needed so far, by model. */
  repairs?: Record<string, Repairs>;
  /** The next thing to try when a refusal names nothing. Undefined when the history can't be its cause. */
  repairHistory?(model: ModelRef, repairs: Repairs): { repairs: Repairs; change: string } | undefined;
  /** Called before the request is tried again. */
  onRepair?(model: ModelRef, change: string, cause: string): void;
}

export interface Repaired {
  answer: Answer;
  /** Those with which the request passed. */
  repairs: Repairs;
  /** What people should know that the model went without, in Markdown. */
  notices: string[];
}

const MAX_TRIES = 12;

const ABOUT_FILES = /image|vision|multimodal|\bpdf\b|\bfiles?\b|media[ _]type|mime|^HTTP 413/i;

/** What a refusal names is put right at once. The history as a whole gets one repair and one more try. */
export async function askWithRepairs(
  models: Models,
  model: ModelRef,
  { promptFor, media = new Map(), repairs: stored, repairHistory, onRepair, ...request }: RepairableRequest,
): Promise<Repaired | Fault> {
  const quirks = models.quirksOf(model);
  const offer = () => ({
    tools: request.tools.filter(({ name }) => !quirks.refusedTools.has(name)),
    effort: models.effortOf(model, request.effort),
  });
  const first = { ...offer(), repairs: stored?.[model.name] ?? {} };
  /** What the answers cost that are not used. */
  const spent: Tokens[] = [];
  let { repairs } = first;
  let isHistoryRepaired = false;
  const changeHistory = () => {
    const next = isHistoryRepaired ? undefined : repairHistory?.(model, repairs);
    isHistoryRepaired = true;
    repairs = next?.repairs ?? repairs;
    return next?.change;
  };

  for (let count = 0; count < MAX_TRIES; count++) {
    const files = withinFileLimits(model, media, repairs.refusedFiles);
    const [sent, learned] = [offer(), quirks.learned];
    const prompt = promptFor(model, files, repairs);
    const result = await models.complete(model, { ...request, ...sent, prompt }).catch(readFault);
    if ('parts' in result) {
      const change = isWithheld(result) && repairs.wasRefused && changeHistory();
      if (!change) {
        const notices = whatWasLost(first, { ...sent, repairs }, media).map((what) => `${code(model.name)} ${what}.`);
        return { answer: { ...result, tokens: spent.reduce(sum, result.tokens) }, repairs, notices };
      }
      spent.push(result.tokens);
      onRepair?.(model, change, 'the answer was withheld');
      continue;
    }
    if (request.signal.aborted) return result;

    const isRefused = result.kind === 'refused';
    // Another conversation has met a refusal meanwhile, perhaps this very one.
    if (isRefused && quirks.learned !== learned) continue;
    let change = isRefused ? learnQuirk(quirks, result.cause, sent) : undefined;
    if (change) quirks.learned++;
    else if (!isHistoryRepaired) {
      const refused = await findRefusedFiles(models, model, files, result, request.signal, spent);
      if (!Array.isArray(refused)) return refused;
      if (refused.length > 0) {
        repairs = { ...repairs, refusedFiles: [...(repairs.refusedFiles ?? []), ...refused] };
        change = `files are left out: ${refused.map((id) => files.get(id)?.filename).join(', ')}`;
      } else if (isRefused) change = changeHistory();
    }
    if (!change) return result;
    onRepair?.(model, change, result.cause);
  }
  const cause = `It refused ${MAX_TRIES} requests in a row, each for another reason. The log has them. Retry goes on from there.`;
  return { kind: 'final', cause, retryAfterMs: 0 };
}

export const isWithheld = ({ finish, text }: Answer): boolean => finish === 'content-filter' && !text.trim();

type Sent = Pick<CompletionRequest, 'tools' | 'effort'> & { repairs: Repairs };

function whatWasLost(first: Sent, last: Sent, media: Media): string[] {
  const tools = first.tools.filter((tool) => !last.tools.includes(tool));
  const files = (last.repairs.refusedFiles ?? []).slice(first.repairs.refusedFiles?.length);
  return [
    ...tools.map(({ name }) => `refuses the schema of the tool ${code(name)}, so it goes without that tool`),
    ...files.map((id) => `refused the file ${code(media.get(id)?.filename ?? '')}, and has not seen it`),
    ...(first.effort && !last.effort ? [`refuses the reasoning effort ${code(first.effort)}, and uses its own`] : []),
  ];
}

const sum = (a: Tokens, b: Tokens): Tokens => ({
  input: a.input + b.input,
  cacheRead: a.cacheRead + b.cacheRead,
  cacheWrite: a.cacheWrite + b.cacheWrite,
  output: a.output + b.output,
});

/** An error seldom says which file it is about, so each is shown alone. Returns a fault that keeps it from telling. */
async function findRefusedFiles(
  models: Models,
  model: ModelRef,
  files: Media,
  fault: Fault,
  signal: AbortSignal,
  spent: Tokens[],
): Promise<number[] | Fault> {
  // A server whose model takes no pictures may say so with a 404 or a 500.
  const isAboutFiles = ({ kind, cause }: Fault) =>
    kind !== 'limited' && kind !== 'exhausted' && ABOUT_FILES.test(cause);
  if (!isAboutFiles(fault) && fault.kind !== 'refused') return [];
  const ids = [...files.keys()].sort((a, b) => a - b);
  if (ids.length === 1 && isAboutFiles(fault) && fault.kind !== 'too_long') return ids;
  const refused: number[] = [];
  for (const [id, file] of files) {
    const content = [{ type: 'text' as const, text: 'Answer with the one word OK.' }, file];
    try {
      const probe = { prompt: [{ role: 'user' as const, content }], tools: [], signal, onProgress() {} };
      spent.push((await models.complete(model, { ...probe, skipRetries: true })).tokens);
    } catch (error) {
      const alone = readFault(error);
      if (!isAboutFiles(alone) && alone.kind !== 'refused' && alone.kind !== 'too_long') return alone;
      refused.push(id);
    }
  }
  // Each passes alone, so they are too many or too large together.
  return refused.length === 0 && isAboutFiles(fault) ? ids.slice(0, Math.floor(ids.length / 2)) : refused;
}
