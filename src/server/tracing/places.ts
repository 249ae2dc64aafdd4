import { createCache } from '../../lib/cache.ts';
import type { Db } from '../../store/store.ts';
import { type Span, type SpanRef, spanIdOf, traceIdOf } from './span.ts';

/** A run's span, with what is above it. */
export type Place = SpanRef & Pick<Span, 'parentId' | 'link'> & { uid: string; conversation: string };

export const spanOfCall = ({ traceId, uid }: Place, call: number): SpanRef => ({
  traceId,
  spanId: spanIdOf(uid, call),
});

/** Finds the trace that a run belongs to. */
export class Places {
  private readonly known = createCache<Place>({ max: 2000 });

  constructor(private readonly db: Db) {}

  /** Undefined for a run that has been deleted. */
  async of(id: number): Promise<Place | undefined> {
    const place = this.known.get(String(id)) ?? (await this.load(id));
    if (place) this.known.set(String(id), place);
    return place;
  }

  private async load(id: number): Promise<Place | undefined> {
    const run = await this.db
      .selectFrom('runs')
      .leftJoin('calls', 'calls.id', 'runs.parent_call')
      .select(['uid', 'kind', 'runs.root', 'parent_run', 'parent_call', 'calls.run as caller'])
      .where('runs.id', '=', id)
      .executeTakeFirst();
    if (!run) return undefined;
    const { uid, kind, root, parent_run, parent_call, caller } = run;
    const aboveId = parent_run ?? caller;
    const above = aboveId === null ? undefined : await this.of(aboveId);
    const parent = above && (parent_call === null ? above : spanOfCall(above, parent_call));
    const own = { uid, conversation: root, spanId: spanIdOf(uid) };
    // A flow outlives the call that started it, and another call may take it up. So it has a trace of its own.
    if (!parent || kind === 'flow')
      return { ...own, traceId: traceIdOf(uid), link: parent && { traceId: parent.traceId, spanId: parent.spanId } };
    return { ...own, traceId: parent.traceId, parentId: parent.spanId };
  }
}
