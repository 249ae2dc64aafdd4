import type { Inline } from '../../contracts/channel/card.ts';
import { COMMAND_LINE } from '../../contracts/people.ts';
import type { Roster } from '../../gate/roster.ts';
import type { Provenance } from '../../store/shapes/approval.ts';
import type { Db } from '../../store/store.ts';
import { findUser } from '../people/users.ts';

/** Whoever made a token or a link has seen it, and could be the one who votes with it. A chat account has no such person. */
export async function provenanceOf(db: Db, roster: Roster, person: string): Promise<Provenance | undefined> {
  const named = async (by: string | null) => ({ by, name: by ? (await findUser(db, by))?.name : undefined });
  const creator = roster.creatorOf(person);
  if (creator !== undefined) return { kind: 'token', ...(await named(creator)) };
  const user = await findUser(db, person);
  if (!user?.link_from) return undefined;
  const { link_from, reset_at, created_at } = user;
  return { kind: reset_at ? 'reset' : 'invitation', ...(await named(link_from)), at: reset_at ?? created_at };
}

export function describeProvenance({ kind, by, name, at }: Provenance): Inline[] {
  if (by === null) return [' is a token with no known creator'];
  if (by === COMMAND_LINE) return [' is a token made on the command line'];
  const how = { token: 'is a token made by', invitation: 'was invited by', reset: 'signed in with a reset link from' };
  return [` ${how[kind]} `, { person: by, name }, ...(at ? [', ', { time: at }] : [])];
}
