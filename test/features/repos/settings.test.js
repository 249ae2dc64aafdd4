import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { gitHubRepoOf } from '../../../src/features/github/repo.ts';
import { load, mistake } from '../../config/load.js';
import { TOKENS } from '../../platforms/slack.js';
import { checkOut, FIX, publish, repoWorld, Thread } from './support.js';

const credential = (hosts) => `credentials: { gh: { token: a-long-secret, hosts: [${hosts}] } }\n`;
const readOnly = 'credentials: { npm: { token: a-long-secret, hosts: [a.example], methods: [GET] } }\n';
const agent = (settings) => `agents: [{ name: a, ${settings} }]`;

test.each([
  ['repos: { api: { url: "https://me:pw@example.com/a.git" } }', 'repos.api.url must not hold a user name or password'],
  ['repos: { api: { url: "ext::sh -c id" } }', 'repos.api.url must be an https:// or SSH address, or a path'],
  ['repos: { api: { url: a }, API: { url: b } }', 'repos.API differs from "api" only in letter case'],
  ['repos: { ../up: { url: a } }', 'must be up to 64 letters'],
  [`${credential('a.example')}repos: { api: { url: a, credential: hg } }`, 'names "hg", which is not a credential'],
  [
    `${credential('github.com')}repos: { api: { url: "https://github.com/a/b", credential: gh } }`,
    'would go to api.github.com. Add that to credentials.gh.hosts',
  ],
  [
    `${credential('a.example')}repos: { api: { url: "http://a.example/b", credential: gh } }`,
    'would go to a.example unencrypted',
  ],
  ['repos: { api: { url: a/b, apiUrl: "https://a.example" } }', 'repos.api.credential is missing'],
  ['credentials: { gh: { app: { id: 1, privateKey: k }, hosts: [a.example] } }', 'gh.app would go to api.github.com'],
  ['credentials: { gh: { hosts: [a.example] } }', 'needs either token, or app'],
  [credential('"https://a.example"'), 'must be a host with no scheme or path'],
  [
    `repos: { api: { url: a } }\n${agent('repos: [apl]')}`,
    'names "apl", which is not one of the repos. Did you mean "api"?',
  ],
  ['repos: { api: { url: a, setup: make, setupCredentials: [gh] } }', 'setupCredentials names "gh", which is not a'],
  [`${credential('a.example')}repos: { api: { url: a, setup: make, setupCredentials: [gh] } }`, 'can change things'],
  [`${readOnly}repos: { api: { url: a, setupCredentials: [npm] } }`, 'is of no use without setup'],
  [
    `${readOnly}repos: { api: { url: a, setup: make, setupCredentials: [npm] } }\n${agent('repos: [api]')}`,
    'credentials lacks "npm", which the setup of api uses',
  ],
  [agent('credentials: [gh]'), 'names "gh", which is not one of the credentials'],
  [agent('sandbox: { network: true, allowedHosts: [a.example] }'), 'would limit nothing'],
  [agent('timeout: 5m, maxTimeout: 1m'), 'maxTimeout is shorter than timeout'],
  [
    `${credential('a.example')}${agent('env: { T: a-long-secret }')}`,
    'env.T is a secret, and every command could read it',
  ],
])('%s is refused', (text, message) => {
  expect(mistake(text)).toContain(message);
});

test('a connection may still be called repo or bash', () => {
  expect(Object.keys(load('connections: { repo: { command: a }, bash: { command: b } }').connections)).toHaveLength(2);
});

test.each([
  ['https://github.com/acme/api', 'https://api.github.com'],
  ['git@GitHub.com:acme/api.git', 'https://api.github.com'],
  ['ssh://git@corp.ghe.com/acme/api.git/', 'https://api.corp.ghe.com'],
  ['https://github.com.example.com/acme/api', undefined],
  ['/srv/github.com/acme/api.git', undefined],
])('the API of %s is %s', (url, apiUrl) => {
  expect(gitHubRepoOf({ url })).toEqual(apiUrl && { apiUrl, owner: 'acme', name: 'api' });
});

test('init adds a repository that works at once, and doctor says what is wrong with one', async () => {
  const world = await repoWorld({ onGitHub: true, boot: false });
  const { github, slack, model } = world;
  rmSync(join(world.dir, 'countersign.yaml'));
  world.env = { SLACK_BOT_TOKEN: TOKENS.botToken, SLACK_APP_TOKEN: TOKENS.appToken };
  const init = (...more) =>
    world.cli(
      ...[
        'init',
        '--slack-api-url',
        slack.url,
        '--model',
        'local/base',
        '--model-url',
        `${model.origin}/v1`,
        '--admin',
        'slack:UALICE',
      ],
      ...['--repo', `${github.origin}/acme/api.git`, '--repo-api-url', `${github.origin}/api/v3`, ...more],
    );
  expect((await init()).stderr).toContain('Give --repo-token, or set GH_TOKEN. Nothing was written.');
  expect((await init('--repo-token', 'a-wrong-one')).stderr).toMatch(/api\.git can't be read: .*Nothing was written/);
  expect((await init('--preset', 'reader')).stderr).toContain('--repo needs --preset coder');
  expect((await init('--repo-token', github.token, '--repo-setup', 'npm ci')).code).toBe(0);
  expect(world.read('.env')).toContain(`GH_TOKEN=${github.token}`);
  const written = world.read('countersign.yaml');
  expect(written).not.toContain(github.token);

  const { stdout } = await world.cli('doctor');
  expect(stdout).toMatch(/ok +repo +api can be read and pushed to, and its pull requests listed/);
  expect(stdout).toMatch(/warn +repo +The setup of api seems to download/);
  expect(world.remote.branches()).toEqual(['main']);

  world.write('countersign.yaml', `${written.replace(/ +setup: .*\n/, '')}http: { port: 0 }\n`);
  await world.boot();
  const thread = new Thread(world);
  await thread.does(checkOut(), FIX, publish('fix'));
  expect(await thread.answer()).toContain('Pull request #1 is open');

  github.token = 'another';
  expect((await world.cli('doctor')).stdout).toMatch(/FAIL +repo +api can't be read: .*check credential github/);
});
