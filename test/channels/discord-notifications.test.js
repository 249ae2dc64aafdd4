import { expect, test } from 'vitest';
import { CHANNELS, USERS } from '../platforms/discord.js';
import { buttonsOf, shown } from '../platforms/discord-rules.js';
import { call } from '../platforms/model.js';
import { adapterBench } from '../support/discord.js';
import { worldOnAllPlatforms } from '../support/platforms.js';
import { until } from '../support/world.js';

const person = (name) => `discord:${USERS[name].id}`;
const ping = (name) => `<@${USERS[name].id}>`;

test('a card notifies its approvers once, and its reminder those who have not answered', async () => {
  const approvers = [person('owner'), person('eve'), 'slack:UALICE'];
  const { world, discord } = await worldOnAllPlatforms({ approvals: { approvers, quorum: 2, remindAfter: '1h' } });
  world.model.answers(call('bash', { command: `echo ${ping('alice')} @everyone` }), `Done, ${ping('owner')}.`);
  const request = discord.mention('go');
  const card = () => until(() => discord.repliesTo(request).find((message) => buttonsOf(message).length > 0));
  const first = await card();
  await world.idle();
  expect(discord.pings.splice(0)).toEqual([ping('owner'), ping('eve')]);

  discord.delete(first);
  await discord.click(await card(), 'Allow once', 'eve');
  await world.idle();
  expect(shown(await card())).toContain('1 of 2');
  expect(discord.pings).toEqual([]);

  world.clock.advance(3_600_000);
  await until(() => discord.pings.length > 0);
  await discord.click(await card(), 'Allow once', 'owner');
  await world.idle();
  expect(discord.pings).toEqual([ping('owner')]);
});

test('approvers whom a card does not list, or has no room to, are notified all the same', async () => {
  const { discord, adapter } = await adapterBench();
  const listed = { label: 'Who may answer', value: [{ person: person('owner') }] };
  const long = { label: 'Why', value: ['x'.repeat(5000)] };
  for (const fields of [[listed], [long, listed]]) {
    const notify = [person('owner'), person('eve')];
    const card = { title: 'Card', tone: 'waiting', details: [], fields, buttons: [], notify };
    await adapter.post({ channel: CHANNELS.general }, { card }, { tag: `${fields.length}` });
    expect(discord.pings.splice(0)).toEqual([ping('owner'), ping('eve')]);
  }
});

test('a card whose first send failed still notifies', async () => {
  const { discord, adapter } = await adapterBench();
  const card = { title: 'Card', tone: 'waiting', details: [], fields: [], buttons: [], notify: [person('eve')] };
  const post = () => adapter.post({ channel: CHANNELS.general }, { card }, { tag: 'card' });
  discord.fail('POST /channels/:id/messages', { status: 502 });
  await expect(post()).rejects.toThrow();
  for (let times = 0; times < 3; times++) await post();
  expect(discord.pings).toEqual([ping('eve')]);
});
