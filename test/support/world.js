import { existsSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, vi } from 'vitest';
import { stringify } from 'yaml';
import { LoopbackModel } from '../platforms/model.js';
import { LoopbackSlack, TOKENS } from '../platforms/slack.js';
import { TestClock } from './clock.js';
import { launchCommand, launchProcess, launchServer } from './launch.js';
import { POSTGRES, scratchDatabase } from './postgres.js';
import { BIN } from './program.js';
import { SqliteConnection } from './sqlite.js';

export const until = (check) => vi.waitUntil(check, { timeout: 45_000, interval: POSTGRES ? 25 : 10 });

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
  env = {};
  bin = BIN;
  realProcess = false;
  /** Only a server in this process goes by it. */
  clock = new TestClock();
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

  /** A command in a process of its own, which can be typed into and signalled. */
  spawn(...args) {
    return this.#track(launchProcess(args, this.#launchOptions()));
  }

  #track(program) {
    this.#programs.push(program);
    return program;
  }

  #launchOptions() {
    const { bin, realProcess, clock } = this;
    return { bin, realProcess, clock, cwd: this.dir, env: { OLLAMA_HOST: this.model.origin, ...this.env } };
  }

  cli(...args) {
    return this.#track(launchCommand(args, this.#launchOptions())).exited;
  }

  async boot() {
    this.bot = this.#track(launchServer(this.#launchOptions()));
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
    // On PostgreSQL an audit row has its number a moment after its commit, unless its server was killed.
    const lagsBehind = async () => (await this.database.query('select from audit_log where seq < 0')).length > 0;
    if (this.database && /^select.*audit_log/s.test(statement))
      for (let look = 0; look < 100 && (await lagsBehind()); look++) await sleep(20);
    const rows = await this.#withDatabase((database) => database.query(statement));
    // A time that is moved by hand has no job, until the replicas next catch up. This spares the test that minute.
    if (this.database && /^update (approvals|schedules)/.test(statement))
      await this.database.query(`notify countersign, '{ "topic": "vacancy" }'`);
    // Nor does anything tell the replicas of these.
    if (this.database && /^insert into memories/.test(statement))
      await this.database.query(`notify countersign, '{ "topic": "shared change" }'`);
    return rows;
  }

  /** No connection to the file outlasts `work`, since tests move the file, and look at what a server leaves beside it. */
  async #withDatabase(work) {
    if (this.database) return work(this.database);
    const connection = new SqliteConnection(join(this.dir, 'data', 'countersign.db'));
    try {
      return await work(connection);
    } finally {
      await connection.close();
    }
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
    // Past Slack's quota for them, reactions take up to a minute more.
    const reactionsLag = () =>
      this.slack.calls.some(({ method, isOverQuota }) => isOverQuota && /^reactions/.test(method));
    const busy = () => `select 1 from runs where status in ('queued', 'running')
      ${reactionsLag() ? '' : "or (reactions is not null and status != 'waiting')"}
      union select 1 from outbox where status in ('draft', 'pending') union select 1 from calls where status = 'executing'`;
    return this.#withDatabase((database) => until(async () => (await database.query(busy())).length === 0));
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

  /** Gives each call of the shared card that holds `text` a card of its own. */
  async splitCard(text = '', user = undefined) {
    await this.slack.choose(await this.card(text), 'Decide one by one', user);
    await this.idle();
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
