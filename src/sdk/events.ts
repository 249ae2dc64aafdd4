import type { WireEvent, WireRun } from '../contracts/wire/api.ts';
import { isRecord } from '../lib/json.ts';
import { CountersignError } from './errors.ts';
import { POLL_SECONDS, path, type Transport } from './transport.ts';

export interface CountersignEvent {
  version: 1;
  id: string;
  /** Pass it to `events()` to go on from here. */
  cursor: number;
  ts: number;
  type: string;
  runId?: string;
  agentId?: string;
  /** On the events of sessions and artifacts. */
  sessionKey?: string;
  data: Record<string, unknown>;
  raw: WireEvent;
}

interface OfCall {
  /** The same in all the events of one call. */
  call: number;
  tool: string;
}

/** The `data` of the events that have a fixed form. */
export interface EventData {
  'assistant.delta': Delta;
  'assistant.message': { step: number; text: string };
  'tool.call.started': OfCall;
  /** `output` is the last lines of a command, or how far a tool has come. It replaces that of the event before. */
  'tool.call.delta': OfCall & { output: string; elapsedMs: number };
  'tool.call.completed': OfCall & { status: 'succeeded' };
  'tool.call.failed': OfCall & { status: string };
  'session.created': { sessionKey: string };
  'session.updated': { sessionKey: string; changed: ('label' | 'model')[] };
  'session.compacted': { sessionKey: string; setAside: number };
  'artifact.updated': { sessionKey: string; artifactId: string; mimeType: string; sizeBytes: number };
}

/** Narrows an event to its type. One that a caller has posted to `/ingest` under such a name does not pass. */
export const isEvent = <Type extends keyof EventData>(
  event: CountersignEvent,
  type: Type,
): event is CountersignEvent & { type: Type; data: EventData[Type] } => event.type === type && isOwn(event.raw);

/** A posted event has no run, and can't take an id of the server's. */
const isOwn = ({ id, runId }: WireEvent): boolean => runId !== undefined || id.startsWith('cs-');

export interface EventOptions {
  /** Replays what came after it. By default only new events come. */
  cursor?: number;
  /** Such as `agent:main`. */
  channel?: string;
  signal?: AbortSignal;
}

interface Delta {
  step: number;
  delta: string;
  replace?: boolean;
}

const ENDINGS = ['completed', 'failed', 'cancelled', 'timed_out'] as const;

export const hasEnded = (status: string): status is (typeof ENDINGS)[number] =>
  ENDINGS.some((ending) => ending === status);

function normalized(raw: WireEvent): CountersignEvent {
  const { id, cursor, timestamp: ts, type, runId, agentId, payload } = raw;
  const data: Record<string, unknown> = isRecord(payload) ? { ...payload } : { value: payload };
  return {
    version: 1,
    id,
    cursor,
    ts,
    type,
    runId,
    agentId,
    sessionKey: isOwn(raw) && typeof data.sessionKey === 'string' ? data.sessionKey : undefined,
    data,
    raw,
  };
}

export async function* allEvents(transport: Transport, options: EventOptions) {
  for await (const event of rawEvents(transport, options)) yield normalized(event);
}

export async function* rawEvents(transport: Transport, { channel, signal, ...from }: EventOptions) {
  const page = (cursor: number | 'now', wait: number) =>
    transport.request<{ events: WireEvent[]; cursor: number }>('GET', '/api/events/since', {
      query: { cursor, wait, channelId: channel },
      signal,
      poll: wait > 0,
      heldMs: wait * 1000,
    });
  // "now" is pinned first. A long poll from "now" that broke off would lose what happened before its repeat.
  let next = await page(from.cursor ?? 'now', 0);
  for (;;) {
    yield* next.events;
    next = await page(next.cursor, POLL_SECONDS);
  }
}

/** Each connection replays a run from its start, and cuts the text in other places. This keeps only what is new. */
class ReplayFilter {
  private cursor = 0;
  private delivered = { step: -1, text: '' };
  private received = this.delivered;

  restart(): void {
    this.received = { step: -1, text: '' };
  }

  filter(event: WireEvent): WireEvent | undefined {
    if (event.type === 'assistant.delta') {
      const payload = this.trimDelivered(event.payload as Delta);
      return payload && { ...event, payload };
    }
    if (event.cursor <= this.cursor) return undefined;
    this.cursor = event.cursor;
    return event;
  }

  private trimDelivered({ step, delta, replace }: Delta): Delta | undefined {
    const text = (step === this.received.step && !replace ? this.received.text : '') + delta;
    this.received = { step, text };
    const known = step === this.delivered.step ? this.delivered.text : '';
    if (step < this.delivered.step || known.startsWith(text)) return undefined;
    this.delivered = this.received;
    return text.startsWith(known) ? { step, delta: text.slice(known.length) } : { step, delta: text, replace: true };
  }
}

export async function* runEvents(transport: Transport, id: string, signal?: AbortSignal) {
  const replay = new ReplayFilter();
  let bearWith = transport.outage(signal);
  let wasOver = false;
  for (;;) {
    try {
      replay.restart();
      for await (const line of transport.lines(path`/api/runs/${id}/events`, signal)) {
        bearWith = transport.outage(signal);
        const event = line ? replay.filter(JSON.parse(line)) : undefined;
        if (!event) continue;
        yield normalized(event);
        if (ENDINGS.some((ending) => event.type === `run.${ending}`)) return;
      }
      // No ending came. Either the server closed the stream, or the run is older than the events that it keeps.
      if (wasOver) return;
      wasOver = hasEnded((await transport.request<WireRun>('GET', path`/api/runs/${id}`, { signal })).status);
      if (!wasOver)
        throw new CountersignError('unreachable', `${transport.url} closed the stream before the run ended.`);
    } catch (error) {
      await bearWith(error);
    }
  }
}
