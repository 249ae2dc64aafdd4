import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { LoopbackGitHub } from '../../platforms/github.js';
import { call } from '../../platforms/model.js';
import { Origin } from '../../platforms/origin.js';
import { World } from '../../support/world.js';

const TOOLS = [
  'read_file',
  'list_dir',
  'grep',
  'write_file',
  'edit_file',
  'git_*',
  'bash',
  'run_tests',
  'repo_checkout',
  'repo_publish',
];

export const PROJECT = {
  'sum.sh': 'echo $(($1 - $2))\n',
  'test.sh': 'test "$(sh sum.sh 2 3)" = 5 && echo passed\n',
  '.gitignore': 'build/\n',
};

/** A world whose agent has the repo `api`: a local path, or with `onGitHub` one on a GitHub of its own. */
export async function repoWorld({
  onGitHub,
  certificate,
  files = PROJECT,
  repo,
  agent,
  boot = true,
  ...settings
} = {}) {
  const world = await World.create();
  world.slack.quotas.isLifted = true;
  const root = join(world.dir, 'remotes');
  world.remote = new Origin(root, 'api', files);
  const base = { repos: { api: { url: './remotes/acme/api.git' } } };
  if (onGitHub) {
    const github = await LoopbackGitHub.start(root, certificate);
    world.onClose(() => github.close());
    world.github = github;
    world.env.GH_TOKEN = github.token;
    base.repos.api = { url: `${github.origin}/acme/api.git`, apiUrl: `${github.origin}/api/v3`, credential: 'github' };
    base.credentials = { github: { token: '$GH_TOKEN', hosts: [github.host], env: 'GH_TOKEN', ca: certificate?.file } };
  }
  world.settings = {
    limits: { messagesPerMinute: 1000 },
    ...base,
    ...settings,
    repos: { api: { ...base.repos.api, ...repo }, ...settings.repos },
    agent: { localTools: TOOLS, repos: ['api'], testCommand: 'sh test.sh', ...agent },
  };
  world.configure(world.settings);
  if (boot) await world.boot();
  return world;
}

export const checkOut = (more) => call('repo_checkout', { repo: 'api', ...more });
export const bash = (command, more) => call('bash', { command, ...more });
export const write = (path, content) => call('write_file', { path, content });
export const publish = (branch, more) => call('repo_publish', { branch, title: 'Add, not subtract', ...more });
export const FIX = call('edit_file', { path: 'sum.sh', old_string: '-', new_string: '+' });

/** One thread, in which the model makes the calls that it is given, one step each. */
export class Thread {
  constructor(world, user = 'UALICE') {
    Object.assign(this, { world, user });
  }

  /** Returns once the run has ended or waits, with the results that the model was given so far. */
  async does(...steps) {
    const { world, user } = this;
    const script = [...steps];
    this.results = [];
    world.model.fallback = ({ messages }) => {
      const fresh = messages.slice(messages.findLastIndex(({ role }) => role === 'assistant') + 1);
      if (script.length < steps.length)
        this.results.push(...fresh.filter(({ role }) => role === 'tool').map(({ content }) => content));
      return [script.shift() ?? 'Done.'].flat();
    };
    const message = await this.say('Please go on.', user);
    this.first ??= message;
    await world.idle();
    return this.results;
  }

  say = (text, user = this.user) => this.world.slack.mention(text, { user, thread: this.first?.ts });
  ask = async (text) => (await this.world.answersTo(await this.say(text))).at(-1);
  messages = () => this.world.slack.repliesTo(this.first);
  cards = () => this.messages().filter((message) => this.world.slack.buttons(message).length > 0);

  /** Answers the one card that waits, and returns the last result that the model was then given. */
  async answer(button = 'Allow once') {
    const [card, ...others] = this.cards();
    if (!card || others.length > 0) throw new Error(`Expected one card, after: ${this.results.at(-1)}`);
    await this.world.slack.click(card, button);
    await this.world.idle();
    return this.results.at(-1);
  }
}

/** Where the checkouts of a repo lie on disk. */
export const checkoutPaths = (world, repo = 'api') =>
  readdirSync(join(world.dir, 'data/threads'))
    .map((thread) => join(world.dir, 'data/threads', thread))
    .flatMap((thread) => (readdirSync(thread).includes(repo) ? join(thread, repo) : []));
