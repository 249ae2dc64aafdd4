import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { dirname, resolve } from 'node:path';
import { onTestFinished } from 'vitest';
import { stringify } from 'yaml';
import { toolContext } from '../../../src/core/tools/context.ts';
import { openStore } from '../../../src/store/open.ts';
import { load } from '../../config/load.js';
import { scratchDir } from '../../support/world.js';

/** Found out without the code under test. */
export const SANDBOX_WORKS =
  spawnSync('bwrap', '--unshare-all --cap-drop ALL --ro-bind / / --proc /proc --dev /dev true'.split(' ')).status === 0;

/** The tools of one agent, called directly. Paths are relative to its workspace. */
export class Bench {
  stop = new AbortController();

  constructor({ agent = {}, env = {}, files = {}, file, ...settings } = {}) {
    const text = stringify({ agents: [{ name: 'main', ...agent }], ...settings });
    this.config = load({ [file ?? 'countersign.yaml']: text }, { env: { PATH: process.env.PATH, ...env }, file });
    this.context = toolContext(this.config, this.config.agents[0], this.stop.signal);
    mkdirSync(this.path('.'), { recursive: true });
    for (const [name, content] of Object.entries(files)) this.write(name, content);
  }

  tool = (name) => this.config.registry.tools.find(name);
  run = (name, args) => this.#call('run', name, args);
  preview = (name, args) => this.#call('preview', name, args);
  offers = (name) => this.tool(name).available?.(this.config, this.config.agents[0]) !== false;
  path = (name) => resolve(this.context.workspace, name);
  read = (name) => (existsSync(this.path(name)) ? readFileSync(this.path(name), 'utf8') : undefined);

  async #call(method, name, args = {}) {
    const store = ['git_branch', 'git_commit'].includes(name) ? await this.#openStore() : undefined;
    const deps = { config: { current: this.config }, store, run: { root: 'thread' } };
    return this.tool(name)[method](this.tool(name).parse(args), this.context, deps);
  }

  #openStore() {
    if (!this.store) {
      this.store = openStore({ dataDir: scratchDir() });
      onTestFinished(async () => (await this.store).close());
    }
    return this.store;
  }

  write(name, content, mode) {
    mkdirSync(dirname(this.path(name)), { recursive: true });
    writeFileSync(this.path(name), content, { mode });
    return this.path(name);
  }

  script = (name, body) => this.write(name, `#!/bin/sh\n${body}\n`, 0o755);

  git(...args) {
    const env = { PATH: process.env.PATH, HOME: this.config.cwd, GIT_CONFIG_NOSYSTEM: '1' };
    const identity = ['-c', 'user.name=Ada', '-c', 'user.email=ada@example.com'];
    return execFileSync('git', [...identity, ...args], { cwd: this.path('.'), env, stdio: 'pipe' })
      .toString()
      .trim();
  }

  commitAll(message = 'First') {
    this.git('init', '-q', '-b', 'main');
    this.git('add', '.');
    this.git('commit', '-qm', message);
    return this;
  }
}

/** A loopback server that records its requests, and ends with the test. */
export async function serve(answer) {
  const requests = [];
  const server = createServer((request, response) => {
    requests.push(request);
    answer(request, response);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const { port } = server.address();
  return { requests, port, origin: `http://127.0.0.1:${port}` };
}

export const isRunning = (name) => execFileSync('ps', ['-A', '-ww', '-o', 'args']).includes(name);
