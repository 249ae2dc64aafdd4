import { onTestFinished } from 'vitest';
import { discord as definition } from '../../channels/discord/definition.ts';
import { LoopbackDiscord } from '../platforms/discord.js';
import { stateInMemory } from './state.js';
import { until } from './world.js';

/** The gateway has no ack, so the database is what says that a message has arrived. */
export async function stored(world, message) {
  await until(async () => (await world.sql(`select 1 from inbox where key like '%:${message.id}'`)).length > 0);
  return message;
}

/** The adapter alone, against a loopback Discord. `create` makes another on the same state, as a restart would. */
export async function adapterBench({ start = true, prepare = () => {} } = {}) {
  const discord = await LoopbackDiscord.start();
  prepare(discord);
  const adapters = [];
  onTestFinished(async () => {
    await Promise.all(adapters.map((adapter) => adapter.stop()));
    discord.close();
  });
  const bench = { discord, events: [], health: [], state: new Map(), answer: () => ({}) };
  const host = {
    log: { warn: () => {}, error: () => {} },
    state: stateInMemory(bench.state),
    commands: [{ name: 'model', summary: 'choose a model', usage: '[name]' }],
    reportHealth: (problem) => bench.health.push(problem),
  };
  bench.create = async (settings) => {
    adapters.push(await definition.create({ ...discord.settings, ...settings }, host));
    return adapters.at(-1);
  };
  bench.receive = async (event) => {
    const receipt = await bench.answer(event);
    bench.events.push(event);
    return receipt;
  };
  bench.heard = ({ id }) => until(() => bench.events.find((event) => event.id === id));
  bench.adapter = await bench.create();
  if (start) await bench.adapter.start(bench.receive);
  return bench;
}
