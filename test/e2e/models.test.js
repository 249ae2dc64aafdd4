import { expect, test } from 'vitest';
import { World } from '../support/world.js';

/** Checks which model answers, and that /status names the same one and gives the reason. */
async function expectModel(world, where, id, why) {
  expect(await world.ask('hello', where)).toBe('OK.');
  expect(world.model.requests.at(-1).model).toBe(id);
  const line = /Model:.*/.exec(await world.ask('/status', where))[0];
  expect(line).toContain(`/${id}\``);
  expect(line).toContain(why);
}

test('/model wins over the thread, the channel id, its name, "*", the agent and the default, in that order', async () => {
  const world = await World.start();
  const where = { thread: (await world.slack.say('a thread')).ts };
  await expectModel(world, where, 'base', 'the default (models.default)');

  const settings = { agent: { model: 'local/agent' }, channels: { modelByChannel: { slack: {} } } };
  await world.restart(settings);
  await expectModel(world, where, 'agent', 'the model of agent main');

  const keys = ['*', 'general', '#General', 'CGENERAL', where.thread, `CGENERAL:thread:${where.thread}`];
  for (const [index, key] of keys.entries()) {
    settings.channels.modelByChannel.slack[key] = `local/key${index}`;
    await world.restart(settings);
    await expectModel(world, where, `key${index}`, `set for "${key}" in channels.modelByChannel.slack`);
  }
  await expectModel(world, {}, 'key3', '"CGENERAL"');
  await expectModel(world, { channel: 'COPS' }, 'key0', '"*"');
  await expectModel(world, { channel: 'DUALICE' }, 'key0', '"*"');

  await world.ask('/model local/mine', where);
  await expectModel(world, where, 'mine', 'chosen with /model');
});

test('a choice holds for its own session, over a restart, until /model default or /new', async () => {
  const world = await World.start();
  const where = { thread: (await world.slack.mention('/model local/mine')).ts };
  await world.idle();
  await world.restart();
  await expectModel(world, where, 'mine', 'chosen with /model');
  await expectModel(world, {}, 'base', 'the default');

  for (const reset of ['/model default', '/new']) {
    await world.ask('/model local/mine', where);
    await world.ask(reset, where);
    await expectModel(world, where, 'base', 'the default');
  }
});

test('an alias works wherever a model is named, in any letter case', async () => {
  const world = await World.start({
    models: {
      default: 'usual',
      aliases: { usual: 'plain', plain: 'local/a', fast: 'local/org/b:8b', Smart: 'LOCAL/c' },
    },
    channels: { modelByChannel: { slack: { ops: 'fast' } } },
  });
  await expectModel(world, {}, 'a', '(alias `usual`)');
  await expectModel(world, { channel: 'COPS' }, 'org/b:8b', '(alias `fast`)');
  const where = { thread: (await world.slack.mention('/model smart')).ts };
  await expectModel(world, where, 'c', '(alias `smart`)');
  expect(await world.ask('/model', where)).toContain('`usual`, `plain`, `fast`, `Smart`');
});

test('a name that cannot be used is refused with the fix, and changes nothing', async () => {
  const world = await World.start({ models: { aliases: { fast: 'local/quick' } } });
  const where = { thread: (await world.slack.say('a thread')).ts };
  expect(await world.ask('/model fsat', where)).toContain('Did you mean "fast"?');
  expect(await world.ask('/model locl/x', where)).toContain('Did you mean "local"?');
  expect(await world.ask('/model anthropic/claude-sonnet-4-6', where)).toContain('Set ANTHROPIC_API_KEY');
  await expectModel(world, where, 'base', 'the default');
});

test('a chosen alias that has left the config is reported, and no other model answers in its place', async () => {
  const world = await World.start({ models: { aliases: { fast: 'local/quick' } } });
  const where = { thread: (await world.slack.mention('/model fast')).ts };
  await world.idle();
  await world.restart({});
  expect(await world.ask('hello', where)).toContain("Can't use fast");
  expect(await world.ask('/status', where)).toContain("can't be used");
  expect(world.model.requests).toEqual([]);
});

test('with no model named, a key decides, then Ollama, and else the bot says what to set', async () => {
  const world = await World.start({ models: { default: undefined } });
  expect(await world.ask('hello')).toContain('No model is set up. Set ANTHROPIC_API_KEY');

  world.model.tags = ['nomic-embed-text', 'qwen3:8b'];
  await world.restart();
  await expectModel(world, {}, 'qwen3:8b', 'found in the local Ollama');

  world.env.OPENROUTER_API_KEY = 'key-of-openrouter';
  const providers = { openrouter: { baseUrl: `${world.model.origin}/v1` } };
  await world.restart({ models: { default: undefined, providers } });
  await expectModel(world, {}, 'openrouter/auto', 'chosen by the API key');
});

test('Ollama is asked for its models at the address that the config gives it', async () => {
  const [world, elsewhere] = await Promise.all([World.create(), World.create()]);
  elsewhere.model.tags = ['gemma3'];
  const providers = { ollama: { baseUrl: `${elsewhere.model.origin}/v1` } };
  world.configure({ models: { default: undefined, providers } });
  await world.boot();
  expect(await world.ask('hello')).toBe('OK.');
  expect(elsewhere.model.requests.map(({ model }) => model)).toEqual(['gemma3']);
});
