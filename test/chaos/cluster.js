import { randomBytes } from 'node:crypto';
import { appendFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { TOKENS } from '../platforms/slack.js';
import { Program } from '../support/program.js';
import { APPROVERS } from './plan.js';

const BACKUP = 'backup.gz';
/** As a service manager allows, before it sends SIGKILL. */
const STOP_WITHIN_MS = 30_000;

/** The servers under test, each started again when it ends, as a service manager would. */
export class Cluster {
  /** The output of each server that ended without being told to, or did not end when it was. */
  crashes = [];
  /** How many times a server has ended. */
  ended = 0;
  #isStopping = false;

  constructor({ dir, bin, replicas, database, slack, model, atOnce }) {
    Object.assign(this, { dir, bin, database });
    const shared = {
      ...(database.url && { secretKey: randomBytes(32).toString('hex') }),
      http: { port: 0 },
      admins: APPROVERS.map((id) => `slack:${id}`),
      // Fewer than there are conversations, so that runs also wait for a slot.
      limits: { messagesPerMinute: 100_000, concurrentRuns: Math.ceil(atOnce * 0.8) },
      models: { default: 'local/base', providers: { local: { baseUrl: `${model.origin}/v1` } } },
      agents: [{ name: 'main', workspace: 'workspace', localTools: ['bash'] }],
      gate: { rules: [{ when: { command: 'reboot' }, then: 'block' }] },
      channels: { slack: { ...TOKENS, apiUrl: slack.url } },
    };
    this.env = { OLLAMA_HOST: model.origin };
    this.servers = Array.from({ length: replicas }, (_, index) => ({ name: `server-${index + 1}` }));
    // Only the servers' connections go through the proxy that silences them.
    for (const [name, url] of Object.entries({ server: database.proxy?.url, command: database.url }))
      writeFileSync(join(dir, `${name}.json`), JSON.stringify({ ...shared, database: url }));
  }

  get isUp() {
    return this.servers.every(({ isReady, victim, program }) => isReady && victim !== program);
  }

  async start() {
    this.#isStopping = false;
    await Promise.all(this.servers.map((server) => this.#boot(server)));
  }

  /** It may hit a server that is still starting, or already ending. */
  async kill(server, signal) {
    const { program } = server;
    server.victim = program;
    const overdue = setTimeout(() => {
      this.crashes.push(`${server.name}: it ignored ${signal}`);
      program.kill();
    }, STOP_WITHIN_MS);
    await program.kill(signal);
    clearTimeout(overdue);
  }

  async stop(signal) {
    this.#isStopping = true;
    await Promise.all(this.servers.map((server) => server.program && this.kill(server, signal)));
  }

  /** What `audit verify` objects to. */
  async auditProblems() {
    const { code, stdout, stderr } = await this.#run('command', 'audit', 'verify').exited;
    return code === 0 ? [] : [(stdout + stderr).trim()];
  }

  async backUp() {
    rmSync(join(this.dir, BACKUP), { force: true });
    await this.#succeed('backup', BACKUP);
  }

  /** For servers that have stopped. It starts them again, and returns what `restore` printed. */
  async restore() {
    await this.database.wipe();
    rmSync(join(this.dir, 'data'), { recursive: true });
    const listing = await this.#succeed('restore', BACKUP);
    await this.start();
    return listing;
  }

  async #succeed(...args) {
    const { code, stdout, stderr } = await this.#run('command', ...args).exited;
    if (code !== 0) throw new Error(`${args[0]} failed:\n${stdout}${stderr}`);
    return stdout;
  }

  #run(config, ...args) {
    return new Program([this.bin, ...args, '--config', `${config}.json`], { cwd: this.dir, env: this.env });
  }

  async #boot(server) {
    const program = this.#run('server', 'start');
    Object.assign(server, { program, isReady: false });
    program.exited.then(({ stderr }) => {
      appendFileSync(join(this.dir, `${server.name}.log`), stderr);
      this.ended++;
      if (this.#isStopping) return;
      // A server may refuse to start while its database or its token is out. One that was running has no excuse.
      if (server.victim !== program && server.isReady) this.crashes.push(`${server.name}: ${stderr.slice(-600)}`);
      this.#boot(server).catch(() => {});
    });
    await program.printed(/is ready on/);
    server.isReady = true;
  }
}
