import { readdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Config } from '../../config/config.ts';
import type { Repo } from '../../config/repos.ts';
import { mirrorFolder } from '../../core/checkouts/folders.ts';
import { createCache } from '../../lib/cache.ts';
import { UserError } from '../../lib/errors.ts';
import { KeyedMutex } from '../../lib/keyed-mutex.ts';
import { ifMissing } from '../../lib/paths.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import { clip } from '../../lib/text.ts';
import { type LentCredential, lend } from '../credentials/tokens.ts';
import { Pulls } from '../github/pulls.ts';
import { type GitHubRepo, gitHubRepoOf } from '../github/repo.ts';
import { type ProcessResult, throwIfKilled } from '../tools/process.ts';
import { type GitContext, lines, ServerGit } from './server-git.ts';

const NETWORK_VARIABLES = /^(?:(?:https?|no)_proxy|GIT_SSL_CA(?:INFO|PATH)|SSL_CERT_(?:FILE|DIR))$/i;
const LOGIN_VARIABLES = /^(?:SSH_AUTH_SOCK|GIT_SSH(?:_COMMAND)?|XDG_CONFIG_HOME)$/;
const NOT_SIGNED_IN = /could not read Username|Authentication failed|returned error: 40[13]|Permission denied/;

const SETTINGS = {
  // Checkouts borrow the mirror's objects, even those that the remote has dropped since.
  'gc.pruneExpire': 'never',
  'gc.autoDetach': 'false',
  'http.lowSpeedLimit': '1',
  'http.lowSpeedTime': '120',
};

/** A younger lock may be another replica's. */
const STALE_LOCK_MS = 60_000;

const fetches = new KeyedMutex();
/** By mirror, when the last fetch that went well began. */
const fetchedAt = createCache<number>({ max: 1000 });

type Settings = Pick<Config, 'dataDir' | 'credentials'>;

interface RemoteState {
  defaultBranch: string | undefined;
  /** The commit of the branch that was asked for. */
  tip: string | undefined;
}

/** A repo's remote and the server's mirror of it. Only this talks to the remote, so only this needs its credential. */
export class Remote {
  readonly github: GitHubRepo | undefined;
  readonly credential: LentCredential | undefined;

  private constructor(
    readonly repo: Repo,
    readonly mirror: ServerGit,
    config: Settings,
    private readonly masker: Masker,
  ) {
    const { credential: name = '' } = repo;
    const credential = config.credentials[name];
    this.github = gitHubRepoOf(repo);
    this.credential = credential && lend({ ...credential, name }, { repos: { repo } }, masker);
  }

  static async open(repo: Repo, context: GitContext, config: Settings, masker: Masker): Promise<Remote> {
    return new Remote(repo, await ServerGit.bare(mirrorFolder(config, repo.url), context), config, masker);
  }

  /** Brings the mirror up to date. Those who ask while a fetch is under way share the next one. */
  fetch(): Promise<void> {
    const { mirror, repo } = this;
    const askedAt = performance.now();
    return fetches
      .run(mirror.folder, async () => {
        if ((fetchedAt.get(mirror.folder) ?? -1) > askedAt) return;
        const startedAt = performance.now();
        const { defaultBranch } = await this.look();
        await this.fetchRefs('refs/heads/*', 'refs/tags/*');
        const branches = [...(await mirror.refs('refs/heads/')).keys()];
        // A bare repository's HEAD often names a branch that was never made.
        const head = defaultBranch ?? ['main', 'master', ...branches].find((name) => branches.includes(name)) ?? 'main';
        if (head !== (await this.defaultBranch())) await mirror.run(['symbolic-ref', 'HEAD', `refs/heads/${head}`]);
        fetchedAt.set(mirror.folder, startedAt);
      })
      .catch((error) => {
        throw error instanceof UserError ? new UserError(`${repo.name} could not be fetched. ${error.message}`) : error;
      });
  }

  async fetchRefs(...refs: string[]): Promise<void> {
    const options = ['--quiet', '--prune', '--no-write-fetch-head', '--no-recurse-submodules'];
    const args = ['fetch', ...options, '--', this.repo.url, ...refs.map((ref) => `+${ref}:${ref}`)];
    await this.demand(args).catch(async (error) => {
      if (!(await this.removeStaleLocks())) throw error;
      await this.demand(args);
    });
  }

  /** A fetch that was killed can leave some behind, and every later one would fail on them. */
  private async removeStaleLocks(): Promise<boolean> {
    const { folder } = this.mirror;
    const refs = (await readdir(join(folder, 'refs'), { recursive: true })).map((name) => join('refs', name));
    let isAnyRemoved = false;
    for (const name of [...(await readdir(folder)), ...refs].filter((one) => one.endsWith('.lock'))) {
      const info = await stat(join(folder, name)).catch(ifMissing);
      if (!info || Date.now() - info.mtimeMs < STALE_LOCK_MS) continue;
      await rm(join(folder, name), { force: true });
      isAnyRemoved = true;
    }
    return isAnyRemoved;
  }

  /** As of the last fetch. */
  async defaultBranch(): Promise<string> {
    return (await this.mirror.run(['symbolic-ref', 'HEAD'])).replace('refs/heads/', '');
  }

  /** Asks the remote itself. */
  async look(branch?: string): Promise<RemoteState> {
    const ref = `refs/heads/${branch}`;
    const listed = lines(
      await this.demand(['ls-remote', '--symref', '--', this.repo.url, 'HEAD', ...(branch ? [ref] : [])]),
    );
    return {
      defaultBranch: listed.map((line) => /^ref: refs\/heads\/(.+)\tHEAD$/.exec(line)?.[1]).find(Boolean),
      tip: listed.map((line) => line.split('\t')).find(([id, name]) => name === ref && !id?.startsWith('ref:'))?.[0],
    };
  }

  /** With `replacing`, it forces, but only over that very commit. */
  push(from: ServerGit, commit: string, branch: string, replacing?: string): Promise<ProcessResult> {
    const ref = `refs/heads/${branch}`;
    const options = ['--porcelain', '--no-follow-tags', '--recurse-submodules=no'];
    const force = replacing ? [`--force-with-lease=${ref}:${replacing}`] : [];
    return this.attempt(from, ['push', ...options, ...force, '--', this.repo.url, `${commit}:${ref}`]);
  }

  /** Signs in as for a push, and sends nothing. */
  async tryPushing(): Promise<void> {
    await this.demand(['push', '--dry-run', '--', this.repo.url, ':refs/heads/countersign-probe']);
  }

  /** Undefined where there is no API, or no credential for it. */
  async pulls(): Promise<Pulls | undefined> {
    const { github, credential, mirror } = this;
    if (!github || !credential) return undefined;
    const access = { apiUrl: github.apiUrl, ca: credential.ca, signal: mirror.context.signal };
    return new Pulls(github, { ...access, token: await credential.value() });
  }

  /** What git said of a failure, and the usual cure. */
  explain({ output, failure }: ProcessResult): string {
    const { name, credential } = this.repo;
    const fix = credential ? `check credential ${credential}` : `give repos.${name} a credential`;
    const said =
      clip(
        this.masker
          .mask(output)
          .replace(/^(?:hint:.*|Done)\n?/gm, '')
          .trim(),
        2000,
      ) || failure;
    return `${said}${NOT_SIGNED_IN.test(output) ? `\nAn admin should ${fix}.` : ''}`;
  }

  private async demand(args: string[]): Promise<string> {
    const result = await this.attempt(this.mirror, args);
    throwIfKilled(result, `git ${args[0]}`);
    if (result.failure) throw new UserError(this.explain(result));
    return result.stdout;
  }

  private async attempt(git: ServerGit, args: string[]): Promise<ProcessResult> {
    const { credential, masker } = this;
    const signsIn = credential && /^https?:/.test(this.repo.url);
    const settings: Record<string, string> = { ...SETTINGS };
    if (signsIn) {
      const login = Buffer.from(`${credential.username ?? 'x-access-token'}:${await credential.value()}`).toString(
        'base64',
      );
      masker.learn([login]);
      Object.assign(settings, { 'http.extraHeader': `Authorization: Basic ${login}`, 'http.followRedirects': 'false' });
    }
    const inherited = Object.entries(git.context.env).filter(
      ([name]) => NETWORK_VARIABLES.test(name) || (!signsIn && LOGIN_VARIABLES.test(name)),
    );
    // Not on the command line, which every user of the machine can read.
    const numbered = Object.entries(settings).flatMap(([key, value], index) => [
      [`GIT_CONFIG_KEY_${index}`, key],
      [`GIT_CONFIG_VALUE_${index}`, value],
    ]);
    const env = {
      ...Object.fromEntries([...inherited, ...numbered]),
      GIT_CONFIG_COUNT: String(numbered.length / 2),
      ...(credential?.ca && { GIT_SSL_CAINFO: credential.ca }),
      // Then git signs in as it would for the server's user, with that user's keys and helpers.
      ...(!signsIn && { GIT_CONFIG_GLOBAL: undefined, GIT_CONFIG_NOSYSTEM: undefined }),
    };
    // A push that outlived a crash could arrive after the next start has reported that it did not.
    return git.attempt(args, { env, endsWithServer: args[0] === 'push' });
  }
}
