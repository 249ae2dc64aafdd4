import type { Diagnosis } from '../../../contracts/channel/definition.ts';
import { AccountDown, RateLimited, Refused } from '../../../contracts/channel/errors.ts';
import { messageOf, UserError } from '../../../lib/errors.ts';
import { type Finding, failure, passed } from '../finding.ts';

/** Gathers a finding for each step, so that one's failure stops no other. */
export class Steps {
  readonly findings: Finding[] = [];

  constructor(
    private readonly diagnosis: Diagnosis | undefined,
    readonly signal: AbortSignal,
  ) {}

  /** `work` returns what worked, or a finding of its own. After an interruption no step begins. */
  async run(topic: string, work: () => Promise<string | Finding>): Promise<void> {
    if (this.signal.aborted) return;
    const outcome = await work().catch((error) => error !== this.signal.reason && this.explain(topic, error));
    if (outcome) this.findings.push(typeof outcome === 'string' ? passed(topic, outcome) : outcome);
  }

  explain(topic: string, error: unknown): Finding {
    if (error instanceof UserError) return failure(topic, error.message);
    if (error instanceof Refused) return failure(topic, `Refused: ${error.reason}`, this.diagnosis?.fixFor?.(error));
    if (error instanceof AccountDown)
      return failure(topic, `The account is refused: ${error.reason}`, error.fix ?? 'Try again in a few minutes.');
    if (error instanceof RateLimited) {
      const text = `Rate limited for another ${Math.ceil(error.retryAfterMs / 1000)}s.`;
      return failure(topic, text, 'Try again then. Other programs that use this token count against its limits too.');
    }
    const fix = "Check the network, the proxy variables and the platform's status page, and try again.";
    return failure(topic, `No proper answer: ${messageOf(error)}`, fix);
  }
}
