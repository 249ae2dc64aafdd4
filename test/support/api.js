import { World } from './world.js';

export const tokenOf = (name) => `token-of-${name}-0123456789`;

/** One for each role, under its name, and a second agent. */
export const API_TOKENS = [
  ...['admin', 'approver', 'member', 'agent'].map((role) => ({ name: role, role, token: tokenOf(role) })),
  { name: 'other', role: 'agent', token: tokenOf('other') },
];

/** `as('agent').post(path, body, headers)` resolves with `{ status, headers, body }`. `as()` has no credential. */
export function clientOf(world, name, token = name && tokenOf(name)) {
  async function send(method, path, body, headers) {
    const response = await fetch(world.origin + path, {
      method,
      headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers },
      body: typeof body === 'object' ? JSON.stringify(body) : body,
      redirect: 'manual',
    });
    const text = await response.text();
    const isJson = response.headers.get('content-type')?.startsWith('application/json');
    return { status: response.status, headers: response.headers, body: isJson ? JSON.parse(text) : text };
  }
  return {
    send,
    get: (path, headers) => send('GET', path, undefined, headers),
    post: (path, body = {}, headers) => send('POST', path, body, headers),
  };
}

export async function startApi(settings = {}) {
  const world = await World.start({ ...settings, http: { tokens: API_TOKENS, ...settings.http } });
  return { world, slack: world.slack, model: world.model, as: (...who) => clientOf(world, ...who) };
}
