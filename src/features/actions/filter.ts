/** A filter as people give it, and what it asks of the index. */
import { type Expression, type SqlBool, sql } from 'kysely';
import { z } from 'zod';
import type { Config } from '../../config/config.ts';
import { type ActionFilterKey, OUTCOMES, VERDICTS } from '../../contracts/actions.ts';
import { matchChannels, matchPeople } from '../../core/people/name-search.ts';
import { contains, matchesGlob } from '../../store/matching.ts';
import type { Db } from '../../store/store.ts';
import { foldText, mark } from './indexer.ts';

const text = z.string().trim().max(300).optional();

/** A form sends an empty field too. */
const oneOf = <Value extends string>(values: readonly Value[]) =>
  z.preprocess(
    (given) => (typeof given === 'string' ? given.trim().toLowerCase() || undefined : given),
    z.enum(values).optional(),
  );

export const filterSchema = z.object({
  ...{ text, asker: text, approver: text, editor: text, channel: text, session: text, agent: text, tool: text },
  verdict: oneOf(VERDICTS),
  rule: text,
  outcome: oneOf(OUTCOMES),
} satisfies Record<ActionFilterKey, z.ZodType>);

export type ActionFilter = z.output<typeof filterSchema> & { since?: number; until?: number };

export interface Search {
  conditions: Expression<SqlBool>[];
  warnings: string[];
}

const anyOf = (conditions: Expression<SqlBool>[]) => sql<boolean>`(${sql.join(conditions, sql` or `)})`;

const isIn = (column: string, values: string[]) =>
  sql<boolean>`${sql.ref(column)} in (${sql.join([...new Set(values)])})`;

export async function buildSearch(db: Db, config: Config, filter: ActionFilter): Promise<Search> {
  const warnings: string[] = [];
  async function idsOf(kind: 'person' | 'channel', given: string): Promise<string[]> {
    const { ids, isKnown } = await (kind === 'person' ? matchPeople : matchChannels)(db, config, given);
    if (!isKnown) warnings.push(`No ${kind} is known by the name "${given}". Check its spelling, or give the id.`);
    return ids;
  }
  const hasMark = (field: Parameters<typeof mark>[0], values: string[]) =>
    anyOf([...new Set(values.map((value) => mark(field, value)))].map((one) => contains(db, 'marks', one)));

  const { text, asker, approver, editor, channel, session, agent, tool, verdict, rule, outcome, since, until } = filter;
  // The cheapest first.
  const conditions = [
    since !== undefined && sql<boolean>`at >= ${since}`,
    until !== undefined && sql<boolean>`at < ${until}`,
    outcome && isIn('outcome', [outcome]),
    verdict && isIn('verdict', [verdict]),
    agent && isIn('agent', [agent.toLowerCase()]),
    tool && matchesGlob('tool', tool.toLowerCase()),
    asker && isIn('asker', await idsOf('person', asker)),
    channel && isIn('channel', await idsOf('channel', channel)),
    session && hasMark('session', [session]),
    rule && hasMark('rule', [rule.replace(/^rule:/i, '')]),
    editor && hasMark('editor', await idsOf('person', editor)),
    approver && hasMark('approver', await idsOf('person', approver)),
    ...wordsIn(text ?? '').map((word) => contains(db, 'text', foldText(word))),
  ];
  return { conditions: conditions.flatMap((condition) => condition || []), warnings };
}

/** What stands in double quotes is one. */
const wordsIn = (text: string): string[] =>
  [...text.matchAll(/"([^"]+)"|\S+/g)].map(([word, quoted]) => quoted ?? word);
