import { z } from 'zod';
import type { Address, Presence } from '../../src/contracts/channel/adapter.ts';
import { ignoreRefusal, Refused } from '../../src/contracts/channel/errors.ts';
import { waitAtMost } from '../../src/lib/abort.ts';
import { createCache } from '../../src/lib/cache.ts';
import { KeyedMutex } from '../../src/lib/keyed-mutex.ts';
import type { SlackApi } from './api.ts';
import type { SlackSettings } from './settings.ts';

const STATUSES = { working: 'processing', waiting: 'suspended', idle: 'active' } as const;
const ASK_AGAIN_MS = 10 * 60_000;
const MAX_WAIT_FOR_STATUS_MS = 1000;

const openedSchema = z.object({
  event: z.object({ type: z.literal('app_home_opened'), tab: z.literal('messages'), channel: z.string() }),
});

const threadKey = ({ channel, thread }: Address): string => `${channel}:${thread}`;

/** Slack's features for agents. A workspace may lack them, and then all of this does nothing. */
export class AgentView implements Presence {
  /** The last status that was wanted, for each thread in which Slack has accepted one. */
  private readonly statuses = createCache<string>({ max: 5000 });
  private readonly refusing = createCache<true>({ max: 5000, ttl: ASK_AGAIN_MS });
  /** By thread. Two calls that both set its status could otherwise arrive in either order. */
  private readonly mutex = new KeyedMutex();

  constructor(
    private readonly api: SlackApi,
    private readonly settings: SlackSettings,
  ) {}

  async set(to: Address, state: keyof typeof STATUSES, title?: string): Promise<void> {
    if (!this.settings.agentView || !to.thread || this.refusing.has(to.channel)) return;
    const status = STATUSES[state];
    if (this.statuses.has(threadKey(to))) this.statuses.set(threadKey(to), status);
    const request = { channel_id: to.channel, thread_ts: to.thread, status, title };
    try {
      await this.mutex.run(threadKey(to), async () => {
        await this.api.call('agents.sessions.setStatus', (api) => api.agents.sessions.setStatus(request));
        this.statuses.set(threadKey(to), status);
      });
    } catch (error) {
      if (!(error instanceof Refused)) throw error;
      this.refusing.set(to.channel, true);
    }
  }

  /**
   * For a call that sets a thread's status as a side effect, as stopping a stream does. It is given the status to keep,
   * and a later change waits for it. It waits only briefly for an earlier one, since it carries the end of an answer.
   */
  async keepStatus(to: Address, request: (status: string | undefined) => Promise<void>): Promise<void> {
    if (!this.settings.agentView) return request(undefined);
    const earlier = this.mutex.run(threadKey(to), async () => {});
    const done = waitAtMost(MAX_WAIT_FOR_STATUS_MS, earlier).then(() => request(this.getStatus(to)));
    void this.mutex.run(threadKey(to), () => done.catch(() => {}));
    return done;
  }

  /** Slack leaves the status as it is after its stop button. Where work ends, the status follows anyway. */
  async afterStop(to: Address): Promise<void> {
    const status = this.getStatus(to);
    if (status !== STATUSES.working) await this.set(to, status === STATUSES.waiting ? 'waiting' : 'idle');
  }

  /** Undefined where the thread is not known to be an agent session. */
  getStatus(to: Address): string | undefined {
    return this.statuses.get(threadKey(to));
  }

  /** The manifest has prompts of its own, so this is needed only where the config has others. */
  async suggestPrompts(body: unknown): Promise<void> {
    const { agentView, suggestedPrompts: prompts } = this.settings;
    const channel_id = agentView && prompts.length > 0 && openedSchema.safeParse(body).data?.event.channel;
    if (!channel_id) return;
    await this.api
      .call('assistant.threads.setSuggestedPrompts', (api) =>
        api.assistant.threads.setSuggestedPrompts({ channel_id, prompts }),
      )
      .catch(ignoreRefusal);
  }
}
