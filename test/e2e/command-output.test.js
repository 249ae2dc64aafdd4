import { existsSync, readFileSync, statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { shown as shownOnDiscord } from '../platforms/discord-rules.js';
import { call } from '../platforms/model.js';
import { TOKENS } from '../platforms/slack.js';
import { bash } from '../support/grants.js';
import { worldOnAllPlatforms } from '../support/platforms.js';
import { until, World } from '../support/world.js';

const agent = { localTools: ['bash', 'grep', 'read_file'], autoRun: true };
const waitFor = (file) => `until [ -e ${file} ]; do sleep 0.02; done`;
const fileIn = (text) => /\/\S+\/\d+\.log/.exec(text)[0];

test('a slow foreground command gets one message on each platform, which is edited to its end', async () => {
  const { world, slack, discord, telegram } = await worldOnAllPlatforms({ agent });
  world.write('workspace/say', '\u001b[32mok\u001b[0m @everyone <!channel> ```\n10%\r55%\r');
  const command = `cat say; echo >> begun; ${waitFor('go')}; echo 100%; exit 3`;
  world.model.fallback = ({ messages }) => [messages.at(-1).role === 'tool' ? 'It failed.' : bash(command)];
  const asked = [
    [slack, await slack.mention('go')],
    [discord, discord.mention('go')],
    [telegram, await telegram.dm('go')],
  ];
  const shown = () =>
    asked.map(([platform, question]) =>
      platform.repliesTo(question).map((message) => message.shown ?? shownOnDiscord(message)),
    );
  await until(() => world.read('workspace/begun') === '\n\n\n');
  await until(() => world.clock.advance(100) ?? shown().every(([first]) => first?.includes('55%')));
  for (const [text] of shown()) expect(text).toMatch(/Running for \d+s.*cat say.*Last lines.*\nok @everyone.*\n55%/s);

  world.write('workspace/go', '');
  await world.idle();
  const ended = expect.stringMatching(/Failed after \d+s.*Cause.*exit code 3.*ok @everyone[^%]*\n100%/s);
  expect(shown()).toEqual(asked.map(() => [ended, 'It failed.']));
});

test('after a restart, the message of a foreground command ends, and the model gets what it showed', async () => {
  const world = await World.start({ agent });
  world.model.answers(bash(`echo step $((1 + 1)); ${waitFor('go')}`), 'I cannot tell.');
  const question = await world.slack.mention('go');
  await until(() => world.clock.advance(200) ?? world.slack.repliesTo(question)[0]?.shown.includes('step 2'));
  await world.restart();
  expect(await world.answersTo(question)).toEqual([
    expect.stringMatching(/Interrupted after \d+s.*Countersign stopped.*step 2/s),
    expect.stringContaining('outcome unknown'),
    'I cannot tell.',
  ]);
  expect(world.model.lastResult()).toMatch(/Its output until then:\nstep 2$/);
});

test('a quick command adds no message, and one that prints does not look stalled', async () => {
  const world = await World.start({ agent, slack: { reactions: { stallAfter: '1200ms', debounce: '1ms' } } });
  world.model.answers(bash('(sleep 1.8; touch go) & until [ -e go ]; do echo more; sleep 0.05; done'), 'Done.');
  expect(await world.answersTo(await world.slack.mention('go'))).toEqual(['Done.']);
  const added = JSON.stringify(world.slack.calls.filter(({ method }) => method === 'reactions.add'));
  expect([added.includes('hammer'), added.includes('hourglass')]).toEqual([true, false]);
});

test('progress that is slow to post holds up no answer, and a long command is edited seldom', async () => {
  const world = await World.start({ agent });
  const { slack, model, clock } = world;
  model.answers(bash('until [ -e go ]; do date +%N; sleep 0.02; done', { background: true }), 'Started.');
  slack.fail('chat.postMessage', { delayMs: 2000 });
  const question = await slack.mention('go');
  await until(() => slack.repliesTo(question).length > 0);
  expect(slack.repliesTo(question)[0].shown).toContain('Started');
  for (let second = 0; second < 30; second++) {
    clock.advance(1000);
    await clock.sleep(250);
  }
  const [{ revision }] = await world.sql("select revision from outbox where key like '%.progress.%'");
  expect(revision).toBeGreaterThan(1);
  expect(revision).toBeLessThan(11);
  world.write('workspace/go', '');
  await world.idle();
});

test('a secret that comes in two chunks reaches neither the message nor the file', async () => {
  const world = await World.start({ agent, gate: { hideInOutput: ['email'] } });
  const secret = TOKENS.botToken;
  world.write('workspace/first', `ada@example.com\ntoken ${secret.slice(0, -3)}`);
  world.write('workspace/second', `${secret.slice(-3)} works\n`);
  world.model.answers(bash(`cat first; ${waitFor('go')}; cat second`, { background: true }), 'Started.');
  const question = await world.slack.mention('go');
  await until(
    () => world.clock.advance(200) ?? world.slack.repliesTo(question).some(({ shown }) => /token/.test(shown)),
  );
  world.write('workspace/go', '');
  expect(await world.answersTo(question)).toContainEqual(
    expect.stringMatching(/‹masked:email›\ntoken ‹masked:\d+› works/),
  );
  const seen = JSON.stringify(world.slack.messages) + JSON.stringify(world.slack.calls.map(({ args }) => args?.blocks));
  expect(seen + readFileSync(fileIn(world.model.prompt()), 'utf8')).not.toContain(secret.slice(0, 8));
});

test('long output is kept whole for its thread to search and read, up to a cap, until it is old', async () => {
  const world = await World.start({ agent });
  const question = await world.slack.mention('hello');
  const use = async (name, args, where = { thread: question.ts }) => {
    world.model.answers(call(name, args));
    await world.ask('go', where);
    return world.model.lastResult();
  };
  const result = await use('bash', { command: "printf '\\0\\377\\n'; seq -f 'line %060.0f' 200000; exit 1" });
  expect(result).toMatch(/characters left out.*0200000\n\n\[The whole output, .* is in \S+\]\n\[exit code 1\]$/s);
  const path = fileIn(result);
  expect(statSync(path).size).toBeGreaterThan(12 * 2 ** 20);
  expect(await use('grep', { pattern: '0199000$', path })).toMatch(/^\S+:199001: line 0+199000$/);
  expect(await use('grep', { pattern: '0199000$', path: `${path}/..` })).toContain(':199001: ');
  expect(await use('read_file', { path, line: 150_001 })).toMatch(/^line 0+150000\n.*200,002 lines\. Read on/s);
  expect(await use('bash', { command: `wc -l < ${path}` })).toBe('200001\n');
  expect(await use('read_file', { path }, {})).toContain('is outside the workspace');

  const flood = await use('bash', { command: "head -c 68000000 /dev/zero | tr '\\0' y; echo end" });
  expect(flood).toMatch(/yend\n\n\[The output passed the limit of 64 MB/);
  expect(await use('read_file', { path: fileIn(flood), line: 2 })).toBe('[Cut off at the limit of 64 MB.]\n');

  await world.restart();
  await world.ask('hello');
  expect(existsSync(path)).toBe(true);
  world.clock.advance(8 * 86_400_000);
  await world.restart();
  await until(() => !existsSync(path));
});

test('a timeout says how to get longer, up to the maximum', async () => {
  const world = await World.start({ agent: { ...agent, timeout: '200ms', maxTimeout: '1s' } });
  const ask = (args) => world.ask(`/tool bash ${JSON.stringify(args)}`);
  expect(await ask({ command: 'sleep 9' })).toMatch(/after 200ms.*timeoutSeconds \(up to 1\) or background: true/s);
  expect(await ask({ command: 'sleep 0.3; echo fine', timeoutSeconds: 1 })).toContain('fine');
  expect(await ask({ command: 'true', timeoutSeconds: 2 })).toContain('timeoutSeconds may be 1 at most');
  const answers = await world.answersTo(await world.slack.mention('/tool bash command="sleep 9" background=true'));
  expect(answers).toContainEqual(expect.stringMatching(/after 1s.*An admin can raise the agent's maxTimeout/s));
});
