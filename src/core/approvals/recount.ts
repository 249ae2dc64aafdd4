import type { Config } from '../../config/config.ts';
import type { Policy } from '../../gate/policy.ts';
import type { Current } from '../../lib/current.ts';
import type { DueRows } from '../../store/due-rows.ts';
import type { Db, Store } from '../../store/store.ts';
import { loadRoster } from '../people/load-roster.ts';
import { pausedBy } from '../policy/gate-state.ts';
import type { Votes } from './votes.ts';

interface Dependencies {
  config: Current<Config>;
  policy: Current<Policy>;
  store: Store;
  dueRows: DueRows;
  votes: Votes;
}

const NEW_FOR_MS = 60_000;

const loadOpenVotes = (db: Db) =>
  db
    .selectFrom('approvals')
    .innerJoin('votes', 'votes.approval', 'approvals.id')
    .select(['approval', 'person'])
    .where('status', '=', 'pending')
    .execute();

/** This runs at every tick. As a join, it would go through every request that waits. */
const loadNewOpenVotes = (db: Db) =>
  db
    .selectFrom('votes')
    .select(['approval', 'person'])
    .where('created_at', '>', db.now() - NEW_FOR_MS)
    .where((vote) =>
      vote(vote.selectFrom('approvals').select('status').whereRef('id', '=', 'approval'), '=', 'pending'),
    )
    .execute();

/**
 * A periodic job. Votes can become enough with no click, as when the quorum is lowered or a voter gets a role back. It
 * compares what a count rests on, instead of being told, so a change by the command line or another replica counts too.
 */
export function recountOnChange({ config, policy, store, dueRows, votes }: Dependencies): () => Promise<void> {
  let basis: unknown[] = [];
  let seen = new Set<string>();
  const uncounted = new Set<string>();
  const keyOf = ({ approval, person }: { approval: string; person: string }) => `${approval} ${person}`;
  return async () => {
    const { db } = store;
    const now = [config.current, policy.current, (await loadRoster(db, config.current)).stamp, await pausedBy(db)];
    const hasChanged = now.some((part, index) => part !== basis[index]);
    // A new vote is looked at in any case: it may have met a change that came and went between two of these looks.
    const cast = await (hasChanged ? loadOpenVotes(db) : loadNewOpenVotes(db));
    for (const vote of cast) if (hasChanged || !seen.has(keyOf(vote))) uncounted.add(vote.approval);
    [basis, seen] = [now, new Set(cast.map(keyOf))];

    const due = [...uncounted].map((id) => ({ id }));
    await dueRows.each('recount', due, async (tx, id) => {
      await votes.recount(tx, id);
      tx.afterCommit(() => uncounted.delete(id));
    });
  };
}
