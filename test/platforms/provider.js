import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { demand, ollamaRoute } from './provider-rules.js';

/**
 * A reasoning model on loopback that speaks one of provider-dialects.js. It signs each answer, and refuses a tool call
 * that comes back without its own signature. An answer is a function that writes the HTTP response itself, or has:
 *
 * - `text`, or `command` to call bash, or `call: [name, arguments]`
 * - `stop`: `length` or `refusal`. With `length`, a call's arguments break off
 * - `refuse`: the message of an error, with `status` if that is not 400
 * - `eventsSent`: where the stream stops, and `lastEvent`: what it then ends with
 */
export class LoopbackProvider {
  requests = [];
  refusals = [];
  /** The answers given, each with its `thought` and `signature`. */
  turns = [];
  /** As Ollama. */
  tags = [];
  window = 4096;
  loaded = new Set();
  /** A rule of the test's own. It throws, as `demand` does. */
  alsoCheck = () => {};
  #script = [];

  static async start(dialect, key) {
    const provider = Object.assign(new LoopbackProvider(), { dialect, key });
    provider.server = createServer((request, response) => provider.#serve(request, response));
    await once(provider.server.listen(0, '127.0.0.1'), 'listening');
    provider.origin = `http://127.0.0.1:${provider.server.address().port}`;
    provider.baseUrl = provider.origin + dialect.base;
    return provider;
  }

  close() {
    this.server.closeAllConnections();
    this.server.close();
  }

  answers(...answers) {
    this.#script.push(...answers);
  }

  /** The body of the last request, as text. */
  get heard() {
    return JSON.stringify(this.requests.at(-1).body);
  }

  #refuse(response, message, status = 400) {
    const reply = this.dialect.error(message, status);
    return response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(reply));
  }

  async #serve(request, response) {
    const { url, headers } = request;
    const body = request.method === 'POST' ? await json(request) : undefined;
    const { dialect } = this;
    if (dialect.isOllama && url.startsWith('/api/')) return response.end(JSON.stringify(ollamaRoute(this, url, body)));
    this.requests.push({ url, headers, body });
    const model = body.model ?? /models\/(.+):/.exec(url)?.[1];
    try {
      demand(url === dialect.base + dialect.path(model), `there is no route ${url}`);
      demand(dialect.keyOf(headers) === this.key, 'the API key is wrong');
      const signed = (signature) => {
        const turn = this.turns.find((candidate) => candidate.signature === signature && candidate.model === model);
        demand(turn, 'a signature is missing or not valid');
        return turn;
      };
      dialect.check(body, signed, headers);
      this.alsoCheck(body);
    } catch (error) {
      this.refusals.push(error.message);
      return this.#refuse(response, error.message, error.status);
    }

    const answer = this.#script.shift() ?? { text: 'OK.' };
    if (typeof answer === 'function') return answer(response);
    if (answer.refuse) return this.#refuse(response, answer.refuse, answer.status);
    const number = this.turns.length + 1;
    const signature = randomBytes(600).toString('base64');
    const call = answer.command ? ['bash', { command: answer.command }] : answer.call;
    const turn = {
      ...answer,
      call,
      request: body,
      model,
      number,
      signature,
      thought: `Private thought ${number}: “café”\n`,
    };
    this.turns.push(turn);
    const events = dialect
      .stream(turn, body)
      .slice(0, answer.eventsSent)
      .concat(answer.lastEvent ?? []);
    response.writeHead(200, { 'content-type': 'text/event-stream' });
    return response.end(events.map((event) => `data: ${JSON.stringify(event)}\n\n`).join(''));
  }
}
