import type { ToolContext } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import { asPicture } from '../../../lib/image-formats.ts';
import { measurePicture } from '../../../lib/scale-picture.ts';
import { clip } from '../../../lib/text.ts';

/** Shows a picture to the model, where there is one, and describes it. Undefined for any other content. */
export async function readPicture(bytes: Uint8Array, path: string, context: ToolContext): Promise<string | undefined> {
  const picture = asPicture(bytes);
  if (!picture) return undefined;
  const header = await measurePicture(bytes).catch((error) => {
    if (error instanceof UserError) throw new UserError(`${path} cannot be shown: ${error.message}.`);
    // Where pictures can't be measured at all, they still go to the model.
    return null;
  });
  // It only starts like one.
  if (header === undefined) return undefined;
  const { mediaType } = picture;
  context.showPicture?.({ name: clip(path, 200), mediaType, bytes });
  const facts = [
    mediaType,
    header && `${header.width} × ${header.height} pixels`,
    `${Math.ceil(bytes.length / 1024)} KB`,
  ];
  return `${path} is a picture: ${facts.filter(Boolean).join(', ')}.`;
}
