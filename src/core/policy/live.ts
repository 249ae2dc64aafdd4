import type { Config } from '../../config/config.ts';
import type { Policy } from '../../gate/policy.ts';
import type { Rule } from '../../gate/rules.ts';
import type { Clock } from '../../lib/clock.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import { FileWatch } from '../../lib/file-watch.ts';
import { policyAt, readRules, ruleFilesOf } from './load.ts';

/** The policy in force, which follows its rule files, the stored rules, and the clock. */
export class LivePolicy {
  /** What is wrong with the files, while the last good policy stands in for them. */
  problem: string | undefined;
  private readonly watch: FileWatch;
  /** The rules of the config and its files. */
  written: Rule[];
  private built?: { policy: Policy; overlay: Config['overlay']; until: number };

  constructor(
    private readonly config: Current<Config>,
    private readonly clock: Pick<Clock, 'now'>,
  ) {
    this.watch = new FileWatch(() => ruleFilesOf(config.current));
    this.written = readRules(config.current);
  }

  /** The same object for as long as nothing changes. */
  get current(): Policy {
    const [config, now] = [this.config.current, this.clock.now()];
    if (!this.built || this.built.overlay !== config.overlay || this.built.until <= now) {
      const policy = policyAt(now, config, this.written);
      const until = policy.rules.all.reduce((soonest, { expires = Infinity }) => Math.min(soonest, expires), Infinity);
      this.built = { policy, overlay: config.overlay, until };
    }
    return this.built.policy;
  }

  replace(written: Rule[]): void {
    this.written = written;
    this.built = undefined;
    this.problem = undefined;
  }

  /** Whether the files were read again. */
  refresh(): boolean {
    if (!this.watch.changed()) return false;
    try {
      this.replace(readRules(this.config.current));
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      this.problem = error.message;
    }
    return true;
  }
}
