import { expect, test } from 'vitest';
import { ALICE, privateChat } from '../../platforms/telegram.js';
import { healthOf, worldOnAllPlatforms } from '../../support/platforms.js';
import { POSTGRES } from '../../support/postgres.js';
import { until } from '../../support/world.js';

test.runIf(POSTGRES)('an outage is announced once for all, and a deletion may reach any of them', async () => {
  const { world, slack, telegram } = await worldOnAllPlatforms();
  const replicas = [{ origin: world.origin }];
  await world.boot();
  replicas.push({ origin: world.origin });
  const allAre = (status) =>
    until(async () =>
      (await Promise.all(replicas.map((one) => healthOf(one, 'slack')))).every((h) => h.status === status),
    );
  let turn = 0;
  slack.chooseSocket = (open) => open[turn++ % open.length];

  slack.accountError = 'token_revoked';
  const questions = [await slack.dm('/tool bash command=touch x'), await slack.mention('/tool bash command=touch y')];
  await allAre('down');
  await until(() => telegram.repliesTo({ chat: privateChat(ALICE) }).length > 0);
  slack.accountError = undefined;
  await allAre('ok');
  const waiting = [expect.stringContaining('Approval needed')];
  for (const question of questions) expect(await world.answersTo(question)).toEqual(waiting);

  for (const _ of replicas) {
    await slack.delete(await world.card('touch y'));
    expect(await world.answersTo(questions[1])).toEqual(waiting);
  }
  for (const question of questions) {
    await slack.delete(question);
    expect(await world.answersTo(question)).toEqual([expect.stringContaining('Cancelled')]);
  }
  expect(telegram.repliesTo({ chat: privateChat(ALICE) })).toHaveLength(1);
});
