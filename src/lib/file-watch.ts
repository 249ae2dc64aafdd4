import { statSync } from 'node:fs';

/** Notices changes to a set of files. Looking, unlike watching, also sees a file that was replaced or relinked. */
export class FileWatch {
  private loaded: string;
  private lastSeen: string;

  constructor(private readonly files: () => string[]) {
    this.loaded = this.lastSeen = this.stamp();
  }

  /** A change counts once two looks agree, so that half a save is never read. */
  changed(): boolean {
    const stamp = this.stamp();
    const settled = stamp === this.lastSeen;
    this.lastSeen = stamp;
    if (!settled || stamp === this.loaded) return false;
    this.loaded = stamp;
    return true;
  }

  private stamp(): string {
    const stampOf = (file: string) => {
      try {
        const { ino, size, mtimeMs, ctimeMs } = statSync(file);
        return [file, ino, size, mtimeMs, ctimeMs];
      } catch {
        return [file];
      }
    };
    return JSON.stringify(this.files().map(stampOf));
  }
}
