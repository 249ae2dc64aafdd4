import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';

/** A picture of one pixel. `mark` follows its end, so that a test can tell one from another. */
export const png = (mark = '') =>
  Buffer.concat([
    Buffer.from(
      'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==',
      'base64',
    ),
    Buffer.from(mark),
  ]);

export const dataUrl = (bytes) => `data:image/png;base64,${bytes.toString('base64')}`;

const bearer = (key) => ['authorization', `Bearer ${key}`];
const asData = (images) => ({ data: images.map((bytes) => ({ b64_json: bytes.toString('base64') })) });
const images = { path: /^\/images\/(generations|edits)$/, auth: bearer, count: ({ n }) => Number(n), answer: asData };

const MINIMAX_RATIOS = ['1:1', '16:9', '4:3', '3:2', '2:3', '3:4', '9:16', '21:9'];

/** Each API lives under its provider's name. */
const APIS = {
  openai: {
    ...images,
    answer: (made) => ({ ...asData(made), usage: { input_tokens: 50, output_tokens: 4000 * made.length } }),
  },
  azure: {
    ...images,
    path: /^\/openai\/deployments\/[\w.-]+\/images\/(generations|edits)\?api-version=\d{4}-\d\d-\d\d(-preview)?$/,
    auth: (key) => ['api-key', key],
    refuses: (body) => 'response_format' in body && "Unknown parameter: 'response_format'.",
  },
  minimax: {
    ...images,
    path: /^\/v1\/image_generation$/,
    refuses: ({ model, prompt, aspect_ratio = '1:1', subject_reference = [] }) =>
      (model !== 'image-01' ||
        prompt.length > 1500 ||
        !MINIMAX_RATIOS.includes(aspect_ratio) ||
        subject_reference.some(
          ({ type, image_file }) => type !== 'character' || !image_file.startsWith('data:image/'),
        )) &&
      'invalid params',
    answer: (made, { response_format }) => ({
      data:
        response_format === 'base64'
          ? { image_base64: made.map((bytes) => bytes.toString('base64')) }
          : { image_urls: [] },
      base_resp: { status_code: 0, status_msg: 'success' },
    }),
  },
  xai: images,
  lan: images,
  openrouter: { ...images, path: /^\/images$/ },
  google: {
    path: /^\/models\/[\w.-]+:(generateContent|predict)$/,
    auth: (key) => ['x-goog-api-key', key],
    count: ({ parameters }) => parameters?.sampleCount ?? 1,
    answer(made, { instances }) {
      const encoded = made.map((bytes) => bytes.toString('base64'));
      if (instances) return { predictions: encoded.map((bytesBase64Encoded) => ({ bytesBase64Encoded })) };
      const parts = encoded.map((data) => ({ inlineData: { mimeType: 'image/png', data } }));
      return { candidates: [{ content: { role: 'model', parts }, finishReason: 'STOP' }] };
    },
  },
  fal: {
    path: /^\/fal-ai\//,
    auth: (key) => ['authorization', `Key ${key}`],
    count: ({ num_images }) => num_images,
    answer: (made) => ({ images: made.map((bytes) => ({ url: dataUrl(bytes) })) }),
  },
};

/** The days on which these models were shut down, as their providers announced them. */
const SHUT_DOWN = {
  'dall-e-2': '2026-05-12',
  'dall-e-3': '2026-05-12',
  'gpt-image-1': '2026-10-23',
  'gpt-image-1-mini': '2026-12-01',
  'gpt-image-1.5': '2026-12-01',
  'chatgpt-image-latest': '2026-12-01',
  'gemini-2.5-flash-image': '2026-10-02',
  'gemini-3-pro-image-preview': '2026-06-25',
  'gemini-3.1-flash-image-preview': '2026-06-25',
  'gemini-3.1-flash-image': '2026-10-29',
};

export const keyOf = (name) => `key-of-${name}-0123456789`;

/** A form's files come back as lists of bytes. */
async function bodyOf(request) {
  const type = request.headers['content-type'] ?? '';
  const bytes = await buffer(request);
  if (!type.startsWith('multipart/')) return bytes.length > 0 ? JSON.parse(bytes) : undefined;
  const body = {};
  for (const [name, value] of await new Response(bytes, { headers: { 'content-type': type } }).formData()) {
    body[name] = typeof value === 'string' ? value : [...(body[name] ?? []), Buffer.from(await value.arrayBuffer())];
  }
  return body;
}

/** ComfyUI, and under /api with a key, Comfy Cloud. A job has ended when it is asked about for the second time. */
class LoopbackComfy {
  jobs = new Map();
  inputs = new Map([['example.png', png('example')]]);
  /** Where the cloud sends a download. */
  storage = '/files';
  /** What becomes of jobs: `error`, or `queued` for ever. */
  fate;

  serve(isCloud, { method, headers }, address, body) {
    if (isCloud && headers['x-api-key'] !== keyOf('comfy')) return [401, { message: 'Unauthorized' }];
    const { pathname, searchParams } = new URL(address, 'http://comfy');
    const [, kind, id] = (isCloud ? /^\/api\/(\w+)\/?([\w-]*)/ : /^\/(\w+)\/?([\w-]*)/).exec(pathname) ?? [];
    const job = this.jobs.get(id);
    switch (`${method} ${kind}`) {
      case 'POST upload': {
        const name = `upload-${this.inputs.size}.png`;
        this.inputs.set(name, body.image[0]);
        return [200, { name, subfolder: '', type: 'input' }];
      }
      case 'POST prompt':
        return this.#queue(body.prompt);
      case 'POST queue':
        for (const one of body.delete) this.jobs.delete(one);
        return [200, {}];
      case isCloud && 'GET job':
        if (!this.#hasEnded(job)) return [200, { status: 'in_progress' }];
        return [200, this.fate ? { status: 'failed', error_message: 'Out of memory' } : { status: 'completed' }];
      case isCloud ? 'GET history_v2' : 'GET history':
        return [200, this.#hasEnded(job) ? { [id]: this.#entry(id) } : {}];
      case 'GET view': {
        const file = `/${searchParams.get('type')}/${searchParams.get('filename')}`;
        return isCloud ? [302, {}, { location: this.storage + file }] : [200, png(file)];
      }
      default:
        return [404, { message: 'Not Found' }];
    }
  }

  #hasEnded = (job) => this.fate !== 'queued' && ++job.asked > 1;

  #queue(graph) {
    const [node, { inputs } = {}] =
      Object.entries(graph).find(([, { class_type }]) => class_type === 'LoadImage') ?? [];
    if (node && !this.inputs.has(inputs.image)) {
      const errors = [{ message: 'Custom validation failed for node', details: `Invalid image file: ${inputs.image}` }];
      return [400, { error: { message: 'Prompt outputs failed validation' }, node_errors: { [node]: { errors } } }];
    }
    const prompt_id = `job-${this.jobs.size}`;
    this.jobs.set(prompt_id, { graph, asked: 0 });
    return [200, { prompt_id, number: this.jobs.size, node_errors: {} }];
  }

  #entry(id) {
    const fault = ['execution_error', { node_type: 'KSampler', exception_message: 'Out of memory' }];
    if (this.fate) return { outputs: {}, status: { status_str: 'error', completed: false, messages: [fault] } };
    const image = (type) => ({ images: [{ filename: `${id}.png`, subfolder: '', type }] });
    return { outputs: { 9: image('output'), 12: image('temp') }, status: { status_str: 'success', completed: true } };
  }
}

/** The image APIs of all the providers, on loopback. `lan` is an OpenAI-compatible server. */
export class LoopbackImages {
  requests = [];
  /** Every image that it has made. */
  made = [];
  comfy = new LoopbackComfy();
  #scripts = {};

  static async start() {
    const images = new LoopbackImages();
    images.server = createServer((request, response) =>
      images.#serve(request, response).catch(() => response.destroy()),
    );
    await once(images.server.listen(0, '127.0.0.1'), 'listening');
    images.origin = `http://127.0.0.1:${images.server.address().port}`;
    return images;
  }

  close() {
    this.server.closeAllConnections();
    this.server.close();
  }

  /** Entries for `models.providers`. A key always comes with this server's address, so no real one is reached. */
  providers(...names) {
    return Object.fromEntries(names.map((name) => [name, { baseUrl: `${this.origin}/${name}`, apiKey: keyOf(name) }]));
  }

  /** Scripts a provider's next answers: `{ status, message, headers }`, `{ json }`, `{ images }` or `{ hang }`. */
  answers(name, ...answers) {
    this.#scripts[name] = [...(this.#scripts[name] ?? []), ...answers];
  }

  async #serve(request, response) {
    const [, name, path] = /^\/([^/]*)(.*)$/.exec(request.url);
    const body = await bodyOf(request);
    this.requests.push({ name, path, body, headers: request.headers });
    if (name === 'files') return response.end(png(path));

    const send = (status, json, headers) =>
      response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(json));
    const fail = ({ status, message = 'It broke', headers }) => {
      // MiniMax reports a mistake in an answer that succeeds.
      const status_code = name === 'minimax' && { 400: 2013, 401: 1004 }[status];
      if (status_code) return send(200, { data: null, base_resp: { status_code, status_msg: message } });
      return send(
        status,
        name === 'fal' ? { message } : { error: { code: status, message, status: 'ERROR' } },
        headers,
      );
    };
    if (name === 'comfy' || name === 'comfy-cloud') {
      const [status, answer, headers] = this.comfy.serve(name === 'comfy-cloud', request, path, body);
      return Buffer.isBuffer(answer) ? response.end(answer) : send(status, answer, headers);
    }
    const api = APIS[name];
    if (request.method !== 'POST' || !api?.path.test(path)) return fail({ status: 404, message: 'No such endpoint' });
    const [header, value] = api.auth(keyOf(name));
    if (request.headers[header] !== value) return fail({ status: 401, message: 'Wrong key' });
    const model = (/^\/models\/(.+):/.exec(path)?.[1] ?? body?.model ?? '').replace(/^google\//, '');
    if (name !== 'lan' && Object.hasOwn(SHUT_DOWN, model))
      return fail({ status: 404, message: `${model} was shut down on ${SHUT_DOWN[model]}` });
    const refusal = api.refuses?.(body);
    if (refusal) return fail({ status: 400, message: refusal });

    const step = this.#scripts[name]?.shift() ?? {};
    if (step.hang) return undefined;
    if (step.status) return fail(step);
    if (step.json) return send(200, step.json);
    const made = step.images ?? Array.from({ length: api.count(body) }, (_, at) => png(`${this.made.length + at}`));
    this.made.push(...made);
    return send(200, api.answer(made, body));
  }
}
