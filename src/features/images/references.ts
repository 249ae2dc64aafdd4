import type { ToolContext } from '../../core/tools/tool.ts';
import { UserError } from '../../lib/errors.ts';
import { asPicture, FORMAT_NAMES, type Picture } from '../../lib/image-formats.ts';
import type { Db } from '../../store/store.ts';
import { Boundary } from '../tools/boundary.ts';
import { readBytes } from '../tools/files/disk.ts';

const MAX_MB = 20;
const MAX_LISTED = 20;

/** The images that were attached or generated in a session, newest first. */
const selectImages = (db: Db, session: string) =>
  db.selectFrom('media').where('session', '=', session).where('media_type', 'like', 'image/%').orderBy('id', 'desc');

export async function listImages(db: Db, session: string): Promise<string[]> {
  const rows = await selectImages(db, session).select(['id', 'name']).limit(MAX_LISTED).execute();
  return rows.map(({ id, name }) => `media:${id} ${JSON.stringify(name)}`);
}

async function fromConversation(db: Db, session: string, name: string): Promise<Buffer | undefined> {
  const [, id] = /^media:(\d{1,9})$/.exec(name) ?? [];
  const images = selectImages(db, session).select(['size', 'base64']).limit(1);
  const row = await (id ? images.where('id', '=', Number(id)) : images.where('name', '=', name)).executeTakeFirst();
  if (row && row.size > MAX_MB * 2 ** 20) throw new UserError(`${name} is larger than the limit of ${MAX_MB} MB.`);
  return row && Buffer.from(row.base64, 'base64');
}

export async function loadReference(db: Db, session: string, name: string, context: ToolContext): Promise<Picture> {
  if (/^(?:https?|data|file):/i.test(name))
    throw new UserError("A reference image can't be a URL. Attach it to a message, or put it in the workspace.");
  const boundary = await Boundary.of(context);
  const bytes =
    (await fromConversation(db, session, name)) ?? (await readBytes(await boundary.confine(name), boundary, MAX_MB));
  if (!bytes) {
    const known = (await listImages(db, session)).join(', ') || 'none';
    throw new UserError(
      `There is no image ${name} in this conversation or the workspace. The conversation has: ${known}.`,
    );
  }
  const picture = asPicture(bytes);
  if (!picture) throw new UserError(`${name} is not a ${FORMAT_NAMES} image. Convert it first.`);
  return picture;
}
