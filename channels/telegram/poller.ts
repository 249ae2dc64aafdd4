import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import type { ChannelHost } from '../../src/contracts/channel/definition.ts';
import { needsAnAdmin, RateLimited } from '../../src/contracts/channel/errors.ts';
import { backoffDelay } from '../../src/lib/backoff.ts';
import { messageOf } from '../../src/lib/errors.ts';
import { sdkSignal, type TelegramApi, TelegramRefusal, TOKEN_FIX } from './api.ts';
import { UPDATE_KINDS } from './updates.ts';

const POLL_SECONDS = 25;
const BACKOFF = { firstMs: 500, maxMs: 30_000 };
const MIN_EMPTY_POLL_MS = 100;

const batch = z.array(z.looseObject({ update_id: z.number() }));

function explain(error: unknown): string {
  const status = error instanceof TelegramRefusal ? error.status : undefined;
  if (needsAnAdmin(error)) return `Telegram no longer takes the bot token. ${TOKEN_FIX}`;
  if (status !== 409) return `Can't take updates from Telegram: ${messageOf(error)}. Trying again.`;
  return `Another program takes this bot's updates (${messageOf(error)}). Stop it, or give each its own bot.`;
}

/** Long polling. An offset confirms all that came before it, so it moves only past updates that are stored. */
export class Poller {
  private stopped = false;
  private step = new AbortController();
  private offset?: number;
  private running?: Promise<void>;

  constructor(
    private readonly api: TelegramApi,
    private readonly reportHealth: ChannelHost['reportHealth'],
    private readonly handle: (update: unknown) => Promise<void>,
    /** Telegram answers even an empty poll in time, so one that takes longer is on a dead connection. */
    private readonly deadlineMs = (POLL_SECONDS + 10) * 1000,
  ) {}

  start(): void {
    this.running = this.run();
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.step.abort();
    await this.running;
  }

  private async run(): Promise<void> {
    let failures = 0;
    let seconds = POLL_SECONDS;
    while (!this.stopped) {
      try {
        await this.poll(seconds);
        if (failures > 0) this.reportHealth();
        failures = 0;
        seconds = POLL_SECONDS;
      } catch (error) {
        if (this.stopped) return;
        this.reportHealth(explain(error));
        // A poll that doesn't wait shows at once that an outage is over. It would miss a rival poller, though.
        seconds = error instanceof TelegramRefusal && error.status === 409 ? POLL_SECONDS : 0;
        const backoff = backoffDelay(failures++, BACKOFF);
        await this.pause(error instanceof RateLimited ? error.retryAfterMs : backoff);
      }
    }
  }

  private async poll(seconds: number): Promise<void> {
    const began = performance.now();
    const updates = batch.parse(await this.fetchUpdates(seconds));
    for (const update of updates) {
      if (this.stopped) return;
      await this.handle(update);
      this.offset = update.update_id + 1;
    }
    // A proxy may answer at once rather than wait.
    if (updates.length === 0) await this.pause(began + MIN_EMPTY_POLL_MS - performance.now());
  }

  private async fetchUpdates(timeout: number): Promise<unknown> {
    const step = this.nextStep();
    const deadline = setTimeout(() => step.abort(), this.deadlineMs);
    const request = { offset: this.offset, timeout, allowed_updates: UPDATE_KINDS };
    try {
      return await this.api.slowCall('getUpdates', (api) => api.getUpdates(request, sdkSignal(step.signal)));
    } catch (error) {
      throw step.signal.aborted ? new Error('a long poll got no answer') : error;
    } finally {
      clearTimeout(deadline);
    }
  }

  private async pause(ms: number): Promise<void> {
    if (ms > 0 && !this.stopped) await sleep(ms, undefined, { signal: this.nextStep().signal }).catch(() => {});
  }

  private nextStep(): AbortController {
    this.step = new AbortController();
    return this.step;
  }
}
