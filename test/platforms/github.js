import { execFileSync, spawn } from 'node:child_process';
import { createVerify, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { Latency } from './latency.js';

const refuse = (status, message, errors) => Object.assign(new Error(message), { status, errors });
const invalid = (message) => refuse(422, 'Validation Failed', [{ resource: 'PullRequest', code: 'custom', message }]);

/**
 * GitHub Enterprise Server on loopback, for the bare repository acme/api.git in `root`. Git's own http-backend serves
 * it, and /api/v3 has pull requests, checks and an app's tokens. All of it needs a token.
 */
export class LoopbackGitHub {
  token = `ghp_${randomBytes(18).toString('hex')}`;
  latency = new Latency();
  requests = [];
  pulls = [];
  /** By the end of their path. */
  lists = { reviews: [], 'pulls/comments': [], 'issues/comments': [], 'check-runs': [], status: [], annotations: [] };
  /** Of the jobs of GitHub Actions, by id. */
  logs = {};
  /** `{ id, publicKey, installations }`. */
  app;
  minted = [];
  /** Called with each request's name, before and after it takes effect. One that throws drops the connection. */
  before = () => {};
  after = () => {};
  #signature = randomBytes(12).toString('hex');

  static async start(root, certificate) {
    const github = new LoopbackGitHub();
    github.root = root;
    const handle = (request, response) => github.#serve(request, response).catch(() => response.destroy());
    github.server = certificate ? createTlsServer(certificate, handle) : createServer(handle);
    await once(github.server.listen(0, '127.0.0.1'), 'listening');
    github.host = `127.0.0.1:${github.server.address().port}`;
    github.origin = `${certificate ? 'https' : 'http'}://${github.host}`;
    return github;
  }

  close() {
    this.server.close().closeAllConnections();
  }

  async #serve(request, response) {
    const url = new URL(request.url, this.origin);
    const name = `${request.method} ${url.pathname.replace(/^\/api\/v3(\/repos\/acme\/api)?|^\/acme\/api\.git/, '')}`;
    const body = await buffer(request);
    // Git probes with an empty request before a large one.
    const isProbe = body.toString('latin1') === '0000';
    this.requests.push(name);
    await this.latency.pass(name);
    let answer;
    try {
      if (!isProbe) await this.before(name);
      if (url.pathname.startsWith('/api/v3/')) answer = this.#api(request, name, url, body);
      else if (url.pathname === '/api/graphql') answer = this.#graphql(request, body);
      else if (url.pathname.startsWith('/storage/')) answer = this.#stored(request, url);
      else answer = await this.#git(request, url, body);
      if (!isProbe) await this.after(name);
    } catch ({ status, message, errors }) {
      if (!status) return response.destroy();
      answer = [status, { 'www-authenticate': 'Basic realm="GitHub"' }, JSON.stringify({ message, errors })];
    }
    return response.writeHead(answer[0], answer[1]).end(answer[2]);
  }

  #demandToken(token) {
    if (token !== this.token && !this.minted.includes(token)) throw refuse(401, 'Bad credentials');
  }

  async #git({ method, headers }, url, body) {
    const login = Buffer.from(headers.authorization?.replace('Basic ', '') ?? '', 'base64').toString();
    this.#demandToken(login.replace('x-access-token:', ''));
    const env = {
      PATH: process.env.PATH,
      GIT_PROJECT_ROOT: this.root,
      GIT_HTTP_EXPORT_ALL: '1',
      GIT_PROTOCOL: headers['git-protocol'] ?? '',
      REMOTE_USER: 'bot',
      REQUEST_METHOD: method,
      PATH_INFO: url.pathname,
      QUERY_STRING: url.search.slice(1),
      CONTENT_TYPE: headers['content-type'] ?? '',
      HTTP_CONTENT_ENCODING: headers['content-encoding'] ?? '',
    };
    const backend = spawn('git', ['http-backend'], { env, stdio: ['pipe', 'pipe', 'ignore'] });
    backend.stdin.on('error', () => {}).end(body);
    const output = await buffer(backend.stdout);
    const end = output.indexOf('\r\n\r\n');
    const { Status = '200', ...fields } = Object.fromEntries(
      output
        .toString('latin1', 0, end)
        .split('\r\n')
        .map((line) => line.split(': ')),
    );
    return [Number.parseInt(Status, 10), fields, output.subarray(end + 4)];
  }

  #api({ headers }, name, url, body) {
    if (!headers['user-agent']) throw refuse(403, 'Request forbidden by administrative rules');
    const token = headers.authorization?.replace(/^(Bearer|token) /, '') ?? '';
    if (!name.includes('/app/')) this.#demandToken(token);
    const [, job] = /^GET \/actions\/jobs\/(\d+)\/logs$/.exec(name) ?? [];
    if (job && !this.logs[job]) throw refuse(410, 'Gone');
    if (job) return [302, { location: `${this.origin}/storage/${job}?sig=${this.#signature}` }];
    const data = name.includes('/app/')
      ? this.#asApp(name, token)
      : this.#route(name, url.searchParams, body.length > 0 && JSON.parse(body));
    return [name.startsWith('POST') ? 201 : 200, { 'content-type': 'application/json' }, JSON.stringify(data)];
  }

  /** Only the query of `gh pr view`. */
  #graphql({ headers }, body) {
    this.#demandToken(headers.authorization?.replace(/^(Bearer|token) /, ''));
    const { query, variables } = JSON.parse(body);
    const [, wanted = ''] = /pullRequest\(number: \$pr_number\) \{(.*)\}/.exec(query) ?? [];
    const pull = variables.owner === 'acme' && variables.repo === 'api' && this.pulls[variables.pr_number - 1];
    const send = (json) => [200, { 'content-type': 'application/json' }, JSON.stringify(json)];
    if (!pull) return send({ errors: [{ type: 'NOT_FOUND', message: 'Could not resolve to a PullRequest.' }] });
    const { number, title, state, head, base, reviewDecision = null, updatedAt = '2027-01-01T00:00:00Z' } = pull;
    const all = {
      ...{ id: `PR_${number}`, number, title, state: state.toUpperCase(), reviewDecision, updatedAt },
      ...{ headRefName: head, baseRefName: base, isDraft: false, mergeable: 'MERGEABLE', author: { login: 'ada' } },
      url: `${this.origin}/acme/api/pull/${number}`,
    };
    const fields = wanted.replace(/\{.*\}/, '').split(',');
    const unknown = fields.find((field) => !Object.hasOwn(all, field));
    if (unknown !== undefined)
      return send({ errors: [{ message: `Field '${unknown}' doesn't exist on type 'PullRequest'` }] });
    return send({
      data: { repository: { pullRequest: Object.fromEntries(fields.map((field) => [field, all[field]])) } },
    });
  }

  /** Like GitHub's storage, it goes by the signature in the address and refuses a token. */
  #stored({ headers }, { pathname, searchParams }) {
    if (headers.authorization || searchParams.get('sig') !== this.#signature) throw refuse(403, 'AuthenticationFailed');
    return [200, { 'content-type': 'text/plain' }, `\uFEFF${this.logs[pathname.split('/').at(-1)]}`];
  }

  #asApp(name, jwt) {
    const [header, claims, signature = ''] = jwt.split('.');
    const isSigned =
      this.app &&
      createVerify('RSA-SHA256').update(`${header}.${claims}`).verify(this.app.publicKey, signature, 'base64url');
    if (!isSigned) throw refuse(401, 'A JSON web token could not be decoded');
    const { iss, iat, exp } = JSON.parse(Buffer.from(claims, 'base64url'));
    const now = Date.now() / 1000;
    if (iss !== this.app.id || iat > now || exp < now || exp > now + 600) throw refuse(401, 'Bad claims');
    if (name === 'GET /app/installations') return this.app.installations;
    if (!this.app.installations.some(({ id }) => name === `POST /app/installations/${id}/access_tokens`))
      throw refuse(404, 'Not Found');
    this.minted.push(`ghs_${randomBytes(18).toString('hex')}`);
    return { token: this.minted.at(-1), expires_at: new Date(Date.now() + 3_600_000).toISOString() };
  }

  #route(name, query, fields) {
    if (name === 'GET ') return { full_name: 'acme/api', permissions: { pull: true, push: true } };
    if (name === 'POST /pulls') return this.#shown(this.#open(fields));
    // Without the owner in front, GitHub ignores the filter.
    const [, head] = /^acme:(.+)$/.exec(query.get('head')) ?? [];
    if (name === 'GET /pulls')
      return this.pulls
        .filter((pull) => pull.state === (query.get('state') ?? 'open') && pull.head === (head ?? pull.head))
        .map((pull) => this.#shown(pull));
    const [, method, kind, id, list] = /^(\w+) \/([\w-]+)\/(\w+)(?:\/([\w-]+))?$/.exec(name) ?? [];
    if (kind === 'pulls' && !list && this.pulls[id - 1])
      return this.#shown(Object.assign(this.pulls[id - 1], method === 'PATCH' && fields));
    const all = this.lists[`${kind}/${list}`] ?? this.lists[list];
    if (!all) throw refuse(404, 'Not Found');
    const size = Math.min(100, Number(query.get('per_page') ?? 30));
    const page = all.slice((Number(query.get('page') ?? 1) - 1) * size).slice(0, size);
    return { 'check-runs': { check_runs: page }, status: { statuses: page } }[list] ?? page;
  }

  #open({ head, base, title, body }) {
    if (!title || !this.#tipOf(head) || !this.#tipOf(base)) throw invalid('head, base or title is invalid');
    if (this.pulls.some((pull) => pull.state === 'open' && pull.head === head))
      throw invalid(`A pull request already exists for acme:${head}.`);
    if (this.#run('rev-list', `${base}..${head}`) === '') throw invalid(`No commits between ${base} and ${head}`);
    this.pulls.push({ number: this.pulls.length + 1, state: 'open', head, base, title, body });
    return this.pulls.at(-1);
  }

  #shown({ head, base, ...pull }) {
    const html_url = `${this.origin}/acme/api/pull/${pull.number}`;
    return {
      ...pull,
      body: pull.body || null,
      html_url,
      head: { ref: head, sha: this.#tipOf(head) },
      base: { ref: base },
    };
  }

  #tipOf = (branch) => this.#run('for-each-ref', '--format=%(objectname)', `refs/heads/${branch}`);

  #run = (...args) => execFileSync('git', args, { cwd: join(this.root, 'acme/api.git'), encoding: 'utf8' }).trim();
}
