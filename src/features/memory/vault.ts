import type { AgentConfig } from '../../config/agent.ts';
import { loadAgentIds } from '../../core/agents/identities.ts';
import { fuse } from '../../core/embeddings/vectors.ts';
import { isoDay } from '../../lib/iso-time.ts';
import type { Origin } from '../../store/shapes/run.ts';
import type { Db } from '../../store/store.ts';
import type { Row } from '../../store/tables.ts';
import { type Readable, scoreByWords } from './by-words.ts';
import { removeVectors } from './vectors.ts';
import { tokenise } from './words.ts';

export type Memory = Row<'memories'>;

/** A memory that shares less of a question's words than this may do so by chance, and comes after those that fit by meaning. */
const STRONG_SHARE = 0.4;

export const vaultNameOf = (agent: AgentConfig, idOf: (agent: AgentConfig) => string): string =>
  (agent.vaultName ?? idOf(agent)).toLowerCase();

/**
 * An agent's memories as seen from one conversation. A memory is filed under the audience that heard it, and every
 * query names the scopes that this conversation may see, so nothing reaches past a privacy boundary.
 */
export class Vault {
  /** Where what is learnt here is filed. */
  readonly scope: string;
  readonly readable: Readable;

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
    this.readable = { vault: name, scopes: [scopes.thread, channel, ...(isOutside ? [] : [scopes.everyone])] };
  }

  private get visible() {
    return this.db.selectFrom('memories').where('vault', '=', this.name).where('scope', 'in', this.readable.scopes);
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

  /** The best first. `byMeaning` is another ranking of this vault, to count as much as that by words. */
  async search(query: string, limit: number, byMeaning: number[] = []): Promise<Memory[]> {
    const scores = new Map((await scoreByWords(this.db, this.readable, query)).slice(0, 4 * limit));
    const near = byMeaning.slice(0, 4 * limit);
    if (scores.size + near.length === 0) return [];
    const found = await this.db
      .selectFrom('memories')
      .selectAll()
      .where('id', 'in', [...scores.keys(), ...near])
      .execute();
    const memories = found.filter(({ vault, scope }) => vault === this.name && this.readable.scopes.includes(scope));
    // A short memory counts for more than a long one.
    const weightOf = (memory: Memory) => (scores.get(memory.id) ?? 0) / (1 + memory.words / 50);
    const byWords = memories
      .filter(({ id }) => scores.has(id))
      .sort((a, b) => weightOf(b) - weightOf(a) || b.id - a.id);
    const fitting = near.flatMap((id) => memories.find((memory) => memory.id === id) ?? []);
    if (fitting.length === 0) return byWords.slice(0, limit);
    const strong = byWords.filter(({ id }) => (scores.get(id) ?? 0) >= STRONG_SHARE);
    return [...new Set([...fuse(fitting, strong), ...byWords])].slice(0, limit);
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
}

export async function removeMemory(db: Db, { id }: Memory): Promise<void> {
  await db.deleteFrom('memory_words').where('memory', '=', id).execute();
  await db.deleteFrom('memories').where('id', '=', id).execute();
  await removeVectors(db, 'memory', id);
}

export async function emptyVault(db: Db, name: string): Promise<void> {
  await db.deleteFrom('memories').where('vault', '=', name).execute();
  await db.deleteFrom('memory_words').where('vault', '=', name).execute();
  await removeVectors(db, 'vault', name);
}

/** One line of JSON for each, so that no text can pass for another. */
export const describeMemories = (memories: Memory[]): string =>
  memories
    .map(({ id, text, person, created_at }) => JSON.stringify({ id, text, from: person, on: isoDay(created_at) }))
    .join('\n');
