/** What a new listing means for the admins. It runs in a transaction, so only one replica finds each change. */

import { DAY_MS } from '../../../lib/duration.ts';
import type { ListedTool } from '../../../store/shapes/connection.ts';
import type { Db } from '../../../store/store.ts';
import { loadListing } from '../stored-lists.ts';
import {
  addDefinitions,
  type Definition,
  definitionsOf,
  dropDefinitions,
  hashOf,
  loadChange,
  loadSeen,
  moveHint,
  type NewDefinition,
  saveSeen,
} from './definitions.ts';

/** The identity of a connection's own client, which nobody has signed in. */
export const OWN_CLIENT = '';

/** Where each person's list has its own wording, one release of a server changes a tool once for each of them. */
const SAME_RELEASE_MS = 7 * DAY_MS;

export interface ToolChange extends NewDefinition {
  /** The admins have lately been told the same of another person's form of this tool. */
  isRepeat: boolean;
}

type Known = Pick<Definition, 'hash' | 'tool' | 'hint' | 'changed_at'>;

const hintOf = (tool: ListedTool, isTrusted: boolean): Definition['hint'] =>
  tool.readOnlyHint ? (isTrusted ? 'trusted' : 'held') : 'none';

/** A list that an earlier version stored is the baseline, or else this one. */
async function saveBaseline(db: Db, connection: string, identity: string, listed: ListedTool[]): Promise<void> {
  const stored = (await loadListing(db, connection)).tools;
  const [whose, tools] = stored.length > 0 ? [OWN_CLIENT, stored] : [identity, listed];
  const baseline = tools.map((tool) => ({ tool, hint: hintOf(tool, true), changed_at: null }));
  await addDefinitions(db, connection, baseline);
  await saveSeen(db, connection, whose, tools.map(hashOf));
}

/** Stores what `identity` is offered now, and returns what is news in that. */
export async function compareListing(
  db: Db,
  connection: string,
  identity: string,
  tools: ListedTool[],
): Promise<ToolChange[]> {
  let seen = await loadSeen(db, connection);
  if (seen.size === 0) {
    // A gateway may list nothing at first, and so may a server to a client without a token.
    if (tools.length === 0) return [];
    await saveBaseline(db, connection, identity, tools);
    seen = await loadSeen(db, connection);
  }
  const listed = new Map(tools.map((tool) => [hashOf(tool), tool]));
  const isFirst = !seen.has(identity);
  const before = new Set(seen.get(identity));
  seen.delete(identity);
  const ofOthers = new Set([...seen.values()].flat());
  const known = await definitionsOf(db, connection)
    .select(['hash', 'tool', 'hint', 'changed_at'])
    .where('hint', '!=', 'dropped')
    .execute();

  const added: NewDefinition[] = [];
  const changes: ToolChange[] = [];
  for (const [hash, tool] of listed) {
    if (before.has(hash)) continue;
    const forms = known.filter((form) => form.tool === tool.name);
    const [same, old] = [forms.find((form) => form.hash === hash), forms.find((form) => before.has(form.hash))];
    if (old?.hint === 'trusted' && !tool.readOnlyHint)
      await moveHint(db, { connection, hash: old.hash }, 'trusted', 'held');
    // A form that first came with someone's first list was no news then, and is now.
    if (same && (!old || same.changed_at !== null)) continue;
    const isTrusted = (isFirst ? forms : [old]).some((form) => form?.hint === 'trusted');
    const hint = same?.hint ?? hintOf(tool, isTrusted);
    const isNews = !isFirst || hint === 'held';
    const previous = old && (await loadChange(db, { connection, hash: old.hash })).tool;
    const definition = { tool, previous, hint, changed_at: isNews ? db.now() : null };
    const wasTold = (form: Known) =>
      form !== old && form.hint === hint && (form.changed_at ?? 0) > db.now() - SAME_RELEASE_MS;
    added.push(definition);
    if (isNews) changes.push({ ...definition, isRepeat: forms.some(wasTold) });
  }

  const gone = [...before].filter((hash) => !listed.has(hash));
  if (!isFirst && gone.length === 0 && listed.size === before.size) return [];
  await addDefinitions(db, connection, added);
  await dropDefinitions(
    db,
    connection,
    gone.filter((hash) => !ofOthers.has(hash)),
  );
  await saveSeen(db, connection, identity, [...listed.keys()]);
  return changes;
}
