import type { Config } from '../../config/config.ts';
import { unlessAborted } from '../../lib/abort.ts';
import type { Clock } from '../../lib/clock.ts';
import type { Current } from '../../lib/current.ts';
import { messageOf } from '../../lib/errors.ts';
import { isRecord } from '../../lib/json.ts';
import type { Log } from '../../lib/log.ts';
import { redact } from '../../lib/secrets/detect.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip, oneLine } from '../../lib/text.ts';
import type { ModelRef } from '../models/names.ts';
import { type Purpose, requestEmbeddings, resolveEmbeddingModel } from './provider.ts';
import { similarity, toVector, type Vector } from './vectors.ts';

/** Google takes 100 texts in a request, and a local server is slow enough with fewer. */
export const BATCH = 64;
/** Somebody waits for a query. */
const QUERY_TIMEOUT_MS = 3000;
const BATCH_TIMEOUT_MS = 120_000;
const PAUSE_AFTER_FAULT_MS = 30_000;
const MAX_CHARACTERS = 4000;
const MIN_CHARACTERS = 100;

/**
 * To one model two unrelated texts are 0.05 alike, and to another 0.75. So a query is also compared with these, and
 * a text counts as fitting it only where it is this much of the way from their median to a perfect match.
 */
const MARGIN = 0.25;
const UNRELATED = [
  'The glacier retreated during the last ice age.',
  'A violin has four strings, tuned in fifths.',
  'Herons nest in colonies near shallow water.',
  'The pharaoh was buried with a wooden boat.',
  'Saturn has more moons than any other planet.',
  'Wool shrinks when it is washed too hot.',
  'The sonnet ends with a rhyming couplet.',
];

export interface Query {
  /** Vectors can be compared only with those of the same space. */
  space: string;
  vector: Vector;
  /** The similarity below which a text has nothing to do with it. */
  floor: number;
}

interface Calibration {
  model: ModelRef;
  space: string;
  unrelated: Vector[];
}

interface Dependencies {
  config: Current<Config>;
  clock: Clock;
  masker: Masker;
  log: Log;
}

const isAboutInput = (error: unknown): boolean =>
  isRecord(error) &&
  ([400, 413, 422].includes(Number(error.statusCode)) || /too (?:large|long)|context length/i.test(messageOf(error)));

/** Asks `models.embedding`. Nothing here throws: without an answer, a search goes by words alone. */
export class Embedder {
  private calibration?: { key: string; result: Promise<Calibration> };
  private fault?: { key: string; cause: string; until: number };
  private readonly closing = new AbortController();

  constructor(private readonly deps: Dependencies) {}

  get isConfigured(): boolean {
    return this.deps.config.current.models.embedding !== undefined;
  }

  /** Why it gave no answer when it was last asked. */
  get problem(): string | undefined {
    return this.fault && this.fault.key === JSON.stringify(this.model) ? this.fault.cause : undefined;
  }

  space(): Promise<string | undefined> {
    return this.attempt(BATCH_TIMEOUT_MS, async ({ space }) => space);
  }

  async query(text: string): Promise<Query | undefined> {
    if (!text.trim()) return undefined;
    return this.attempt(QUERY_TIMEOUT_MS, async (calibration, signal) => {
      const [vector] = await this.embed(calibration, [text], 'query', signal);
      if (!vector?.length) return undefined;
      const likenesses = calibration.unrelated.map((other) => similarity(vector, other)).sort((a, b) => a - b);
      const usual = likenesses[likenesses.length >> 1] ?? 0;
      return { space: calibration.space, vector, floor: usual + MARGIN * (1 - usual) };
    });
  }

  /** For up to `BATCH` texts. Undefined too when the model is no longer that of `space`. */
  documents(space: string, texts: string[], { isAwaited = false } = {}): Promise<Vector[] | undefined> {
    return this.attempt(isAwaited ? QUERY_TIMEOUT_MS : BATCH_TIMEOUT_MS, async (calibration, signal) =>
      calibration.space === space ? this.embed(calibration, texts, 'document', signal) : undefined,
    );
  }

  /** What a provider may see of a text. */
  screen(text: string): string {
    const { config, masker } = this.deps;
    return redact(masker.mask(text), config.current.gate.hideInOutput);
  }

  close(): void {
    this.closing.abort();
  }

  private get model(): ModelRef | undefined {
    const { current } = this.deps.config;
    const model = current.models.embedding && resolveEmbeddingModel(current, current.models.embedding);
    return model && !('problem' in model) ? model : undefined;
  }

  private async attempt<T>(timeoutMs: number, work: (calibration: Calibration, signal: AbortSignal) => Promise<T>) {
    const { clock, masker, log } = this.deps;
    const { model } = this;
    const key = JSON.stringify(model);
    if (!model || (this.fault?.key === key && this.fault.until > clock.now())) return undefined;
    if (this.calibration?.key !== key) this.calibration = { key, result: this.calibrate(model) };
    const signal = AbortSignal.any([this.closing.signal, AbortSignal.timeout(timeoutMs)]);
    try {
      const result = await work(await unlessAborted(this.calibration.result, signal), signal);
      if (this.fault) log.info({ model: model.name }, 'The embedding model answers again');
      this.fault = undefined;
      return result;
    } catch (error) {
      if (this.closing.signal.aborted) return undefined;
      const cause = signal.aborted
        ? `no answer within ${timeoutMs / 1000} s`
        : clip(oneLine(masker.mask(messageOf(error))), 300);
      if (!this.fault)
        log.warn({ model: model.name, cause }, 'The embedding model failed. Searches go by words until it answers');
      this.fault = { key, cause, until: clock.now() + PAUSE_AFTER_FAULT_MS };
      // A server may come back with another model under the same name.
      this.calibration = undefined;
      return undefined;
    }
  }

  private async calibrate(model: ModelRef): Promise<Calibration> {
    const signal = AbortSignal.any([this.closing.signal, AbortSignal.timeout(BATCH_TIMEOUT_MS)]);
    const unrelated = (await requestEmbeddings(model, UNRELATED, 'document', signal)).map(toVector);
    return { model, space: `${model.name} ${unrelated[0]?.length}`, unrelated };
  }

  /** One text that the model refuses must not hold up the rest. It is shortened, and at last gets an empty vector. */
  private async embed(
    calibration: Calibration,
    given: string[],
    purpose: Purpose,
    signal: AbortSignal,
  ): Promise<Vector[]> {
    const texts = given.map((text) =>
      clip(this.screen(text.slice(0, 2 * MAX_CHARACTERS)), MAX_CHARACTERS).toWellFormed(),
    );
    let vectors: Vector[];
    try {
      vectors = (await requestEmbeddings(calibration.model, texts, purpose, signal)).map(toVector);
    } catch (error) {
      if (!isAboutInput(error)) throw error;
      const [only = ''] = texts;
      const again = (some: string[]) => this.embed(calibration, some, purpose, signal);
      const half = texts.length >> 1;
      if (half > 0) return [...(await again(texts.slice(0, half))), ...(await again(texts.slice(half)))];
      if (only.length > MIN_CHARACTERS) return again([only.slice(0, only.length >> 1)]);
      // Some providers give the same status for a key that has expired, and then no text is to blame.
      await requestEmbeddings(calibration.model, UNRELATED.slice(0, 1), purpose, signal);
      return [new Int8Array()];
    }
    if (vectors.some(({ length }) => length !== calibration.unrelated[0]?.length))
      throw new Error('Its vectors have changed their size.');
    return vectors;
  }
}
