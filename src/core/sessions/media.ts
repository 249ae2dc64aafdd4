import { getHeapStatistics } from 'node:v8';
import type { LanguageModelV3FilePart } from '@ai-sdk/provider';
import { FairQueue } from '../../lib/fair-queue.ts';
import type { TranscriptEntry } from '../../store/shapes/transcript.ts';
import type { Db } from '../../store/store.ts';
import type { SessionKeys } from './sessions.ts';

const MAX_FILES = 20;
const MAX_BYTES = 24 * 2 ** 20;

export type Media = ReadonlyMap<number, LanguageModelV3FilePart>;

export interface MediaChoice {
  ids: number[];
  bytes: number;
}

/** A file takes five times its size of heap on its way to a provider: as base64, as a data URL and within JSON. */
export function createMediaQueue(): FairQueue {
  const bytes = Math.min(2 * MAX_BYTES, getHeapStatistics().heap_size_limit / 12);
  return new FairQueue(() => bytes);
}

/** Images and PDFs are kept apart from the transcript, which is read again for every step. */
export async function storeMedia(
  db: Db,
  session: string,
  file: { name: string; mediaType: string; bytes: Uint8Array },
): Promise<number> {
  const { name, mediaType: media_type, bytes } = file;
  const row = {
    session,
    name,
    media_type,
    size: bytes.length,
    base64: Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('base64'),
  };
  return (
    await db
      .insertInto('media')
      .values({ ...row, created_at: db.now() })
      .returning('id')
      .executeTakeFirstOrThrow()
  ).id;
}

/** The newest files of these entries, as far as one request can carry them. Older ones are known by name alone. */
export async function chooseMedia(db: Db, entries: TranscriptEntry[]): Promise<MediaChoice> {
  const wanted = entries.flatMap((entry) => (entry.role === 'user' ? (entry.media ?? []) : [])).slice(-MAX_FILES);
  const choice: MediaChoice = { ids: [], bytes: 0 };
  if (wanted.length === 0) return choice;
  const files = await db
    .selectFrom('media')
    .select(['id', 'size'])
    .where('id', 'in', wanted)
    .orderBy('id', 'desc')
    .execute();
  for (const { id, size } of files) {
    if (choice.bytes + size > MAX_BYTES) continue;
    choice.ids.push(id);
    choice.bytes += size;
  }
  return choice;
}

export async function loadMedia(db: Db, { ids }: MediaChoice): Promise<Media> {
  const media = new Map<number, LanguageModelV3FilePart>();
  for (const id of ids) {
    const row = await db.selectFrom('media').selectAll().where('id', '=', id).executeTakeFirst();
    if (row) media.set(id, { type: 'file', filename: row.name, mediaType: row.media_type, data: row.base64 });
  }
  return media;
}

export async function deleteMediaBefore(db: Db, cutoff: number, except: SessionKeys): Promise<void> {
  await db.deleteFrom('media').where('created_at', '<', cutoff).where('session', 'not in', except).execute();
}
