import { APICallError } from '@ai-sdk/provider';
import type { Provider } from '../../core/models/providers.ts';
import type { Tokens } from '../../core/models/stream.ts';
import { formatDuration } from '../../lib/duration.ts';
import { messageOf, networkCause, UserError } from '../../lib/errors.ts';
import { asPicture, FORMAT_NAMES, type Picture } from '../../lib/image-formats.ts';
import { createAgent } from '../../lib/proxy/agent.ts';
import { clip, oneLine } from '../../lib/text.ts';
import type { ImagePlan } from './plan.ts';
import { providerFetch } from './transport.ts';

export interface ImageJob {
  prompt: string | undefined;
  count: number;
  references: Picture[];
  timeoutMs: number;
  signal: AbortSignal;
}

function describeCause(error: unknown, { name, apiKey }: Provider): string {
  const hide = (text: string) => oneLine(apiKey ? text.replaceAll(apiKey, '[key]') : text);
  // An SDK wraps what the transport throws.
  const own = [error, error instanceof Error && error.cause].find((found) => found instanceof UserError);
  if (own) return hide(own.message);
  if (!APICallError.isInstance(error) || !error.statusCode) return clip(hide(messageOf(networkCause(error))), 300);
  // The provider's own words would quote a part of the key.
  if (error.statusCode === 401) return `HTTP 401: the key was refused. Check the key of provider "${name}".`;
  if (error.statusCode < 300) return 'Its answer is not in the format of its API. Check its baseUrl and api.';
  return clip(hide(`HTTP ${error.statusCode}: ${error.message || error.responseBody}`), 300);
}

function picturesIn(images: (string | Uint8Array)[]): Picture[] {
  if (images.length === 0) throw new UserError('It returned no image. Its content filter may have refused the prompt.');
  const pictures = images.flatMap(
    (image) => asPicture(typeof image === 'string' ? Buffer.from(image, 'base64') : image) ?? [],
  );
  if (pictures.length === 0) throw new UserError(`What it returned is not a ${FORMAT_NAMES} image.`);
  return pictures;
}

/** Asks one model, in as many requests as the count needs. What some of them made is kept even if others fail. */
export async function requestPictures(
  plan: ImagePlan,
  job: ImageJob,
): Promise<{ pictures: Picture[]; tokens?: Tokens; failure?: string }> {
  const { model, settings } = plan;
  const { provider, dialect } = model;
  const { prompt, count, references, timeoutMs, signal } = job;
  // The deadline below is the only limit on silence.
  const dispatcher = createAgent({ headersTimeout: 0, bodyTimeout: 0 });
  const fetch = providerFetch(provider.baseUrl, dispatcher, dialect.reach);
  const sdk = await dialect.open({ baseURL: provider.baseUrl, apiKey: provider.apiKey, fetch }, model.id);
  const most = plan.imagesPerRequest ?? (typeof sdk.maxImagesPerCall === 'number' ? sdk.maxImagesPerCall : 1);
  const files = references.map(({ bytes, mediaType }) => ({ type: 'file' as const, data: bytes, mediaType }));
  const deadline = AbortSignal.timeout(timeoutMs);
  let failure: string | undefined;
  const tokens = { input: 0, output: 0, cacheRead: 0, cacheWrite: 0 };

  async function batch(n: number): Promise<Picture[]> {
    try {
      const { images, usage } = await sdk.doGenerate({
        prompt,
        n,
        size: settings.size,
        aspectRatio: settings.aspectRatio,
        files: files.length > 0 ? files : undefined,
        mask: undefined,
        seed: undefined,
        providerOptions: dialect.options(settings),
        abortSignal: AbortSignal.any([signal, deadline]),
      });
      tokens.input += usage?.inputTokens ?? 0;
      tokens.output += usage?.outputTokens ?? 0;
      // A model that thinks may send its drafts first.
      return picturesIn(images).slice(-n);
    } catch (error) {
      failure ??= deadline.aborted
        ? `No answer within ${formatDuration(timeoutMs)}. Raise timeoutMs, or models.image.timeout.`
        : describeCause(error, provider);
      return [];
    }
  }

  const sizes = Array.from({ length: Math.ceil(count / most) }, (_, index) => Math.min(most, count - index * most));
  const pictures = (await Promise.all(sizes.map(batch))).flat();
  await dispatcher.destroy();
  return { pictures, tokens: tokens.output > 0 ? tokens : undefined, failure };
}
