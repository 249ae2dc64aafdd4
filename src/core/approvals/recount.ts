import type { Config } from '../../config/config.ts';
import type { Policy } from '../../gate/policy.ts';
import type { Current } from '../../lib/current.ts';
import type { Db, Store } from '../../store/store.ts';
import type { JobEngine } from '../jobs/job-engine.ts';
import { loadRoster } from '../people/load-roster.ts';
import { pausedBy } from '../policy/gate-state.ts';
import type { Votes } from './votes.ts';

interface Dependencies {
  config: Current<Config>;
  policy: Current<Policy>;
  store: Store;
  jobs: JobEngine;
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

/** As a join, it would go through every request that waits. */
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
 * To be called after each change to what all share. Votes can become enough with no click, as when the quorum is lowered
 * or a voter gets a role back. It compares what a count rests on, instead of being told, so a change by the command line
 * or another replica counts too.
 */
export function recountOnChange({ config, policy, store, jobs, votes }: Dependencies): () => Promise<void> {
  let basis: unknown[] = [];
  let seen = new Set<string>();
  jobs.define('recount', { run: async (id) => void (await store.transactionFor([], (tx) => votes.recount(tx, id))) });
  const keyOf = ({ approval, person }: { approval: string; person: string }) => `${approval} ${person}`;
  return async () => {
    const { db } = store;
    const now = [config.current, policy.current, (await loadRoster(db, config.current)).stamp, await pausedBy(db)];
    const hasChanged = now.some((part, index) => part !== basis[index]);
    // A new vote is looked at in any case: it may have met a change that came and went between two of these looks.
    const cast = await (hasChanged ? loadOpenVotes(db) : loadNewOpenVotes(db));
    const uncounted = new Set(
      cast.filter((vote) => hasChanged || !seen.has(keyOf(vote))).map(({ approval }) => approval),
    );
    if (uncounted.size > 0)
      await store.transactionFor([], async (tx) => {
        for (const key of uncounted) await tx.db.addJob({ kind: 'recount', key });
      });
    [basis, seen] = [now, new Set(cast.map(keyOf))];
  };
}
