import type { ImageProvider } from '../../contracts/plugin/types.ts';
import { unlessAborted } from '../../lib/abort.ts';
import { UserError } from '../../lib/errors.ts';
import type { ImageDialect } from '../images/dialects.ts';

/** A plugin's provider, dressed as an SDK's, so that it has the same fallbacks, budgets and checks. */
export function toDialect(provider: ImageProvider): ImageDialect & { name: string } {
  const { name, defaultModel, sizes = 'any', references = 0 } = provider;
  return {
    name,
    defaultModel,
    abilities: () => ({ canvas: { sizes }, references }),
    options: () => ({}),
    open: async (_, modelId) => ({
      specificationVersion: 'v3',
      provider: name,
      modelId,
      maxImagesPerCall: 1,
      async doGenerate({ prompt, size, files = [], abortSignal: signal = new AbortController().signal }) {
        const references = files.flatMap((file) =>
          file.type === 'file' && typeof file.data !== 'string' ? { bytes: file.data, mediaType: file.mediaType } : [],
        );
        const image = await unlessAborted(
          Promise.resolve(provider.generate({ model: modelId, prompt, size, references, signal })),
          signal,
        );
        if (!(image instanceof Uint8Array)) throw new UserError("Its plugin's generate must return the image's bytes.");
        return { images: [image], warnings: [], response: { timestamp: new Date(), modelId, headers: undefined } };
      },
    }),
  };
}
