import { randomUUID } from 'node:crypto';
import { expect, onTestFinished } from 'vitest';
import { sha256 } from '../../src/lib/ids.ts';
import { until, World } from './world.js';

export const linkIn = (output) => /http:\S+\/sign-in\S+/.exec(output)[0];

/** The config's port is 0, and only the server knows the one that it got. */
export const linkTo = (world, output) => linkIn(output).replace(/^http:\/\/[^/]+/, world.origin);

/** A world with only the local chat. It keeps its port over restarts, as an open page needs. */
export async function startWebWorld(settings = {}) {
  const base = { admins: ['web:owner'], slack: { enabled: false }, channels: { web: {} }, ...settings };
  const world = await World.start(base);
  const { port } = new URL(world.origin);
  // Not before the next start, since a running server would tell its admin that the config has changed.
  world.boot = () => {
    world.write('countersign.yaml', world.read('countersign.yaml').replace('port: 0', `port: ${port}`));
    return World.prototype.boot.call(world);
  };
  return world;
}

/** Someone who uses the local chat over HTTP, as its page does. */
export class Visitor {
  constructor(origin, cookie) {
    Object.assign(this, { origin, cookie });
  }

  static async signIn(link) {
    const response = await fetch(link, { redirect: 'manual' });
    expect(response.status).toBe(302);
    return new Visitor(new URL(link).origin, response.headers.get('set-cookie').split(';')[0]);
  }

  /** The command line signs in only the owner, so anyone else's link is put in the database. */
  static async signInAs(world, person) {
    const token = randomUUID();
    await world.sql(`insert into sign_ins (token_hash, kind, person, expires_at)
      values ('${sha256(token)}', 'link', '${person}', ${Date.now() + 3_600_000})`);
    return Visitor.signIn(`${world.origin}/sign-in?token=${token}`);
  }

  /** The same person at another replica. A cookie's name has the port, which a load balancer would keep the same. */
  at(origin) {
    return new Visitor(origin, this.cookie.replace(/_\d+=/, `_${new URL(origin).port}=`));
  }

  get(path, options) {
    return fetch(this.origin + path, { headers: { cookie: this.cookie }, ...options });
  }

  post(route, body, headers = { origin: this.origin }) {
    return fetch(`${this.origin}/web/api/${route}`, {
      method: 'POST',
      headers: { cookie: this.cookie, ...headers },
      body: typeof body === 'string' ? body : JSON.stringify(body),
    });
  }

  async say(text, fields) {
    return accepted(await this.post('messages', { channel: 'dm-owner', nonce: randomUUID(), text, ...fields }));
  }

  async click({ content }, label, values) {
    const { action, target } = content.card.buttons.find((button) => button.label === label);
    return accepted(await this.post('clicks', { action, target, values, nonce: randomUUID() }));
  }

  async read(query = { channel: 'dm-owner' }) {
    return accepted(await this.get(`/web/api/messages?${new URLSearchParams(query)}`));
  }

  /** The text, or the card's title, of each message. */
  async texts(place) {
    return (await this.read(place)).messages.map(
      ({ content }) => content.text ?? content.markdown ?? content.card.title,
    );
  }

  card(place) {
    return until(async () => (await this.read(place)).messages.find(({ content }) => content.card?.buttons.length));
  }

  /** Returns an object whose `text` grows with the live updates. */
  async listen() {
    const stop = new AbortController();
    onTestFinished(() => stop.abort());
    const { body } = await this.get('/web/api/events', { signal: stop.signal });
    const heard = { text: '' };
    const write = (text) => {
      heard.text += text;
    };
    body
      .pipeThrough(new TextDecoderStream())
      .pipeTo(new WritableStream({ write }))
      .catch(() => {});
    return heard;
  }
}

async function accepted(response) {
  const body = await response.text();
  expect(response.status, body).toBe(200);
  return JSON.parse(body);
}
