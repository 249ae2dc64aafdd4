import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { LoopbackModel } from '../platforms/model.js';
import { LoopbackSlack, TOKENS } from '../platforms/slack.js';
import { Program } from '../support/program.js';

export const THIS_CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));
export const ADMIN_TOKEN = 'token-of-the-admin-0123456789';

export const readManifest = (root) => JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
export const findBin = (root) => join(root, readManifest(root).bin.countersign);

export async function waitFor(check) {
  for (const deadline = Date.now() + 45_000; Date.now() < deadline; await sleep(20)) {
    const found = await check();
    if (found) return found;
  }
  throw new Error(`Timed out waiting for ${check}`);
}

/**
 * The build in any checkout, run as a user runs it, with a Slack and a model on loopback. Unlike `World` it needs neither
 * today's source nor vitest, so a script can point it at a release.
 */
export class Deployment {
  env = {};
  #programs = [];

  static async create(root, { slack, channels, ...settings }) {
    const deployment = Object.assign(new Deployment(), {
      bin: findBin(root),
      dir: realpathSync(mkdtempSync(join(tmpdir(), 'countersign-'))),
      slack: await LoopbackSlack.start(),
      model: await LoopbackModel.start(),
    });
    const config = {
      http: { port: 0, tokens: [{ name: 'admin', role: 'admin', token: ADMIN_TOKEN }] },
      admins: ['slack:UALICE'],
      models: { default: 'local/base', providers: { local: { baseUrl: `${deployment.model.origin}/v1` } } },
      channels: { slack: { ...TOKENS, apiUrl: deployment.slack.url, ...slack }, ...channels },
      ...settings,
    };
    deployment.write('countersign.json', JSON.stringify(config));
    return deployment;
  }

  write(path, content) {
    mkdirSync(dirname(join(this.dir, path)), { recursive: true });
    writeFileSync(join(this.dir, path), content);
  }

  read(path) {
    return readFileSync(join(this.dir, path));
  }

  #spawn(args) {
    const env = { OLLAMA_HOST: this.model.origin, ...this.env };
    this.#programs.push(new Program([this.bin, ...args], { cwd: this.dir, env }));
    return this.#programs.at(-1);
  }

  /** Returns what it printed, and throws if it failed. */
  async cli(...args) {
    const { code, stdout, stderr } = await this.#spawn(args).exited;
    if (code !== 0) throw new Error(`countersign ${args.join(' ')} ended with ${code}:\n${stdout}${stderr}`);
    return stdout;
  }

  async start() {
    this.server = this.#spawn(['start']);
    this.origin = `http://${(await this.server.printed(/is ready on (\S+)\.\n/))[1]}`;
  }

  request(method, path, body, headers = { authorization: `Bearer ${ADMIN_TOKEN}` }) {
    return fetch(this.origin + path, { method, headers, body: body && JSON.stringify(body), redirect: 'manual' });
  }

  /** Returns the answer's JSON, and throws if it is an error. */
  async api(method, path, body, headers) {
    const response = await this.request(method, path, body, { authorization: `Bearer ${ADMIN_TOKEN}`, ...headers });
    if (!response.ok) throw new Error(`${method} ${path} gave ${response.status}: ${await response.text()}`);
    return response.json();
  }

  /** The `cookie` header of the owner's browser. */
  async signIn() {
    const [path] = /\/sign-in\S+/.exec(await this.cli('login'));
    return (await this.request('GET', path, undefined, {})).headers.get('set-cookie').split(';')[0];
  }

  /** Waits for a message of the bot that holds `text`. */
  shown(text) {
    return waitFor(() => this.slack.messages.find(({ shown }) => shown?.includes(text)));
  }

  /** Waits for a message that holds `text` and has buttons. */
  card(text) {
    const { slack } = this;
    return waitFor(() => slack.messages.find((each) => slack.buttons(each).length > 0 && each.shown.includes(text)));
  }

  async close() {
    await Promise.all(this.#programs.map((program) => program.kill()));
    this.slack.close();
    this.model.close();
    rmSync(this.dir, { recursive: true, force: true, maxRetries: 5 });
  }
}
