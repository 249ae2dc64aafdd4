import { join } from 'node:path';
import { expect, test } from 'vitest';
import { connected, everything, httpServer, remoteEverything } from '../features/connections/servers.js';
import { CHANNELS, LoopbackDiscord, USERS } from '../platforms/discord.js';
import { LoopbackImages, png } from '../platforms/images.js';
import { call } from '../platforms/model.js';
import { ALICE, LoopbackTelegram, TOKEN } from '../platforms/telegram.js';
import { stored } from '../support/discord.js';
import { startHttpProxy } from '../support/http-proxy.js';
import { until, World } from '../support/world.js';

const PASSWORD = 'p@ss/hunter2';
const LOGIN = `me:${encodeURIComponent(PASSWORD)}`;

/** Every service has a name that only the proxy knows. */
async function worldBehind(proxy, protocol = 'https') {
  const world = await World.create();
  const [discord, telegram, images] = await Promise.all(
    [LoopbackDiscord, LoopbackTelegram, LoopbackImages].map((server) => server.start()),
  );
  for (const server of [discord, telegram, images]) world.onClose(() => server.close());
  world.slack.url = proxy.route('slack', world.slack.url, protocol);
  discord.gateway.url = proxy.route('gateway', discord.origin).replace('http', 'ws');
  discord.origin = proxy.route('discord', discord.origin, protocol);
  images.origin = proxy.route('images', images.origin, protocol);
  const reactions = { enabled: false };
  const settings = {
    admins: ['slack:UALICE', `discord:${USERS.alice.id}`, `telegram:${ALICE.id}`],
    models: {
      providers: {
        ...images.providers('openai'),
        local: { baseUrl: `${proxy.route('model', world.model.origin, protocol)}/v1` },
      },
    },
    channels: {
      discord: { ...discord.settings, reactions, channels: { [CHANNELS.general]: {} } },
      telegram: { botToken: TOKEN, apiUrl: proxy.route('telegram', telegram.url, protocol), reactions },
    },
  };
  world.write('trusted.pem', proxy.certificates);
  world.env.NODE_EXTRA_CA_CERTS = join(world.dir, 'trusted.pem');
  world.realProcess = true;
  return { world, discord, telegram, settings };
}

test('platforms, providers and connections work through a proxy, and fetch_url does not use it', {
  tags: ['process'],
}, async () => {
  const proxy = await startHttpProxy({ credentials: `me:${PASSWORD}` });
  const { world, discord, telegram, settings } = await worldBehind(proxy);
  const { slack, model } = world;
  const remote = await remoteEverything();
  const connections = {
    tls: { url: proxy.route('mcp', remote.url) },
    plain: { url: proxy.route('plain', remote.url, 'http') },
    local: everything,
  };
  const agent = { localTools: ['image_generate', 'fetch_url'], toolbelt: [{ connectionId: '*' }], autoRun: true };
  world.configure({ ...settings, connections, agent });
  world.env.HTTPS_PROXY = `http://${LOGIN}@${proxy.host}`;
  world.write('.env', `http_proxy=${LOGIN}@${proxy.host}`);
  await world.boot();
  for (const id of Object.keys(connections)) await connected(world, id);

  const file = (name) => ({ name: 'in.png', mediaType: 'image/png', bytes: png(name) });
  const senders = {
    slack: () => slack.mention('draw', { subtype: 'file_share', files: [slack.host(file('slack'))] }),
    discord: () => stored(world, discord.mention('draw', { attachments: [discord.host(file('discord'))] })),
    telegram: () => telegram.dm('draw', { photo: [telegram.host(file('telegram'))] }),
  };
  for (const [name, send] of Object.entries(senders)) {
    model.answers(call('image_generate', { prompt: 'A fox' }), 'Drawn.');
    await send();
    await world.idle();
    expect(JSON.stringify(model.requests.at(-1))).toContain(png(name).toString('base64'));
  }
  expect([
    slack.messages.filter(({ files, bot_id }) => files && bot_id),
    discord.messages.filter(({ author, attachments }) => author === USERS.bot && attachments.length > 0),
    telegram.messages.filter(({ upload }) => upload),
  ]).toMatchObject([[{}], [{}], [{}]]);

  for (const id of ['tls', 'plain']) expect(await world.ask(`/tool ${id}_echo message=hi`)).toContain('Echo: hi');
  expect(await world.ask('/tool local_get-env')).toMatch(/^(?![\s\S]*_proxy)[\s\S]*PATH/i);

  let fetched = 0;
  const page = await httpServer((_, response) => response.end(String(++fetched)));
  expect(await world.ask(`/tool fetch_url url=${page}`)).toContain('Only public sites');
  expect(fetched).toBe(0);
  expect(proxy.requests.filter((line) => !line.endsWith('.proxied.test'))).toEqual([]);

  slack.dropSockets();
  discord.gateway.drop();
  await until(() => discord.gateway.resumes > 0);
  expect(await world.ask(`/tool tls_echo message=${PASSWORD}`)).toContain('Echo:');
  expect((await world.bot.kill('SIGTERM')).code).toBe(0);
  expect(
    world.bot.stdout + world.bot.stderr + JSON.stringify(await world.sql('select * from audit_log')),
  ).not.toContain('hunter2');
});

test('a proxy over TLS works, and one without a password is passed on to a program', {
  tags: ['process'],
}, async () => {
  const proxy = await startHttpProxy({ secure: true });
  const { world, settings } = await worldBehind(proxy);
  world.configure({ ...settings, connections: { local: everything }, agent: { toolbelt: [{ connectionId: '*' }] } });
  world.env.https_proxy = `https://${proxy.host}`;
  await world.boot();
  await connected(world, 'local');
  expect(world.bot.stdout.match(/: connected /g)).toHaveLength(3);
  expect(await world.ask('/tool local_get-env')).toContain(`"HTTPS_PROXY": "https://${proxy.host}"`);
});

test('a proxy that refuses only the sockets is named too', { tags: ['process'] }, async () => {
  const proxy = await startHttpProxy();
  const { world, discord, settings } = await worldBehind(proxy);
  world.configure({ ...settings, slack: { apiUrl: world.slack.url } });
  world.slack.url = 'https://unlisted-slack.proxied.test/';
  discord.gateway.url = 'wss://unlisted-discord.proxied.test';
  world.env.HTTPS_PROXY = proxy.host;
  const bot = world.spawn('start');
  for (const name of ['slack', 'discord'])
    await until(() => (bot.stdout + bot.stderr).includes(`answered HTTP 403 for unlisted-${name}.proxied.test:443`));
});

test.each(['https', 'http'])(
  'doctor names a proxy that refuses %s or is away, and never its password',
  { tags: ['process'] },
  async (protocol) => {
    const proxy = await startHttpProxy({ credentials: 'me:another' });
    const { world, settings } = await worldBehind(proxy, protocol);
    world.configure({ ...settings, connections: { mcp: { url: `${protocol}://unlisted.proxied.test/mcp` } } });
    const variable = `${protocol.toUpperCase()}_PROXY`;
    const failures = async (value = `http://${LOGIN}@${proxy.host}`) => {
      world.env[variable] = value;
      const { stdout, stderr } = await world.cli('doctor');
      expect(stdout + stderr).not.toContain('hunter2');
      return stdout.split('\n').filter((line) => line.startsWith('FAIL'));
    };
    const naming = (problem) => expect.stringContaining(`the proxy at http://${proxy.host} (${variable}) ${problem}`);
    expect(await failures()).toEqual(Array(5).fill(naming('refused the user name or password')));
    if (protocol === 'https') {
      proxy.credentials = `me:${PASSWORD}`;
      expect(await failures()).toEqual([naming('answered HTTP 403 for unlisted.proxied.test:443')]);
      expect(await failures(`socks5://${LOGIN}@${proxy.host}`)).toEqual([expect.stringContaining('not an HTTP or')]);
    }
    proxy.close();
    expect(await failures()).toEqual(Array(5).fill(naming("can't be reached (ECONNREFUSED)")));
  },
);
