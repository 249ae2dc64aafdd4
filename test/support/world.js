import { existsSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import { stringify } from 'yaml';
import { LoopbackModel } from '../platforms/model.js';
import { LoopbackSlack, TOKENS } from '../platforms/slack.js';
import { POSTGRES, scratchDatabase } from './postgres.js';
import { BIN, Program } from './program.js';
import { querySqlite } from './sqlite.js';

export const until = (check) => vi.waitUntil(check, { timeout: 45_000, interval: 10 });

export function scratchDir() {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), 'countersign-')));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true, maxRetries: 5 }));
  return dir;
}

const isMap = (value) => value?.constructor === Object;

function merge(base, change) {
  if (!isMap(base) || !isMap(change)) return change;
  return {
    ...base,
    ...Object.fromEntries(Object.entries(change).map(([key, value]) => [key, merge(base[key], value)])),
  };
}

/** The built program with a Slack workspace and a model of its own. Alice is the admin. All of it ends with the test. */
export class World {
  /** Starts a server in this process. Where it is unset, as in the published suite, each server is a real process. */
  static startInProcess;
  env = {};
  bin = BIN;
  realProcess = false;
  onBoot = () => {};
  #programs = [];
  #closers = [];

  /** `agent` and `slack` are shorthands for the first agent and for `channels.slack`. */
  static async create(settings = {}) {
    const world = new World();
    world.dir = scratchDir();
    [world.slack, world.model] = await Promise.all([LoopbackSlack.start(), LoopbackModel.start()]);
    if (POSTGRES) world.database = await scratchDatabase();
    onTestFinished(() => world.#close());
    world.configure(settings);
    return world;
  }

  static async start(settings) {
    const world = await World.create(settings);
    await world.boot();
    return world;
  }

  configure({ agent = {}, slack = {}, ...settings }) {
    const base = {
      database: this.database?.url,
      http: { port: 0 },
      admins: ['slack:UALICE'],
      models: { default: 'local/base', providers: { local: { baseUrl: `${this.model.origin}/v1` } } },
      agents: [{ name: 'main', localTools: ['read_file', 'list_dir', 'write_file', 'bash'], ...agent }],
      channels: { slack: { ...TOKENS, apiUrl: this.slack.url, ...slack } },
    };
    this.write('countersign.yaml', stringify(merge(base, settings)));
  }

  spawn(...args) {
    const program = new Program([this.bin, ...args], this.#surroundings());
    this.#programs.push(program);
    return program;
  }

  #surroundings() {
    return { cwd: this.dir, env: { OLLAMA_HOST: this.model.origin, ...this.env } };
  }

  cli(...args) {
    return this.spawn(...args).exited;
  }

  async boot() {
    // Another build, or options for Node itself, can take effect only in a new process.
    const needsProcess = this.realProcess || this.bin !== BIN || this.env.NODE_OPTIONS;
    if (World.startInProcess && !needsProcess) {
      this.bot = World.startInProcess(this.#surroundings());
      this.#programs.push(this.bot);
    } else this.bot = this.spawn('start');
    const [, address] = await this.bot.printed(/is ready on (\S+)\.\n/);
    this.origin = `http://${address}`;
    await this.onBoot();
  }

  onClose(closer) {
    this.#closers.push(closer);
  }

  /** A new server on the same data, with other settings if given. The old one gets no time to finish anything. */
  async restart(settings) {
    await this.bot.kill();
    if (settings) this.configure(settings);
    await this.boot();
  }

  /** A restart by kill -9. It needs a real process. */
  async crashAndRestart(settings) {
    await this.bot.kill('SIGKILL');
    await this.restart(settings);
  }

  write(path, content) {
    mkdirSync(dirname(join(this.dir, path)), { recursive: true });
    writeFileSync(join(this.dir, path), content);
  }

  read(path) {
    return existsSync(join(this.dir, path)) ? readFileSync(join(this.dir, path), 'utf8') : undefined;
  }

  async sql(statement) {
    if (this.database) return this.database.query(statement);
    return querySqlite(join(this.dir, 'data', 'countersign.db'), statement);
  }

  /** Returns the way to undo it. */
  async failInserts(table) {
    const [fail, mend] = this.database
      ? [
          `alter table ${table} add constraint broken check (false) not valid`,
          `alter table ${table} drop constraint broken`,
        ]
      : [
          `create trigger broken before insert on ${table} begin select raise(abort, 'disk trouble'); end`,
          'drop trigger broken',
        ];
    await this.sql(fail);
    return () => this.sql(mend);
  }

  /** Waits until no run can move and all is delivered. Only then does "nothing else happened" mean anything. */
  idle() {
    const busy = `select 1 from runs where status in ('queued', 'running') or (reactions is not null and status != 'waiting')
      union select 1 from outbox where status in ('draft', 'pending') union select 1 from calls where status = 'executing'`;
    return until(async () => (await this.sql(busy)).length === 0);
  }

  /** What the bot has said in answer to `message`, once it is idle. */
  async answersTo(message) {
    await this.idle();
    const replies = this.slack.repliesTo(message);
    expect(replies.filter(({ streaming }) => streaming)).toEqual([]);
    return replies.map(({ shown }) => shown);
  }

  /** Says something to the bot, and returns its last message there. */
  async ask(text, options) {
    return (await this.answersTo(await this.slack.mention(text, options))).at(-1);
  }

  /** Waits for a message that has buttons, and holds `text`. */
  card(text = '', channel = undefined) {
    const { slack } = this;
    const fits = (message) =>
      slack.buttons(message).length > 0 &&
      message.shown.includes(text) &&
      (channel ?? message.channel) === message.channel;
    return until(() => slack.messages.find(fits));
  }

  /** Clicks, and returns the private answer that the click gets. */
  async privateAnswerTo(...click) {
    const before = this.slack.ephemerals.length;
    await this.slack.click(...click);
    return (await until(() => this.slack.ephemerals[before])).text;
  }

  /** Picks an item from a card's menu, and returns the form that opens. */
  async form(...choice) {
    const before = this.slack.views.length;
    await this.slack.choose(...choice);
    return until(() => this.slack.views[before]);
  }

  async #close() {
    await Promise.all(this.#programs.map((program) => program.kill()));
    for (const closer of this.#closers) await closer();
    this.slack.close();
    this.model.close();
    await this.database?.drop();
    // Node's own warnings are not JSON, so they would break the log. Most also point at a fault.
    expect(this.#programs.flatMap(({ stderr }) => stderr.match(/^\(node:\d+\) .*/gm) ?? [])).toEqual([]);
  }
}
