/** For the providers that have no SDK. */
import { APICallError, type ImageModelV3, type ImageModelV3CallOptions, type ImageModelV3File } from '@ai-sdk/provider';
import type { z } from 'zod';
import { parseJson } from '../../lib/json.ts';

export const imageModel = (
  modelId: string,
  maxImagesPerCall: number,
  make: (call: ImageModelV3CallOptions) => Promise<string[] | Uint8Array[]>,
): ImageModelV3 => ({
  specificationVersion: 'v3',
  provider: 'countersign',
  modelId,
  maxImagesPerCall,
  doGenerate: async (call) => ({
    images: await make(call),
    warnings: [],
    response: { timestamp: new Date(), modelId, headers: undefined },
  }),
});

/** As an SDK reports it, so that it is put into the same words. */
export const httpFailure = (statusCode: number, message: string): APICallError =>
  new APICallError({ message, statusCode, url: '', requestBodyValues: undefined });

export async function readAnswer<Shape extends z.ZodType>(response: Response, shape: Shape): Promise<z.output<Shape>> {
  const text = await response.text();
  const parsed = shape.safeParse(parseJson(text));
  if (!response.ok || !parsed.success) throw httpFailure(response.status, text);
  return parsed.data;
}

export function referenceIn({ files = [] }: { files?: ImageModelV3File[] }) {
  const [file] = files;
  if (file?.type !== 'file') return undefined;
  const bytes = typeof file.data === 'string' ? Buffer.from(file.data, 'base64') : Buffer.from(file.data);
  return { bytes, mediaType: file.mediaType };
}
