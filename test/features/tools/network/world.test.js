import { expect, test } from 'vitest';
import { World } from '../../../support/world.js';
import { SANDBOX_WORKS } from '../bench.js';
import { authorityFile, SECRET, site } from './sites.js';

test.runIf(SANDBOX_WORKS)(
  'in the built program, an approved command uses a credential that it never sees',
  async () => {
    const api = await site(({ headers }, response) => response.end(`You sent ${headers.authorization}.`));
    const other = await site();
    const world = await World.create({
      agent: { localTools: ['bash'], credentials: ['api'] },
      credentials: { api: { token: '$API_SECRET', hosts: [api.host], ca: authorityFile() } },
    });
    world.env.API_SECRET = SECRET;
    await world.boot();
    const command = `curl -sH "Authorization: $API_TOKEN" "${api.url}/me?q=1" > answer; env > variables; curl -s --noproxy '' ${other.url}`;
    await world.slack.mention(`/tool bash ${JSON.stringify({ command, credentials: ['api'] })}`);
    await world.slack.click(await world.card(), 'Allow once');
    await world.idle();

    expect(api.requests.map(({ headers }) => headers.authorization)).toEqual([SECRET]);
    expect(other.requests).toEqual([]);
    expect(world.read('workspace/answer')).toBe(`You sent ${'*'.repeat(SECRET.length)}.`);
    expect(world.read('workspace/variables')).not.toContain(SECRET);
    const rows = await world.sql(
      "select type, data from audit_log where type like 'network.%' or type = 'call.result' order by seq",
    );
    const call = expect.any(Number);
    expect(rows.map(({ type, data }) => [type, JSON.parse(data)])).toMatchObject([
      ['network.request', { call, method: 'GET', host: api.host, path: '/me', credentials: ['api'] }],
      ['network.refused', { call, method: 'CONNECT', host: other.host }],
      ['call.result', { call }],
    ]);
    expect(rows.at(-1).data).toContain('sandbox.allowedHosts');
  },
);
