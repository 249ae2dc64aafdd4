/** What a scenario has cost people so far, and who answers for its changes. Both are read from the lab's database. */

import { z } from 'zod';
import { cardIdOf } from '../../core/approvals/types.ts';
import { NANO } from '../../core/spending/usage.ts';
import { parseJson } from '../../lib/json.ts';
import { auditRows } from '../../store/audit/read.ts';
import type { Db } from '../../store/store.ts';

const rowSchema = z.object({
  call: z.number().optional(),
  effect: z.string().optional(),
  verdict: z.string().optional(),
  by: z.string().optional(),
  grants: z.array(z.object({ grantedBy: z.string() })).optional(),
});

export interface Tally {
  cards: number;
  /** The calls that were allowed and are no reads, by `vote`, `grant` or the step or rule, with the people named. */
  allowed: { by: string; people: string[]; calls: number }[];
}

/** A card counts once, however many copies and calls it has. */
async function countCards(db: Db): Promise<number> {
  const approvals = await db.selectFrom('approvals').select(['id', 'card']).execute();
  return new Set(approvals.map(cardIdOf)).size;
}

export async function loadTally(db: Db): Promise<Tally> {
  const voters = new Map<number | undefined, string[]>();
  const allowed = new Map<string, Tally['allowed'][number]>();
  for await (const { type, actor, data } of auditRows(db, {
    types: ['call.requested', 'call.rechecked', 'vote.cast'],
  })) {
    const { call, effect, verdict, by = '', grants = [] } = rowSchema.parse(parseJson(data));
    if (type === 'vote.cast') voters.set(call, [...(voters.get(call) ?? []), actor]);
    const isVoted = type === 'call.rechecked' && verdict !== 'refuse';
    if (effect === 'read' || !(isVoted || verdict === 'allow')) continue;
    const people = [...new Set(isVoted ? voters.get(call) : grants.map(({ grantedBy }) => grantedBy))].sort();
    const group = { by: isVoted ? 'vote' : by, people };
    const key = JSON.stringify(group);
    allowed.set(key, { ...group, calls: (allowed.get(key)?.calls ?? 0) + 1 });
  }
  return { cards: await countCards(db), allowed: [...allowed.values()] };
}

export interface Used {
  cards: number;
  tokens: number;
  /** Null if a model has no known price. */
  usd: number | null;
}

export async function loadUsed(db: Db): Promise<Used> {
  const rows = await db.selectFrom('usage').selectAll().execute();
  const sum = (key: 'input' | 'output' | 'nano_usd' | 'unpriced') =>
    rows.reduce((total, row) => total + Number(row[key]), 0);
  return {
    cards: await countCards(db),
    tokens: sum('input') + sum('output'),
    usd: sum('unpriced') > 0 ? null : sum('nano_usd') / NANO,
  };
}
