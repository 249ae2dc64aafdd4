/**
 * The recipes of docs/guides/credentials.md, with the real programs.
 * @module-tag process
 */
import { execFileSync, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { setProxies } from '../../../../src/lib/proxy/routes.ts';
import { startHttpProxy } from '../../../support/http-proxy.js';
import { scratchDir, until } from '../../../support/world.js';
import { SANDBOX_WORKS } from '../bench.js';
import { Shell, site } from './sites.js';

const token = 'Zq81xLw0Tn4Ry7Vb2Kc5';
const GUIDE = readFileSync('docs/guides/credentials.md', 'utf8');

/** .ci/run sets the variable, so that a missing program fails there. */
const withProgram = (name) =>
  test.runIf(process.env.TEST_ALL_PROGRAMS || (SANDBOX_WORKS && spawnSync('which', [name]).status === 0));

/** The commands under a heading of the guide, with the test's own host in place of the example's. */
const recipe = (heading, host, language = 'sh') =>
  new RegExp(`### ${heading}\\n.*?\`\`\`${language}\\n(.*?)\`\`\``, 's')
    .exec(GUIDE)[1]
    .replaceAll(/\w+\.example\.com/g, host);

const json = (response, body) =>
  response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(body));

const guarded = (wanted, answer) => (request, response) =>
  request.headers.authorization === wanted
    ? answer(request, response)
    : response.writeHead(401, { 'www-authenticate': 'Basic realm="test"' }).end();

/** Gives a plain server a public-looking name, which only a company's proxy knows. */
async function behindCompanyProxy(name, server) {
  const proxy = await startHttpProxy({ credentials: 'bot:password' });
  const address = `http://bot:password@${proxy.host}`;
  setProxies({ HTTPS_PROXY: address, HTTP_PROXY: address });
  onTestFinished(() => setProxies({}));
  return { proxy, host: new URL(proxy.route(name, server.url)).host };
}

withProgram('curl')('curl goes through the company proxy, and no credential goes over plain HTTP', async () => {
  const api = await site(
    guarded(`Bearer ${token}`, (_, response) => json(response, [])),
    { tls: false },
  );
  const { proxy, host } = await behindCompanyProxy('grafana', api);
  const shell = new Shell({ credentials: { grafana: { token, hosts: ['*.proxied.test'], ca: 'company.pem' } } });
  shell.write('../company.pem', proxy.certificates);
  const command = recipe('curl', host);
  expect(await shell.output(command, ['grafana'])).toBe('[]');
  expect(await shell.output(command.replace('https:', 'http:'), ['grafana'])).toContain('not sent over plain HTTP');
  expect(await shell.output(`curl -s -w '%{http_code}' http://${host}; env | grep -c password`, ['grafana'])).toBe(
    '4010\n',
  );
  expect(await shell.output('curl -sf https://other.proxied.test', ['grafana'])).toContain(
    'answered HTTP 403 for other.proxied.test',
  );
  expect(proxy.requests).toEqual([`CONNECT ${host}`, `GET ${host}`, 'CONNECT other.proxied.test']);
});

withProgram('git')('git clones and pushes', async () => {
  const root = scratchDir();
  const bare = join(root, 'acme/api.git');
  execFileSync('git', ['init', '-q', '--bare', '-b', 'main', bare]);
  const backend = ({ method, url, headers, body }, response) => {
    const [path, query = ''] = url.split('?');
    const env = {
      ...{ PATH: process.env.PATH, GIT_PROJECT_ROOT: root, GIT_HTTP_EXPORT_ALL: '1', REMOTE_USER: 'bot' },
      ...{ REQUEST_METHOD: method, PATH_INFO: path, QUERY_STRING: query, CONTENT_TYPE: headers['content-type'] },
      ...{ HTTP_CONTENT_ENCODING: headers['content-encoding'], GIT_PROTOCOL: headers['git-protocol'] },
    };
    const output = execFileSync('git', ['http-backend'], { env, input: body, maxBuffer: 2 ** 23 });
    const end = output.indexOf('\r\n\r\n');
    const lines = String(output.subarray(0, end)).split('\r\n');
    response.writeHead(200, Object.fromEntries(lines.map((line) => line.split(': ')))).end(output.subarray(end + 4));
  };
  const remote = await site(guarded(`Basic ${btoa(`x-access-token:${token}`)}`, backend));
  const shell = new Shell({ credentials: { git: { token, hosts: [remote.host] } } });
  const clone = recipe('git', remote.host);
  // More than git's buffer of 1 MB, so that it is sent in chunks.
  const push = `cd api; head -c 2M /dev/urandom > big; git add .; git -c user.name=A -c user.email=a@b commit -qm Big
    git push -q origin HEAD:main; cd ..; rm -rf api`;
  const result = await shell.start(`set -e\n${clone}${push}\n${clone}wc -c < api/big`, ['git']);
  expect(result.output).toMatch(/\n2097152\n$/);
  expect(String(execFileSync('git', ['-C', bare, 'log', '--format=%s']))).toBe('Big\n');
  expect(shell.read('api/.git/config')).not.toMatch(new RegExp(`placeholder|${token}`));
  expect(shell.rows).toContainEqual(
    expect.objectContaining({ method: 'POST', path: '/acme/api.git/git-receive-pack', credentials: ['git'] }),
  );
  expect(await shell.output('git ls-remote https://unlisted.test/api.git', ['git'])).toContain(
    'can add "unlisted.test"',
  );
});

withProgram('npm')('npm installs a private package with a credential that only reads', async () => {
  const files = { 'package.json': '{}', '../package/package.json': '{ "name": "@acme/ui", "version": "1.0.0" }' };
  let tarball;
  const registry = await site(
    guarded(`Bearer ${token}`, ({ url }, response) => {
      if (url.endsWith('.tgz')) return response.end(tarball);
      const dist = {
        tarball: `${registry.url}/ui.tgz`,
        integrity: `sha512-${createHash('sha512').update(tarball).digest('base64')}`,
      };
      const versions = { '1.0.0': { name: '@acme/ui', version: '1.0.0', dist } };
      json(response, { name: '@acme/ui', 'dist-tags': { latest: '1.0.0' }, versions });
    }),
  );
  const credentials = { npm: { token, hosts: [registry.host], methods: ['GET', 'HEAD'] } };
  const shell = new Shell({ files, credentials, agent: { env: { npm_config_update_notifier: 'false' } } });
  tarball = execFileSync('tar', ['-cz', '-C', shell.path('..'), 'package']);
  expect(await shell.output(recipe('npm', registry.host), ['npm'])).toMatch(/^\s*added 1 package in \S+\s*$/);
  expect(shell.read('node_modules/@acme/ui/package.json')).toContain('1.0.0');
});

withProgram('gh')('gh reads and writes', async () => {
  const api = await site(
    guarded(`token ${token}`, ({ url }, response) =>
      url.endsWith('/graphql')
        ? json(response, {
            data: { repository: { pullRequests: { totalCount: 1, nodes: [{ number: 7 }], pageInfo: {} } } },
          })
        : json(response, { id: 41 }),
    ),
    { tls: false },
  );
  const { proxy, host } = await behindCompanyProxy('github', api);
  const credentials = { github: { token, hosts: [host], env: 'GH_ENTERPRISE_TOKEN', ca: 'company.pem' } };
  const shell = new Shell({ credentials, agent: { env: { GH_HOST: host }, sandbox: { memoryMb: 256 } } });
  shell.write('../company.pem', proxy.certificates);
  expect(await shell.output(recipe('gh', host), ['github'])).toBe('[{"number":7}]\n41\n');
  expect(shell.rows.map(({ method, path }) => `${method} ${path}`)).toEqual([
    'POST /api/graphql',
    'POST /api/v3/repos/acme/api/issues/7/comments',
  ]);
});

withProgram('kubectl')('kubectl lists pods and follows a log, and cannot delete', async () => {
  let seen = '';
  const pod = {
    kind: 'Pod',
    apiVersion: 'v1',
    metadata: { name: 'web', namespace: 'default' },
    spec: { containers: [{ name: 'app' }] },
  };
  const resources = [
    { name: 'pods', singularName: 'pod', namespaced: true, kind: 'Pod', verbs: ['get', 'list', 'delete'] },
  ];
  const objects = {
    '/api': { kind: 'APIVersions', versions: ['v1'] },
    '/apis': { kind: 'APIGroupList', apiVersion: 'v1', groups: [] },
    '/api/v1': { kind: 'APIResourceList', groupVersion: 'v1', resources },
    '/api/v1/namespaces/default/pods': { kind: 'PodList', apiVersion: 'v1', items: [pod] },
    '/api/v1/namespaces/default/pods/web': pod,
  };
  const cluster = await site(
    guarded(`Bearer ${token}`, async ({ url }, response) => {
      const [path] = url.split('?');
      if (!path.endsWith('/log')) return objects[path] ? json(response, objects[path]) : response.writeHead(404).end();
      response.write(`started with ${token}\n`);
      await until(() => seen.includes('started'));
      response.end('stopped\n');
    }),
  );
  const shell = new Shell({ credentials: { kube: { token, hosts: [cluster.host], methods: ['GET'] } } });
  const output = await shell.output(`${recipe('kubectl', cluster.host)}kubectl delete pod web`, ['kube'], {
    variables: { KUBECONFIG: shell.write('kubeconfig', recipe('kubectl', cluster.host, 'yaml')) },
    onOutput: (chunk) => (seen += chunk),
  });
  expect(output).toContain(`pod/web\nstarted with ${'*'.repeat(token.length)}\nstopped\n`);
  expect(output).toContain('Credential kube allows only GET, so DELETE was refused');
  expect(cluster.requests.filter(({ method }) => method !== 'GET')).toEqual([]);
});

withProgram('node')(
  "Node's fetch reaches a listed port of loopback, and other hosts where it knows the proxy's switch",
  async () => {
    const [local, far] = [await site(), await site(undefined, { tls: false })];
    const { proxy, host } = await behindCompanyProxy('far', far);
    const shell = new Shell({ credentials: { a: { hosts: [local.host] }, b: { hosts: [host], ca: 'company.pem' } } });
    shell.write('../company.pem', proxy.certificates);
    const hasSwitch = process.allowedNodeEnvironmentFlags.has('--use-env-proxy');
    const urls = [local.url, ...(hasSwitch ? [`https://${host}`, `http://${host}`] : [])];
    const script = `for (const url of process.argv.slice(1)) console.log(await (await fetch(url)).text())`;
    const command = `${process.execPath} --no-warnings --input-type=module -e '${script}' ${urls.join(' ')}`;
    expect(await shell.output(command, ['a', 'b'])).toBe('hello\n'.repeat(urls.length));
  },
);
