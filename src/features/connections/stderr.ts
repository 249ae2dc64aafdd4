import type { Log } from '../../lib/log.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip } from '../../lib/text.ts';

const LINES_PER_MINUTE = 100;
const MAX_LINE = 1000;
/** Far more than is logged, so that a secret is masked before a cut can halve it. */
const MAX_KEPT = 16_000;

/** Passes a program's standard error to the log, at a bounded rate. */
export class StderrLog {
  /** What a program says last is often why it ended. */
  lastLine = '';
  private partial = '';
  private minuteStart = -Infinity;
  private lines = 0;

  constructor(
    private readonly log: Log,
    private readonly masker: Masker,
  ) {}

  add(chunk: string): void {
    const lines = (this.partial + chunk).split('\n').map((line) => line.slice(0, MAX_KEPT));
    this.partial = lines.pop() ?? '';
    for (const line of lines) if (line.trim()) this.write(line.trim());
  }

  private write(line: string): void {
    this.lastLine = line;
    if (performance.now() - this.minuteStart >= 60_000) {
      this.minuteStart = performance.now();
      this.lines = 0;
    }
    this.lines++;
    if (this.lines <= LINES_PER_MINUTE) this.log.info({ stream: 'stderr' }, clip(this.masker.mask(line), MAX_LINE));
    else if (this.lines === LINES_PER_MINUTE + 1)
      this.log.warn('The server writes too much to stderr. The rest of this minute is left out');
  }
}
