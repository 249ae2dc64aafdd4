import { once } from 'node:events';
import { get } from 'node:http';
import { expect, test } from 'vitest';
import { API_TOKENS, clientOf, startApi, tokenOf } from '../../support/api.js';
import { linkIn, linkTo, startWebWorld, Visitor } from '../../support/web.js';

const cookieOf = ({ headers }) => headers.get('set-cookie')?.split(';')[0];

test('/login works only in a DM, outlasts a preview, gives the right role, and is kept from the agent', async () => {
  const { world, slack, model, as } = await startApi({
    agent: { localTools: ['message', 'bash'] },
    slack: { dmPolicy: 'open' },
    gate: { rules: [{ when: { tool: 'bash' }, then: 'approve', approvers: ['slack:UBOB'] }] },
  });
  const linkFor = async (user) =>
    linkTo(world, (await world.answersTo(await slack.dm('!login', { user }))).at(-1)).slice(world.origin.length);
  const own = { origin: world.origin };
  expect(await world.ask('/login')).toMatch(/^Ask me in a DM[^?]*$/);

  const [stale, link] = [await linkFor('UBOB'), await linkFor('UBOB')];
  expect((await as().post(stale, {}, own)).status).toBe(401);
  const preview = await as().get(link);
  expect([preview.status, cookieOf(preview)]).toEqual([200, undefined]);
  expect((await as().post(link, {}, { origin: model.origin })).status).toBe(403);

  model.answers([{ call: { name: 'message', arguments: '{"action":"read"}' } }], 'Read.');
  await world.answersTo(await slack.dm(`what is ${link}`, { user: 'UBOB' }));
  expect(model.prompt()).toContain('This link signs you in');
  expect(JSON.stringify([model.requests, await world.sql('select * from audit_log')])).not.toContain(link.slice(-64));

  const signedIn = await as().post(link, {}, own);
  expect(signedIn.headers.get('set-cookie')).toMatch(/HttpOnly; SameSite=Lax/);
  expect((await as().post(link, {}, own)).status).toBe(401);
  const bob = { ...own, cookie: cookieOf(signedIn) };
  const carol = { ...own, cookie: cookieOf(await as().post(await linkFor('UCAROL'), {}, own)) };
  const roles = [bob, carol].map(async (headers) => (await as().get('/api/overview', headers)).body.role);
  expect(await Promise.all(roles)).toEqual(['approver', 'member']);
  expect((await as().post('/api/runs', { input: 'hi' }, carol)).status).toBe(403);

  await slack.mention('/tool bash command=ls');
  await world.card();
  const [{ id }] = (await as().get('/api/inbox', bob)).body.waiting;
  expect((await as().get('/api/inbox', carol)).body.waiting).toEqual([]);
  expect((await as().get(`/api/approvals/${id}/card`, carol)).status).toBe(404);
  expect((await as('admin').get(`/api/approvals/${id}/card`)).body.card.buttons).toEqual([]);

  const [{ id: run }] = (await as().get('/api/activity', bob)).body.runs;
  const timelineFor = async (client, headers) =>
    JSON.stringify((await client.get(`/api/runs/${run}/timeline`, headers)).body);
  expect(await timelineFor(as(), bob)).toContain('what is');
  expect(await timelineFor(as('admin'))).not.toContain('"Message"');
  expect(await timelineFor(as(), carol)).toContain('not_found');
});

test('a cookie counts only under a name that the server knows, and a deleted user hears no more', async () => {
  const world = await startWebWorld({ http: { tokens: API_TOKENS, publicUrl: 'http://bot.example' } });
  const owner = await Visitor.signIn(linkTo(world, linkIn(world.bot.stdout)));
  async function statusAs(host, path, headers) {
    const [response] = await once(get(world.origin + path, { headers: { host, ...headers } }), 'response');
    return response.resume().statusCode;
  }
  const [port, cookie] = [new URL(world.origin).port, { cookie: owner.cookie }];
  expect([
    await statusAs(`bot.example:${port}`, '/console', cookie),
    await statusAs(`localhost:${port}`, '/console/audit', cookie),
    await statusAs(`other.example:${port}`, '/console', cookie),
    await statusAs(`other.example:${port}`, '/sign-in?token=x'),
    await statusAs(`other.example:${port}`, '/api/whoami', { authorization: `Bearer ${tokenOf('agent')}` }),
    await statusAs(`localhost:${port}`, '/console/assets/main.js'),
  ]).toEqual([200, 200, 403, 403, 200, 401]);
  expect((await owner.get('/console')).headers.get('content-security-policy')).toMatch(
    /^default-src 'self';(?!.*unsafe)/,
  );

  const admin = clientOf(world, 'admin');
  const { token } = (await admin.post('/api/users/invite', { role: 'user' })).body;
  const guest = new Visitor(
    world.origin,
    cookieOf(await clientOf(world).post('/api/invite/claim', { token, name: 'Guest' })),
  );
  const heard = (await guest.get('/web/api/events')).text();
  await owner.say('before', { channel: 'general' });
  await admin.send('DELETE', `/api/users/${(await admin.get('/api/users')).body[0].id}`);
  await owner.say('after', { channel: 'general' });
  expect((await heard).match(/before|after/g)).toEqual(['before']);
});
