import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** A real bare repository, and a colleague's clone of it. */
export class Origin {
  constructor(root, name, files) {
    this.path = join(root, 'acme', `${name}.git`);
    this.clone = join(root, `${name}-colleague`);
    for (const folder of [this.path, this.clone]) mkdirSync(folder, { recursive: true });
    this.git('init', '-q', '--bare', '-b', 'main');
    this.colleague('init', '-q', '-b', 'main');
    if (files) this.commit(files, 'Start');
  }

  #run(cwd, args) {
    const env = { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: '1' };
    const identity = ['-c', 'user.name=Ada', '-c', 'user.email=ada@example.com'];
    return execFileSync('git', [...identity, ...args], { cwd, env, stdio: 'pipe', encoding: 'utf8' }).trim();
  }

  git = (...args) => this.#run(this.path, args);
  colleague = (...args) => this.#run(this.clone, args);
  branches = () => this.git('branch', '--format=%(refname:short)').split('\n');

  /** The colleague pushes a commit to a branch, which starts from main if it is new. */
  commit(files, message, branch = 'main') {
    const start = [branch, 'main'].find((name) => this.branches().includes(name));
    if (start) {
      this.colleague('fetch', '-q', this.path, start);
      this.colleague('reset', '-q', '--hard', 'FETCH_HEAD');
    }
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(join(this.clone, name)), { recursive: true });
      writeFileSync(join(this.clone, name), content);
    }
    this.colleague('add', '.');
    this.colleague('commit', '-qm', message);
    this.colleague('push', '-q', this.path, `HEAD:refs/heads/${branch}`);
  }
}
