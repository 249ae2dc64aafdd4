import type { Config } from '../../config/config.ts';
import type { Policy } from '../../gate/policy.ts';
import type { Current } from '../../lib/current.ts';
import { UserError } from '../../lib/errors.ts';
import { FileWatch } from '../../lib/file-watch.ts';
import { loadPolicy, ruleFilesOf } from './load.ts';

/** The policy in force, which follows its rule files. */
export class LivePolicy {
  current: Policy;
  /** What is wrong with the files, while the last good policy stands in for them. */
  problem: string | undefined;
  private readonly watch: FileWatch;

  constructor(private readonly config: Current<Config>) {
    this.watch = new FileWatch(() => ruleFilesOf(config.current));
    this.current = loadPolicy(config.current);
  }

  /** Whether the files were read again. */
  refresh(): boolean {
    if (!this.watch.changed()) return false;
    try {
      this.current = loadPolicy(this.config.current);
      this.problem = undefined;
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      this.problem = error.message;
    }
    return true;
  }
}
