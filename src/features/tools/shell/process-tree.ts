import { readdirSync, readFileSync, statfsSync, statSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';

export const CAN_WATCH = process.platform === 'linux';

const TMPFS = 0x01021994;
/** What bubblewrap keeps in memory. /dev holds /dev/shm. */
const MEMORY_FOLDERS = ['/', '/tmp', '/dev'];

/** A process can end at any moment, and take its files along. */
function attempt<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

const read = (pid: number, file: string) => attempt(() => readFileSync(`/proc/${pid}/${file}`, 'latin1'));

/** The sum of some fields of a file in /proc. */
const bytesIn = (text: string, fields: string): number =>
  [...text.matchAll(new RegExp(`^(?:${fields}):\\s+(\\d+) kB`, 'gm'))].reduce(
    (sum, [, kb]) => sum + Number(kb) * 1024,
    0,
  );

/** A process that leads a session, and all that it has started. */
export class ProcessTree {
  /** Whether each process of the host is one of them. Only new ones are read. */
  private known = new Map<number, boolean>();
  private members: number[] = [];

  constructor(private readonly root: number) {}

  get size(): number {
    return this.members.length;
  }

  refresh(): void {
    const pids = readdirSync('/proc').map(Number).filter(Boolean);
    const before = this.known;
    this.known = new Map();
    for (const pid of pids) if (before.has(pid)) this.known.set(pid, before.get(pid) === true);
    this.members = pids.filter((pid) => this.includes(pid));
  }

  /** Undefined where the process or its parent has just ended. The next look settles it. */
  private includes(pid: number): boolean | undefined {
    if (pid === 0) return false;
    if (this.known.has(pid)) return this.known.get(pid);
    const stat = read(pid, 'stat');
    if (!stat) return undefined;
    // The name, in brackets, may hold anything.
    const [, parent, , session] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    const isMember = Number(session) === this.root || this.includes(Number(parent));
    if (isMember !== undefined) this.known.set(pid, isMember);
    // If the host runs out of memory between two looks, the kernel should end these and not the server.
    if (isMember) attempt(() => writeFileSync(`/proc/${pid}/oom_score_adj`, '1000'));
    return isMember;
  }

  /** For a sandbox. */
  bytesInMemoryFolders(): number {
    const inner = this.members.find((pid) => pid !== this.root);
    const used = (folder: string) => {
      const path = `/proc/${inner}/root${folder}`;
      const { type, blocks, bfree, bsize } = statfsSync(path);
      return type === TMPFS && statSync(path).dev !== statSync(folder).dev ? (blocks - bfree) * bsize : 0;
    };
    return MEMORY_FOLDERS.reduce((sum, folder) => sum + (attempt(() => used(folder)) ?? 0), 0);
  }

  /** Pages that the kernel can drop, such as those of programs and mapped files, don't count. */
  async usesMoreThan(limit: number, inFolders: number): Promise<boolean> {
    // A file in a memory folder is shared memory too, once it is mapped.
    const total = (text: string) =>
      bytesIn(text, 'RssAnon|VmSwap|Pss_Anon|SwapPss') + Math.max(bytesIn(text, 'RssShmem|Pss_Shmem'), inFolders);
    const rough = this.members.map((pid) => read(pid, 'status') ?? '');
    if (total(rough.join('\n')) <= limit) return false;
    // That counts a page once for each process that shares it. This does not, but is slow, and not always readable.
    const exact: string[] = [];
    for (const pid of this.members) {
      const text = await readFile(`/proc/${pid}/smaps_rollup`, 'latin1').catch(() => '');
      exact.push(text.includes('Pss_Anon') ? text : (read(pid, 'status') ?? ''));
    }
    return total(exact.join('\n')) > limit;
  }

  kill(): void {
    for (const pid of [-this.root, ...this.members]) attempt(() => process.kill(pid, 'SIGKILL'));
  }
}
