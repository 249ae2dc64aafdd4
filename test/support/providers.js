import { onTestFinished } from 'vitest';
import { LoopbackProvider } from '../platforms/provider.js';
import * as dialects from '../platforms/provider-dialects.js';
import { World } from './world.js';

const PROVIDERS = {
  anthropic: { dialect: dialects.anthropic, model: 'claude-sonnet-4-6', variable: 'ANTHROPIC_API_KEY' },
  openai: { dialect: dialects.openai, model: 'gpt-5.4', variable: 'OPENAI_API_KEY' },
  google: { dialect: dialects.google, model: 'gemini-flash-latest', variable: 'GEMINI_API_KEY' },
  openrouter: { dialect: dialects.openrouter, model: 'anthropic/claude-sonnet-4.6', variable: 'OPENROUTER_API_KEY' },
  xai: { dialect: dialects.xai, model: 'grok-4', variable: 'XAI_API_KEY' },
  ollama: { dialect: dialects.ollama, model: 'qwen3:8b' },
  deepseek: { dialect: dialects.compatible, model: 'deepseek-reasoner', apiKey: 'key-of-deepseek' },
  'gemini-proxy': { dialect: dialects.compatibleGemini, model: 'gemini-3-pro', apiKey: 'none' },
  groq: { dialect: dialects.groq, model: 'openai/gpt-oss-120b' },
  cerebras: { dialect: dialects.cerebras, model: 'gpt-oss-120b' },
  mistral: { dialect: dialects.mistral, model: 'mistral-large-latest' },
  // Nothing in these names says who is behind them.
  'hidden-groq': { dialect: dialects.groq, model: 'fast' },
  'hidden-mistral': { dialect: dialects.mistral, model: 'large' },
};

export const modelOf = (name) => `${name}/${PROVIDERS[name].model}`;

/** A world with a server for each of these providers. The first has the default model. `files` are there at its start. */
export async function startWithProviders(names, { models, files = {}, ...settings } = {}) {
  const world = await World.create();
  // These tests take more turns in a minute than Slack removes reactions.
  world.slack.quotas.isLifted = true;
  const servers = {};
  const providers = {};
  for (const name of names) {
    const { dialect, variable, apiKey } = PROVIDERS[name];
    const key = variable || apiKey?.startsWith('key') ? `key-of-${name}` : undefined;
    servers[name] = await LoopbackProvider.start(dialect, key);
    onTestFinished(() => servers[name].close());
    if (variable) world.env[variable] = key;
    if (name === 'ollama') world.env.OLLAMA_HOST = servers[name].origin;
    else providers[name] = { baseUrl: servers[name].baseUrl, apiKey };
  }
  world.configure({
    models: { default: modelOf(names[0]), providers, ...models },
    limits: { messagesPerMinute: 1000 },
    ...settings,
  });
  for (const [path, content] of Object.entries(files)) world.write(path, content);
  await world.boot();
  /** A new thread, in which this model answers. */
  const threadWith = async (model) => {
    const command = await world.slack.mention(`/model ${model.includes('/') ? model : modelOf(model)}`);
    await world.idle();
    return { thread: command.ts };
  };
  return { world, slack: world.slack, servers, server: servers[names[0]], threadWith };
}

/** What the log says was changed in requests that a provider refused. */
export const repairsIn = (world) =>
  world.bot.stderr
    .split('\n')
    .filter((line) => line.includes('was repaired'))
    .map((line) => JSON.parse(line).change);
