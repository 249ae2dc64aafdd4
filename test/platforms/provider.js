import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';

export function demand(condition, message) {
  if (!condition) throw new Error(message);
}

/**
 * A reasoning model on loopback that speaks one of provider-dialects.js. It signs each answer, and refuses a tool call
 * that comes back without its own signature. An answer is `{ text }`, `{ command }` to call bash, or a function that
 * writes the HTTP response itself.
 */
export class LoopbackProvider {
  requests = [];
  refusals = [];
  /** The answers given, each with its `thought` and `signature`. */
  turns = [];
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

  async #serve(request, response) {
    const { url, headers } = request;
    const body = await json(request);
    this.requests.push({ url, headers, body });
    const { dialect } = this;
    const model = body.model ?? /models\/(.+):/.exec(url)?.[1];
    try {
      demand(url === dialect.base + dialect.path(model), `there is no route ${url}`);
      demand(dialect.keyOf(headers) === this.key, 'the API key is wrong');
      dialect.check(body, (signature) => {
        const turn = this.turns.find((candidate) => candidate.signature === signature && candidate.model === model);
        demand(turn, 'a signature is missing or not valid');
        return turn;
      });
    } catch (error) {
      this.refusals.push(error.message);
      const reply = {
        type: 'error',
        error: { type: 'invalid_request_error', status: '', code: 400, message: error.message },
      };
      return response.writeHead(400, { 'content-type': 'application/json' }).end(JSON.stringify(reply));
    }

    const answer = this.#script.shift() ?? { text: 'OK.' };
    if (typeof answer === 'function') return answer(response);
    const number = this.turns.length + 1;
    const signature = randomBytes(600).toString('base64');
    const turn = { ...answer, model, number, signature, thought: `Private thought ${number}: “café”\n` };
    this.turns.push(turn);
    const events = dialect.stream(turn, body).slice(0, answer.eventsSent);
    response.writeHead(200, { 'content-type': 'text/event-stream' });
    return response.end(events.map((event) => `data: ${JSON.stringify(event)}\n\n`).join(''));
  }
}
