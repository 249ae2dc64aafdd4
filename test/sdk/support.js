import { Countersign } from '../../src/sdk/index.ts';
import { API_TOKENS, startApi, tokenOf } from '../support/api.js';
import { until } from '../support/world.js';

/** A server whose `restart` keeps its address, with an SDK client for each token and the agent's in `world.env`. */
export async function startGate(settings = {}) {
  const { world, slack, model } = await startApi(settings);
  const http = { tokens: API_TOKENS, port: Number(new URL(world.origin).port) };
  world.configure({ ...settings, http });
  world.env = { COUNTERSIGN_URL: world.origin, COUNTERSIGN_TOKEN: tokenOf('agent') };
  return {
    world,
    slack,
    model,
    client: (name, options) => new Countersign({ url: world.origin, token: tokenOf(name), ...options }),
    click: async (text, button = 'Allow once') => slack.click(await world.card(text), button),
    withdrawn: (text) =>
      until(() => slack.messages.some(({ shown }) => shown.includes(text) && shown.includes('Cancelled'))),
  };
}

export const RULES = [
  { id: 'no-drop', when: { tool: '*drop' }, then: 'block', reason: 'tables stay' },
  { when: { tool: '*mail' }, then: 'allow' },
  { when: { tool: ['*mail', 'page'] }, then: 'redact' },
];
