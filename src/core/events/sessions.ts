/** Events about the sessions of HTTP callers. An admin sees them too, so they hold no label, file name or text. */
import type { Tx } from '../../store/store.ts';
import type { Run } from '../runs/types.ts';
import type { Events } from './events.ts';

/** The caller's own key for a session. */
export const keyIn = (session: string): string => decodeURIComponent(session.slice(session.lastIndexOf(':') + 1));

export function emitSessionEvent(
  tx: Tx,
  events: Events,
  owner: Parameters<Events['emit']>[1],
  what: 'created' | 'updated' | 'compacted',
  session: string,
  details: object = {},
): Promise<void> {
  return events.emit(tx, owner, {
    type: `session.${what}`,
    topic: 'sessions',
    payload: { sessionKey: keyIn(session), ...details },
  });
}

/** A sub-agent's session and a chat's are reached by no route. */
export const isCallersSession = ({ origin, root }: Run, session: string): boolean =>
  origin.person !== undefined && session === root;

/** Says that a run has stored a file. */
export async function emitArtifact(tx: Tx, events: Events, run: Run, id: number): Promise<void> {
  if (!run.origin.person) return;
  const file = await tx.db
    .selectFrom('media')
    .select(['session', 'media_type', 'size'])
    .where('id', '=', id)
    .executeTakeFirst();
  if (!file || !isCallersSession(run, file.session)) return;
  const payload = {
    artifactId: String(id),
    sessionKey: keyIn(file.session),
    mimeType: file.media_type,
    sizeBytes: file.size,
  };
  await events.emit(tx, run, { type: 'artifact.updated', topic: 'artifacts', payload });
}
