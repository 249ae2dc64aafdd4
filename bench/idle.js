// What a server asks its database while nothing happens, and one card waits.
import { setTimeout as sleep } from 'node:timers/promises';
import { LoopbackModel } from '../test/platforms/model.js';
import { LoopbackSlack } from '../test/platforms/slack.js';
import { BIN, Program } from '../test/support/program.js';
import { nextCall, writeConfig } from './bot.js';
import { judge } from './figures.js';
import { withDatabase } from './replicas.js';
import { startWire } from './wire.js';

const [SETTLE_S, SECONDS] = [15, 120];

/** `countSoFar` gives the number of statements that the server has run. */
async function statementsASecond(cwd, settings, flags, countSoFar) {
  const [model, slack] = await Promise.all([LoopbackModel.start(), LoopbackSlack.start()]);
  writeConfig(cwd, slack, model, settings);
  const bot = new Program([...flags, BIN, 'start'], { cwd });
  try {
    await bot.printed(/is ready/);
    await Promise.all([nextCall(slack, 'chat.postMessage'), slack.mention('!tool bash command="touch x"')]);
    await sleep(SETTLE_S * 1000);
    const before = await countSoFar(bot);
    await sleep(SECONDS * 1000);
    return ((await countSoFar(bot)) - before) / SECONDS;
  } finally {
    await bot.kill();
    for (const server of [model, slack]) server.close();
  }
}

export async function benchIdle(cwd) {
  let [asked, count] = [0, 0];
  const probe = ['--import', new URL('sql-probe.js', import.meta.url).href];
  const onSqlite = await statementsASecond(cwd, {}, probe, async (bot) => {
    bot.child.kill('SIGUSR2');
    count += JSON.parse((await bot.printed(new RegExp(`sql ${++asked} (.*)\\.\n`)))[1]).all;
    return count;
  });
  judge('idle on SQLite', onSqlite, 'statements a second', 1);
  await withDatabase(async (database) => {
    const wire = await startWire(database);
    const settings = { database: wire.url, dataDir: 'replica' };
    const onPostgres = await statementsASecond(cwd, settings, [], wire.statements).finally(wire.close);
    judge('idle on PostgreSQL', onPostgres, 'statements a second', 1);
  });
}
