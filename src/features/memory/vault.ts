import type { AgentConfig } from '../../config/agent.ts';
import { loadAgentIds } from '../../core/agents/identities.ts';
import type { Origin } from '../../store/shapes/run.ts';
import type { Db } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import { tokenise } from './words.ts';

export type Memory = Row<'memories'>;

const MAX_QUERY_WORDS = 64;

export const vaultNameOf = (agent: AgentConfig, idOf: (agent: AgentConfig) => string): string =>
  (agent.vaultName ?? idOf(agent)).toLowerCase();

/**
 * An agent's memories as seen from one conversation. A memory is filed under the audience that heard it, and every
 * query names the scopes that this conversation may see, so nothing reaches past a privacy boundary.
 */
export class Vault {
  /** Where what is learnt here is filed. */
  readonly scope: string;
  private readonly readable: string[];

  static async open(db: Db, agent: AgentConfig, origin: Origin): Promise<Vault> {
    return new Vault(db, vaultNameOf(agent, await loadAgentIds(db)), origin);
  }

  private constructor(
    private readonly db: Db,
    private readonly name: string,
    { account, room, conversation, sender, audience }: Origin,
  ) {
    const channel = `${account}:${room.formerId ?? room.id}`;
    const scopes = {
      everyone: `${account}:*${room.space ?? ''}`,
      channel,
      thread: `${channel}:${conversation.thread ?? ''}`,
    };
    const isOutside = !audience || audience.hasOutsiders || sender.isExternal || sender.isGuest;
    const reach = audience?.reach ?? 'thread';
    this.scope = scopes[reach === 'everyone' && isOutside ? 'channel' : reach];
    this.readable = [scopes.thread, channel, ...(isOutside ? [] : [scopes.everyone])];
  }

  private get visible() {
    return this.db.selectFrom('memories').where('vault', '=', this.name).where('scope', 'in', this.readable);
  }

  async count(): Promise<number> {
    return Number((await this.visible.select(({ fn }) => fn.countAll().as('count')).executeTakeFirstOrThrow()).count);
  }

  find(id: number): Promise<Memory | undefined> {
    return this.visible.selectAll().where('id', '=', id).executeTakeFirst();
  }

  newest(limit: number): Promise<Memory[]> {
    return this.visible.selectAll().orderBy('id', 'desc').limit(limit).execute();
  }

  /** The best first. Rare words count for more than common ones, and a short memory for more than a long one. */
  async search(query: string, limit: number): Promise<Memory[]> {
    const words = tokenise(query.slice(0, 4000)).slice(0, MAX_QUERY_WORDS);
    if (words.length === 0) return [];
    const hits = await this.db
      .selectFrom('memory_words')
      .select(['word', 'memory'])
      .where('vault', '=', this.name)
      .where('scope', 'in', this.readable)
      .where('word', 'in', words)
      .execute();
    if (hits.length === 0) return [];

    const total = await this.count();
    const frequencies = new Map<string, number>();
    for (const { word } of hits) frequencies.set(word, (frequencies.get(word) ?? 0) + 1);
    const scores = new Map<number, number>();
    for (const { word, memory } of hits)
      scores.set(memory, (scores.get(memory) ?? 0) + Math.log(1 + total / (frequencies.get(word) ?? 1)));
    const best = [...scores].sort(([a, first], [b, second]) => second - first || b - a).slice(0, 4 * limit);
    const memories = await this.visible
      .selectAll()
      .where(
        'id',
        'in',
        best.map(([id]) => id),
      )
      .execute();
    const weightOf = (memory: Memory) => (scores.get(memory.id) ?? 0) / (1 + memory.words / 50);
    return memories.sort((a, b) => weightOf(b) - weightOf(a) || b.id - a.id).slice(0, limit);
  }

  /** Returns its id, which is that of its twin if the same words are here already. */
  async add(text: string, person: string): Promise<number> {
    const place = { vault: this.name, scope: this.scope };
    const twin = await this.visible
      .select('id')
      .where('scope', '=', this.scope)
      .where('text', '=', text)
      .executeTakeFirst();
    if (twin) return twin.id;
    const words = tokenise(text);
    const { id } = await this.db
      .insertInto('memories')
      .values({ ...place, text, words: words.length, person, created_at: this.db.now() })
      .returning('id')
      .executeTakeFirstOrThrow();
    for (const word of words)
      await this.db
        .insertInto('memory_words')
        .values({ ...place, word, memory: id })
        .execute();
    return id;
  }

  async remove({ id }: Memory): Promise<void> {
    await this.db.deleteFrom('memory_words').where('memory', '=', id).execute();
    await this.db.deleteFrom('memories').where('id', '=', id).execute();
  }
}

export async function emptyVault(db: Db, name: string): Promise<void> {
  await db.deleteFrom('memories').where('vault', '=', name).execute();
  await db.deleteFrom('memory_words').where('vault', '=', name).execute();
}

/** One line of JSON for each, so that no text can pass for another. */
export const describeMemories = (memories: Memory[]): string =>
  memories
    .map(({ id, text, person, created_at }) =>
      JSON.stringify({ id, text, from: person, on: new Date(created_at).toISOString().slice(0, 10) }),
    )
    .join('\n');
