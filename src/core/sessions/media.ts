import type { LanguageModelV3FilePart } from '@ai-sdk/provider';
import type { TranscriptEntry } from '../../store/shapes/transcript.ts';
import type { Db } from '../../store/store.ts';
import type { SessionKeys } from './sessions.ts';

const MAX_FILES = 20;
const MAX_BYTES = 24 * 2 ** 20;

export type Media = ReadonlyMap<number, LanguageModelV3FilePart>;

/** Images and PDFs are kept apart from the transcript, which is read again for every step. */
export async function storeMedia(
  db: Db,
  session: string,
  file: { name: string; mediaType: string; bytes: Uint8Array },
): Promise<number> {
  const { name, mediaType: media_type, bytes } = file;
  const row = { session, name, media_type, size: bytes.length, base64: Buffer.from(bytes).toString('base64') };
  return (
    await db
      .insertInto('media')
      .values({ ...row, created_at: db.now() })
      .returning('id')
      .executeTakeFirstOrThrow()
  ).id;
}

/** The newest files of these entries, as far as one request can carry them. Older ones are known by name alone. */
export async function loadMedia(db: Db, entries: TranscriptEntry[]): Promise<Media> {
  const ids = entries.flatMap((entry) => (entry.role === 'user' ? (entry.media ?? []) : [])).slice(-MAX_FILES);
  const media = new Map<number, LanguageModelV3FilePart>();
  let room = MAX_BYTES;
  for (const id of ids.reverse()) {
    const row = await db
      .selectFrom('media')
      .selectAll()
      .where('id', '=', id)
      .where('size', '<=', room)
      .executeTakeFirst();
    if (!row) continue;
    room -= row.size;
    media.set(id, { type: 'file', filename: row.name, mediaType: row.media_type, data: row.base64 });
  }
  return media;
}

export async function deleteMediaBefore(db: Db, cutoff: number, except: SessionKeys): Promise<void> {
  await db.deleteFrom('media').where('created_at', '<', cutoff).where('session', 'not in', except).execute();
}
