import type { ImageProvider } from '../../contracts/plugin/types.ts';
import { NEVER_ABORTED, unlessAborted } from '../../lib/abort.ts';
import { UserError } from '../../lib/errors.ts';
import type { ImageDialect } from '../images/dialects.ts';
import { imageModel } from '../images/own-client.ts';

/** A plugin's provider, dressed as an SDK's, so that it has the same fallbacks, budgets and checks. */
export function toDialect(provider: ImageProvider): ImageDialect & { name: string } {
  const { name, defaultModel, sizes = 'any', references = 0 } = provider;
  return {
    name,
    defaultModel,
    abilities: () => ({ canvas: { sizes }, references }),
    options: () => ({}),
    open: async (_, modelId) =>
      imageModel(modelId, 1, async ({ prompt, size, files = [], abortSignal: signal = NEVER_ABORTED }) => {
        const references = files.flatMap((file) =>
          file.type === 'file' && typeof file.data !== 'string' ? { bytes: file.data, mediaType: file.mediaType } : [],
        );
        const image = await unlessAborted(
          Promise.resolve(provider.generate({ model: modelId, prompt, size, references, signal })),
          signal,
        );
        if (!(image instanceof Uint8Array)) throw new UserError("Its plugin's generate must return the image's bytes.");
        return [image];
      }),
  };
}
