import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';

/** Words of one line mean the same to this model. It is for tests of the plumbing, and says nothing of a real one's quality. */
const SYNONYMS = [
  'deploy deploys deployments release releases ship rollout',
  'frozen freeze paused forbidden',
  'friday fridays weekend',
  'holiday vacation leave',
  'salary pay wage wages',
  'car automobile vehicle',
].map((line) => line.split(' '));

const SHARED_BY_ALL = 0.6;

function directionOf(seed, dimensions) {
  const bytes = createHash('shake128', { outputLength: dimensions }).update(seed).digest();
  return Array.from(bytes, (byte) => (byte - 127.5) / 74 / Math.sqrt(dimensions));
}

/** As with real models, unrelated texts are far from unlike. */
function vectorOf(text, model, dimensions) {
  const words =
    text
      .toLowerCase()
      .replace(/^search_\w+: /, '')
      .match(/\p{L}{3,}|\d+/gu) ?? [];
  const meanings = words.map((word) => SYNONYMS.find((line) => line.includes(word))?.[0] ?? word);
  const sum = directionOf(model, dimensions).map((value) => value * SHARED_BY_ALL * Math.sqrt(meanings.length || 1));
  for (const meaning of meanings)
    for (const [index, value] of directionOf(`${model} ${meaning}`, dimensions).entries()) sum[index] += value;
  return sum;
}

/** The embedding routes of OpenAI, which Ollama and others share, and of Google. */
export class LoopbackEmbeddings {
  /** Each has `model`, `texts`, `key`, and for Google `task`. */
  requests = [];
  dimensions = 256;
  /** A longer text makes its whole request fail, as with a small local model. */
  maxCharacters = 8000;
  /** A status to answer with, or `'hang'`. */
  fault;
  vectorOf = vectorOf;

  static async start() {
    const server = new LoopbackEmbeddings();
    server.http = createServer((request, response) => server.#serve(request, response).catch(() => response.destroy()));
    await once(server.http.listen(0, '127.0.0.1'), 'listening');
    server.origin = `http://127.0.0.1:${server.http.address().port}`;
    return server;
  }

  get texts() {
    return this.requests.flatMap(({ texts }) => texts);
  }

  close() {
    this.http.closeAllConnections();
    this.http.close();
  }

  async #serve(request, response) {
    const body = await json(request);
    const answer = (status, data) =>
      response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(data));
    const refuse = (code, message) => answer(code, { error: { code, message, status: 'INVALID_ARGUMENT' } });
    const [, googleModel, method] =
      /^\/v1beta\/models\/([^:]+):(embedContent|batchEmbedContents)$/.exec(request.url) ?? [];
    if (!googleModel && request.url !== '/v1/embeddings') return refuse(404, 'No such route');
    const items = body.requests ?? [body];
    const texts = googleModel ? items.map(({ content }) => content.parts[0].text) : [body.input].flat();
    const model = googleModel ?? body.model;
    const key = request.headers['x-goog-api-key'] ?? request.headers.authorization;
    this.requests.push({ model, texts, key, task: items[0].taskType });
    if (this.fault === 'hang') return undefined;
    if (this.fault) return refuse(this.fault, 'It is down');
    if (texts.length > (googleModel ? 100 : 2048)) return refuse(400, 'Too many inputs');
    if (texts.some((text) => !text || text.length > this.maxCharacters))
      return refuse(400, 'An input is empty, or too long');

    const vectors = texts.map((text) => this.vectorOf(text, model, this.dimensions));
    if (method === 'embedContent') return answer(200, { embedding: { values: vectors[0] } });
    if (method) return answer(200, { embeddings: vectors.map((values) => ({ values })) });
    const data = vectors.map((embedding, index) => ({ object: 'embedding', index, embedding }));
    return answer(200, {
      object: 'list',
      model,
      data,
      usage: { prompt_tokens: texts.length, total_tokens: texts.length },
    });
  }
}
