import type { Media } from '../sessions/media.ts';
import type { ModelRef } from './names.ts';
import { isServedBy } from './quirks.ts';

/** Where one request takes less than is loaded for it. Sizes are of base64, and leave room for the text. */
function limitsOf(model: ModelRef): { files: number; size: number } {
  if (isServedBy(model, 'groq')) return { files: 5, size: 3_600_000 };
  return { files: Infinity, size: model.provider.api === 'anthropic' ? 30_000_000 : Infinity };
}

/** The newest files that this model can be sent together. One that is too large alone is left for it to refuse. */
export function withinFileLimits(model: ModelRef, media: Media, refused: number[] = []): Media {
  const left = limitsOf(model);
  const newestFirst = [...media].filter(([id]) => !refused.includes(id)).sort(([a], [b]) => b - a);
  return new Map(
    newestFirst.filter(([, { data }], index) => {
      left.size -= String(data).length;
      return index === 0 || (index < left.files && left.size >= 0);
    }),
  );
}
