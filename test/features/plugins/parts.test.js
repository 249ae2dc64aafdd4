import { expect, test } from 'vitest';
import { until } from '../../support/world.js';
import { pluginOf, startWith, worldWith } from './support.js';

test('a model provider answers', async () => {
  const world = await startWith(
    pluginOf(`api.modelProvider({ name: 'parrot', model: (id) => id === 'old' ? {} : {
      specificationVersion: 'v3',
      doStream: async () => ({ stream: ReadableStream.from([
        { type: 'text-delta', id: '1', delta: 'I am ' + id },
        { type: 'finish', finishReason: { unified: 'stop' }, usage: { inputTokens: { total: 1 }, outputTokens: { total: 1 } } },
      ]) }),
    } });`),
    { models: { default: 'parrot/polly' } },
  );
  expect(await world.ask('hi')).toBe('I am polly');
  expect(world.model.requests).toEqual([]);
  await world.bot.kill();
  world.configure({ plugins: ['./demo.mjs'], models: { default: 'parrot/old' } });
  expect((await world.cli('start')).stderr).toContain('gave no LanguageModelV3 for old');
});

test('an image provider is found, gets a size that it has, and is the fallback of one that fails', async () => {
  const world = await startWith(
    pluginOf(`api.imageProvider({ name: 'broken', generate: () => 'a link' });
      api.imageProvider({ name: 'crayon', defaultModel: 'wax', sizes: ['512x512'], generate({ model, prompt, size }) {
        note({ model, prompt, size });
        return Buffer.from('89504e470d0a1a0a0000000d49484452', 'hex');
      } });`),
    { agent: { localTools: ['image_generate'] }, models: { image: 'broken/x' } },
  );
  const answer = await world.ask('/tool image_generate prompt=cat size=1024x1024 count=2');
  expect(answer).toContain('crayon/wax made 2 images');
  expect(answer).toContain("broken/x: Its plugin's generate must return the image's bytes.");
  expect(answer.match(/is attached in the chat/g)).toHaveLength(2);
  expect(world.notes()).toEqual(Array(2).fill({ model: 'wax', prompt: 'cat', size: '512x512' }));
});

test('web_search uses the first provider that is ready, or the one that is named', async () => {
  const settings = { plugins: ['./demo.mjs'], agent: { localTools: ['web_search'] } };
  const world = await startWith(
    pluginOf(`api.searchProvider({ name: 'wiki', search: ({ query }) => [{ title: 'About ' + query, url: 'wiki:1' }] });
      api.searchProvider({ name: 'odd', search: () => 'nothing' });`),
    settings,
  );
  expect(await world.ask('/tool web_search query=tulips')).toContain('About tulips\nwiki:1');
  await world.restart({ ...settings, searchProvider: 'odd' });
  expect(await world.ask('/tool web_search query=tulips')).toContain('gave no list of results');
});

test('a command is listed and answered, holds up nothing while it waits, and shows only errors meant for people', async () => {
  const world = await startWith(
    pluginOf(`api.command({ name: 'greet', usage: 'NAME', summary: 'say hello', async run(args, { person, isAdmin }) {
      if (args === 'never') await new Promise(() => {});
      if (args === 'crash') throw new Error('inner detail');
      if (!args) throw new UserError('Give a name.');
      return ['Hello', args, person, isAdmin].join(' ');
    } });`),
  );
  const answer = async (text) => {
    const sent = await world.slack.mention(text);
    return (await until(() => world.slack.repliesTo(sent)[0])).shown;
  };
  await world.slack.mention('/greet never');
  expect(await answer('/help')).toContain('`/greet NAME`: say hello');
  expect(await answer('!greet Bob')).toBe('Hello Bob slack:UALICE true');
  expect(await answer('/greet')).toBe('Give a name.');
  expect(await answer('/greet crash')).toBe("`/greet` failed. The server's log says why.");
  await world.bot.printed(/inner detail/);
});

const service = (name, more = '') =>
  `api.service({ name: '${name}', start: () => note('start ${name}'), stop: () => note('stop ${name}'), ${more} });`;

test('services start in order with the server alone, and stop in reverse, even past one that fails', {
  tags: ['process'],
}, async () => {
  const world = await worldWith(
    pluginOf(service('a') + service('b', "stop() { throw new Error('stuck'); }") + service('c')),
  );
  expect((await world.cli('plugins')).stdout).toContain('  service a\n');
  expect(world.notes()).toEqual([]);
  await world.boot();
  expect(await world.bot.kill('SIGTERM')).toMatchObject({ code: 0, stderr: expect.stringContaining('stuck') });
  expect(world.notes()).toEqual(['start a', 'start b', 'start c', 'stop c', 'stop a']);
});

test('a service that fails to start stops the server, and the services before it', async () => {
  const world = await worldWith(pluginOf(service('a') + service('b', "start() { throw new Error('no route'); }")));
  expect(await world.cli('start')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Service b of plugin demo did not start: no route.'),
  });
  expect(world.notes()).toEqual(['start a', 'stop a']);
});

test("a plugin's tool keeps a name that a later pipeline stage has too", async () => {
  const world = await worldWith(
    pluginOf("api.tool(tool('sort', { effect: 'read', run: (args) => note(args) ?? 'sorted' }));"),
    {
      workflows: { dir: 'flows' },
      agent: { localTools: ['workflow', 'sort'] },
      gate: { rules: [{ when: { tool: 'workflow' }, then: 'allow' }] },
    },
  );
  world.write('flows/mail.lobster', 'steps: [{ id: a, pipeline: sort --tray inbox }]');
  expect((await world.cli('workflow', 'check', 'flows/mail.lobster')).code).toBe(0);
  await world.boot();
  await world.slack.mention('!run mail');
  await expect.poll(world.notes, { timeout: 20_000 }).toEqual([{ tray: 'inbox' }]);
});
