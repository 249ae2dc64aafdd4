import type { ToolContext } from '../../../core/tools/tool.ts';
import { UserError } from '../../../lib/errors.ts';
import { clip } from '../../../lib/text.ts';

const MAX_REQUESTS = 50_000;
const MAX_REFUSAL_ROWS = 50;
const MAX_NOTES = 5;
const MAX_PATH = 1000;

/** Why the proxy turns a request down, in words for the model. */
export class Refusal extends UserError {
  constructor(
    message: string,
    readonly status = 403,
  ) {
    super(message);
  }
}

export interface Attempt {
  method?: string;
  host?: string;
  /** Without the query. */
  path?: string;
}

const clipped = ({ method, host, path }: Attempt) => ({
  method,
  host: host && clip(host, 300),
  path: path && clip(path, MAX_PATH),
});

/** What the audit trail and the model are told of one command's traffic. */
export class Journal {
  private requests = 0;
  private refusals = 0;
  private readonly written: Promise<unknown>[] = [];
  private readonly said = new Set<string>();
  private hasMore = false;

  constructor(private readonly record: ToolContext['record']) {}

  /** The request may leave only once this has resolved. */
  async request(attempt: Attempt, credentials: string[], isUpgrade: boolean): Promise<void> {
    if (++this.requests > MAX_REQUESTS)
      throw new Refusal(`A command may make ${MAX_REQUESTS} requests. Split the work into several.`, 429);
    const unaudited = () =>
      new Refusal(
        "The request was not sent, since it could not be audited. An admin should check the server's database.",
        503,
      );
    if (!this.record) throw unaudited();
    await this.record('network.request', { ...clipped(attempt), credentials, ...(isUpgrade && { isUpgrade }) }).catch(
      () => Promise.reject(unaudited()),
    );
  }

  refusal(attempt: Attempt, reason: string): void {
    this.note(reason);
    if (++this.refusals <= MAX_REFUSAL_ROWS) this.write({ ...clipped(attempt), reason: clip(reason, 500) });
  }

  note(text: string): void {
    if (this.said.size < MAX_NOTES) this.said.add(text);
    else this.hasMore ||= !this.said.has(text);
  }

  notes(): string[] {
    return [...this.said, ...(this.hasMore ? ['There were more such problems.'] : [])].map(
      (text) => `Network: ${clip(text, 500)}`,
    );
  }

  async close(): Promise<void> {
    if (this.refusals > MAX_REFUSAL_ROWS) this.write({ more: this.refusals - MAX_REFUSAL_ROWS });
    await Promise.all(this.written);
  }

  private write(data: object): void {
    // Nothing was sent, so there is nothing to hold back if this fails.
    if (this.record) this.written.push(this.record('network.refused', data).catch(() => {}));
  }
}
