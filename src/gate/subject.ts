import { posix } from 'node:path';
import { mapStrings } from '../lib/json.ts';
import { type DataKind, kindsIn } from '../lib/secrets/detect.ts';
import { analyseShell, type ShellAnalysis, type ShellCommand } from '../lib/shell/analyse.ts';
import { type Place, resolvePaths } from '../lib/shell/resolve.ts';
import { textOf, valuesAt } from './argument-tests.ts';
import { type GateState, INITIAL_GATE_STATE, type Principal, type ToolTraits } from './types.ts';

/** One reading of a call. What takes time to work out is worked out once, and only if a rule asks. */
export class Subject {
  private analysis?: ShellAnalysis;
  private resolved?: ShellCommand[][][];
  private kinds?: DataKind[];
  private readonly texts = new Map<string, (string | undefined)[]>();

  constructor(
    readonly tool: ToolTraits,
    readonly args: Record<string, unknown>,
    readonly principal: Principal,
    private readonly place: Place = {},
    /** What its conversation has done before. */
    readonly history: Pick<GateState, 'usage' | 'taint'> = INITIAL_GATE_STATE,
  ) {}

  get shell(): ShellAnalysis {
    this.analysis ??= {
      ...analyseShell(String(this.args[this.tool.shellArgument ?? ''] ?? '')),
      ...(this.tool.isPowerShell && { obstacle: 'it is PowerShell', doubt: 'it is PowerShell' }),
    };
    return this.analysis;
  }

  /** For each command, and each folder that it may run in, what it amounts to there. */
  get resolvedCommands(): ShellCommand[][][] {
    this.resolved ??= resolvePaths(this.shell.commands, this.place);
    return this.resolved;
  }

  get dataKinds(): DataKind[] {
    if (!this.kinds) {
      const texts: string[] = [];
      mapStrings(this.args, (text) => String(texts.push(text)));
      this.kinds = kindsIn(texts.join('\n'));
    }
    return this.kinds;
  }

  /** The same values, each taken as a path and spelled from the root. */
  absolutePathsAt(path: string): (string | undefined)[] {
    const { root = '' } = this.place;
    return this.textsAt(path).map((text) => text && posix.join(/^[/~]/.test(text) ? '' : root, text));
  }

  /** The values at a path as text, with JSON for whatever is not a string. */
  textsAt(path: string): (string | undefined)[] {
    let texts = this.texts.get(path);
    if (!texts) {
      const values = valuesAt(this.args, Object.hasOwn(this.args, path) ? [path] : path.split('.'));
      texts = values.map(textOf);
      this.texts.set(path, texts);
    }
    return texts;
  }
}
