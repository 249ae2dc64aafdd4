// Throughput on PostgreSQL: with a database that is further away, and with more replicas.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { LoopbackModel } from '../test/platforms/model.js';
import { LoopbackSlack } from '../test/platforms/slack.js';
import { startPostgres } from '../test/support/postgres-server.js';
import { BIN } from '../test/support/program.js';
import { started, writeConfig } from './bot.js';
import { judge, median, report } from './figures.js';
import { startWire } from './wire.js';

const WORDS = [...Array.from({ length: 199 }, (_, n) => ` word${n}`), ' End.'];
const ROUNDS = 3;

let server;

async function query(url, text, times = 1) {
  const client = new pg.Client(url);
  await client.connect();
  const start = performance.now();
  for (let n = 0; n < times; n++) await client.query(text);
  const each = (performance.now() - start) / times;
  await client.end();
  return each;
}

/** Runs `work` with the address of an empty database, on a server that flushes its commits. */
export async function withDatabase(work) {
  server ??= process.env.TEST_DATABASE_URL ?? (await startPostgres());
  const name = `bench_${randomBytes(6).toString('hex')}`;
  await query(server, `create database ${name}`);
  return work(Object.assign(new URL(server), { pathname: name }).href).finally(() =>
    query(server, `drop database ${name} with (force)`),
  );
}

/** Each of `inFlight` people, in a channel of their own, asks again as soon as their answer is whole. */
async function turnsASecond(cwd, { database, replicas = 1, inFlight, limits, modelMs = 0, seconds }) {
  const [model, slack] = await Promise.all([LoopbackModel.start(), LoopbackSlack.start()]);
  const dataDir = new URL(database).pathname.slice(1);
  writeConfig(cwd, slack.unlimited(), model, { database, dataDir, limits: { messagesPerMinute: 100_000, ...limits } });
  model.fallback = () => (modelMs ? [sleep(modelMs), ...WORDS] : WORDS);
  let envelopes = 0;
  slack.chooseSocket = (open) => open[envelopes++ % open.length];
  const waiting = new Map();
  slack.onCall = ({ method, args }) => {
    if (!method.startsWith('chat.')) return;
    const answer = args.ts ? slack.messages.findLast(({ ts }) => ts === args.ts) : slack.messages.at(-1);
    if (!answer.streaming && answer.text.trimEnd().endsWith('End.')) waiting.get(answer.thread_ts)?.();
  };
  let [answered, isOver] = [0, false];
  async function converse(_, n) {
    const place = { channel: `CBENCH${n}`, user: `UBENCH${n}` };
    [slack.channels[place.channel], slack.users[place.user]] = [place.channel, place.user];
    while (!isOver) {
      slack.mention('hello', place);
      const { ts } = slack.messages.at(-1);
      await new Promise((resolve) => waiting.set(ts, resolve));
      waiting.delete(ts);
      answered++;
    }
  }
  const bots = [];
  try {
    while (bots.length < replicas) bots.push(await started([BIN, 'start'], { cwd }));
    const people = Array.from({ length: inFlight }, converse);
    await sleep((seconds * 1000) / 2);
    const [before, start] = [answered, performance.now()];
    await sleep(seconds * 1000);
    const rate = (1000 * (answered - before)) / (performance.now() - start);
    isOver = true;
    await Promise.all(people);
    if (model.requests.length !== answered)
      throw new Error(`${answered} answers took ${model.requests.length} requests.`);
    return rate;
  } finally {
    await Promise.all(bots.map((bot) => bot.kill()));
    for (const one of [model, slack]) one.close();
  }
}

const shown = (rates) => `${median(rates).toFixed(1)} (${rates.map((rate) => rate.toFixed(1)).join(', ')})`;

export async function benchDelay(cwd) {
  const [near, far, added] = [[], [], []];
  const load = { inFlight: 40, seconds: 10 };
  for (let round = 0; round < ROUNDS; round++) {
    near.push(await withDatabase((database) => turnsASecond(cwd, { ...load, database })));
    await withDatabase(async (database) => {
      const wire = await startWire(database, 2);
      added.push((await query(wire.url, 'select', 200)) - (await query(database, 'select', 200)));
      far.push(await turnsASecond(cwd, { ...load, database: wire.url }).finally(wire.close));
    });
  }
  report(`turns a second with no delay: ${shown(near)}`);
  report(`with ${median(added).toFixed(1)} ms added to each round trip: ${shown(far)}`);
  judge('the rate with the delay', median(far) / median(near), 'times that without', { least: 0.6 });
}

export async function benchReplicas(cwd) {
  const load = { inFlight: 60, limits: { concurrentRuns: 10 }, modelMs: 2000, seconds: 30 };
  const one = await withDatabase((database) => turnsASecond(cwd, { ...load, database }));
  const three = await withDatabase((database) => turnsASecond(cwd, { ...load, database, replicas: 3 }));
  report(`turns a second, at 10 runs each and 2 s an answer: one replica ${one.toFixed(1)}, three ${three.toFixed(1)}`);
  judge('three replicas', three / one, 'times one', { least: 2.5 });
}
