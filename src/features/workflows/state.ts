/** What workflows keep between runs, and whose it is. */
import { loadAgentIds } from '../../core/agents/identities.ts';
import type { Run } from '../../core/runs/types.ts';
import { StoredState } from '../../core/state/stored-state.ts';
import { canonicalJson } from '../../lib/ids.ts';
import { fromJson } from '../../store/json.ts';
import type { Db } from '../../store/store.ts';
import { type Flow, UNFINISHED } from './rows.ts';

/** `noted` are the changes that flows have found, the oldest first. Each becomes the `value` when its flow succeeds. */
export interface Entry {
  value?: unknown;
  noted?: { flow: string; stage: string; value: unknown }[];
}

export const OWNER_PREFIX = 'workflow:';

/** The state of one agent in one channel, DM or private thread, as a flow sees it. */
export class FlowState {
  private constructor(
    private readonly db: Db,
    private readonly flow: Flow,
    private readonly stored: StoredState,
  ) {}

  /** A file's steps run unasked, so they must not read what a pipeline, which any model can write, has stored. */
  static async open(db: Db, flow: Flow, { agent, origin }: Run, inThread: boolean): Promise<FlowState> {
    const { account, room, conversation } = origin;
    const place = [account, room.formerId ?? room.id, ...(inThread ? [conversation.thread] : [])].join(':');
    const author = flow.plan && fromJson(flow.plan).source === 'runbook' ? 'files' : 'pipelines';
    const agentId = (await loadAgentIds(db))({ name: agent });
    return new FlowState(db, flow, new StoredState(db, `${OWNER_PREFIX}${author}:${agentId}:${place}`));
  }

  /** Without the notes of flows that failed or were cancelled, whose changes nobody has heard of. */
  private async load(key: string): Promise<Entry> {
    const { value, noted = [] } = ((await this.stored.get(key)) ?? {}) as Entry;
    const ids = ['', ...noted.map(({ flow }) => flow)];
    const live = await this.db
      .selectFrom('flows')
      .select('id')
      .where('id', 'in', ids)
      .where('status', 'in', UNFINISHED)
      .execute();
    return { value, noted: noted.filter(({ flow }) => live.some(({ id }) => id === flow)) };
  }

  async get(key: string): Promise<unknown> {
    return latest(await this.load(key)) ?? null;
  }

  /** Whether that changed it. */
  async set(key: string, value: unknown): Promise<boolean> {
    const before = await this.get(key);
    await this.stored.set(key, { value });
    return canonicalJson(before) !== canonicalJson(value);
  }

  /** A flow beside this one finds no change, since this one is about to report it. Another attempt at a `stage` replaces its note. */
  async compare(key: string, value: unknown, stage: string): Promise<{ changed: boolean; before: unknown }> {
    const entry = await this.load(key);
    const flow = this.flow.id;
    const noted = entry.noted?.filter((note) => note.flow !== flow || note.stage !== stage) ?? [];
    const before = latest({ ...entry, noted }) ?? null;
    const changed = canonicalJson(before) !== canonicalJson(value);
    if (changed || noted.length !== entry.noted?.length)
      await this.stored.set(key, { ...entry, noted: changed ? [...noted, { flow, stage, value }] : noted });
    return { changed, before };
  }

  /** What it has noted holds from now on, unless a later flow has got there first. */
  async settle(key: string): Promise<void> {
    const { noted = [] } = await this.load(key);
    const at = noted.findLastIndex(({ flow }) => flow === this.flow.id);
    if (at >= 0) await this.stored.set(key, { value: noted[at]?.value, noted: noted.slice(at + 1) });
  }
}

const latest = ({ value, noted = [] }: Entry): unknown => (noted.length > 0 ? noted.at(-1)?.value : value);

/** It belongs in the transaction that ends the flow and queues its report, so that no crash can part the two. */
export async function settleState(db: Db, flow: Flow, run: Run, keys: Set<string>): Promise<void> {
  for (const inThread of keys.size > 0 ? [false, true] : []) {
    const state = await FlowState.open(db, flow, run, inThread);
    for (const key of keys) await state.settle(key);
  }
}
