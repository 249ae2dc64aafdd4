import { z } from 'zod';
import { UserError } from '../../lib/errors.ts';
import { clip } from '../../lib/text.ts';
import type { ImageDialect } from './dialects.ts';
import { httpFailure, imageModel, readAnswer, referenceIn } from './own-client.ts';

const MAX_IMAGES = 9;
const KEY_REFUSED = [1004, 2049];

/** It answers a mistake with HTTP 200 too. */
const answer = z.object({
  data: z.object({ image_base64: z.array(z.string()).nullish() }).nullish(),
  base_resp: z.object({ status_code: z.number(), status_msg: z.string().default('') }),
});

export const minimax: ImageDialect = {
  defaultModel: 'image-01',
  abilities: () => ({
    canvas: { ratios: ['1:1', '2:3', '3:2', '3:4', '4:3', '9:16', '16:9', '21:9'], resolutions: [] },
    references: 1,
  }),
  options: () => ({}),
  open: async ({ baseURL, apiKey = '', fetch }, model) =>
    imageModel(model, MAX_IMAGES, async (call) => {
      const reference = referenceIn(call);
      const image_file = reference && `data:${reference.mediaType};base64,${reference.bytes.toString('base64')}`;
      // An entry for its chat models may end in either.
      const response = await fetch(`${baseURL.replace(/(?:\/anthropic)?(?:\/v1)?\/*$/, '')}/v1/image_generation`, {
        method: 'POST',
        headers: { authorization: `Bearer ${apiKey}`, 'content-type': 'application/json' },
        body: JSON.stringify({
          model,
          prompt: call.prompt,
          n: call.n,
          aspect_ratio: call.aspectRatio,
          response_format: 'base64',
          subject_reference: image_file && [{ type: 'character', image_file }],
        }),
        signal: call.abortSignal,
      });
      const { data, base_resp: status } = await readAnswer(response, answer);
      if (KEY_REFUSED.includes(status.status_code)) throw httpFailure(401, status.status_msg);
      if (status.status_code !== 0) throw new UserError(`Error ${status.status_code}: ${clip(status.status_msg, 300)}`);
      return data?.image_base64 ?? [];
    }),
};
