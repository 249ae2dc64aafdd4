import { randomBytes } from 'node:crypto';
import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { TOKENS } from '../platforms/slack.js';
import { Program } from '../support/program.js';
import { APPROVERS } from './plan.js';

/** The servers under test, each started again when it ends, as a service manager would. */
export class Cluster {
  /** The output of each server that ended without being told to. */
  crashes = [];
  #isStopping = false;

  constructor({ dir, bin, replicas, database, slack, model }) {
    Object.assign(this, { dir, bin });
    const shared = {
      ...(database && { database, secretKey: randomBytes(32).toString('hex') }),
      http: { port: 0 },
      admins: APPROVERS.map((id) => `slack:${id}`),
      limits: { messagesPerMinute: 100_000 },
      models: { default: 'local/base', providers: { local: { baseUrl: `${model.origin}/v1` } } },
      agents: [{ name: 'main', workspace: 'workspace', localTools: ['bash'] }],
      channels: { slack: { ...TOKENS, apiUrl: slack.url } },
    };
    this.env = { OLLAMA_HOST: model.origin };
    this.servers = Array.from({ length: replicas }, (_, index) => ({ name: `server-${index + 1}` }));
    for (const { name } of this.servers)
      writeFileSync(join(dir, `${name}.json`), JSON.stringify({ ...shared, dataDir: name }));
  }

  get isUp() {
    return this.servers.every(({ isReady }) => isReady);
  }

  async start() {
    await Promise.all(this.servers.map((server) => this.#boot(server)));
  }

  /** It may hit a server that is still starting. */
  kill(server) {
    server.victim = server.program;
    return server.program.kill();
  }

  async stop(signal) {
    this.#isStopping = true;
    await Promise.all(this.servers.map(({ program }) => program?.kill(signal)));
  }

  /** What `audit verify` objects to. Each server has a checkpoint of its own, so each is asked. */
  async auditProblems() {
    const results = await Promise.all(this.servers.map((server) => this.#run(server, 'audit', 'verify').exited));
    return results.filter(({ code }) => code !== 0).map(({ stdout, stderr }) => (stdout + stderr).trim());
  }

  #run({ name }, ...args) {
    return new Program([this.bin, ...args, '--config', `${name}.json`], { cwd: this.dir, env: this.env });
  }

  async #boot(server) {
    const program = this.#run(server, 'start');
    Object.assign(server, { program, isReady: false });
    program.exited.then(({ stderr }) => {
      appendFileSync(join(this.dir, `${server.name}.log`), stderr);
      if (this.#isStopping) return;
      // A server may refuse to start while its database is away. One that was running has no excuse.
      if (server.victim !== program && server.isReady) this.crashes.push(`${server.name}: ${stderr.slice(-600)}`);
      this.#boot(server).catch(() => {});
    });
    await program.printed(/is ready on/);
    server.isReady = true;
  }
}
