import type { Masker } from '../../lib/secrets/masker.ts';
import type { CommandWatch } from '../tools/tool.ts';
import { type OutputEnd, WINDOW_CHARACTERS } from './last-lines.ts';
import type { OutputFile } from './output-file.ts';

/** Takes in one command's output. The installation's own secrets reach neither its file nor its last lines. */
export class WatchedCommand implements CommandWatch {
  /** How it went wrong, once it has. */
  failure?: string;
  /** It may be the start of a secret, whose rest comes with the next chunk. */
  private heldBack = '';
  private recent = '';
  private isCut = false;
  private isGrowing = true;

  constructor(
    readonly command: string,
    readonly isInBackground: boolean,
    private readonly deps: { file: OutputFile; masker: Masker; onOutput(): void },
  ) {
    if (isInBackground) deps.file.create();
  }

  get outputEnd(): OutputEnd {
    return { text: this.recent, isCut: this.isCut, isGrowing: this.isGrowing };
  }

  write(chunk: string): void {
    const { masker, onOutput } = this.deps;
    const text = masker.maskOwn(this.heldBack + chunk);
    const safe = text.length - masker.begunAtEnd(text);
    this.heldBack = text.slice(safe);
    this.keep(text.slice(0, safe));
    onOutput();
  }

  end(failure: string | undefined): Promise<string | undefined> {
    this.keep(this.heldBack);
    this.heldBack = '';
    this.failure = failure;
    this.isGrowing = false;
    return this.deps.file.close();
  }

  private keep(text: string): void {
    this.deps.file.write(text);
    this.isCut ||= this.recent.length + text.length > WINDOW_CHARACTERS;
    this.recent = (this.recent + text).slice(-WINDOW_CHARACTERS);
  }
}
