import { setTimeout as sleep } from 'node:timers/promises';
import type { ImageModelV3CallOptions } from '@ai-sdk/provider';
import { z } from 'zod';
import type { ComfyConfig } from '../../config/images.ts';
import { UserError } from '../../lib/errors.ts';
import { randomId } from '../../lib/ids.ts';
import { clip } from '../../lib/text.ts';
import { fillGraph } from './comfy-graph.ts';
import type { Connection, ImageDialect } from './dialects.ts';
import { httpFailure, imageModel, readAnswer, referenceIn } from './own-client.ts';

const FIRST_POLL_MS = 100;
const LONGEST_POLL_MS = 2000;
const WITHDRAW_MS = 2000;

const file = z.object({ filename: z.string(), subfolder: z.string().default(''), type: z.string().default('output') });

const entry = z.object({
  outputs: z.record(z.string(), z.object({ images: z.array(file).default([]) })),
  status: z
    .object({ status_str: z.string().optional(), messages: z.array(z.tuple([z.string(), z.unknown()])).default([]) })
    .nullish(),
});
type Entry = z.output<typeof entry>;

const nodeFault = z.object({ node_type: z.string(), exception_message: z.string() });
const jobStatus = z.object({
  status: z.string(),
  error: z.unknown().optional(),
  error_message: z.unknown().optional(),
});

const refusal = z.object({
  error: z.object({ message: z.string() }),
  node_errors: z.record(
    z.string(),
    z.object({ errors: z.array(z.object({ message: z.string(), details: z.string() })) }),
  ),
});

/** One picture: a workflow is queued, waited for, and its file fetched. */
class Job {
  constructor(
    private readonly config: ComfyConfig,
    private readonly connection: Connection,
    private readonly call: ImageModelV3CallOptions,
  ) {}

  async run(): Promise<Uint8Array[]> {
    const id = await this.submit(fillGraph(this.config, this.call.prompt, await this.upload()));
    const { outputs, status } = await this.waitFor(id).catch(async (error) => {
      // It takes a job out of the queue, and leaves one that has begun, which may be anybody's, alone.
      await this.send('/queue', { delete: [id] }, AbortSignal.timeout(WITHDRAW_MS)).catch(() => undefined);
      throw error;
    });
    if (status?.status_str === 'error') {
      const [fault] = status.messages.flatMap(([, data]) => nodeFault.safeParse(data).data ?? []);
      throw new UserError(
        fault
          ? `Its node ${fault.node_type} failed: ${clip(fault.exception_message, 300)}`
          : 'Its workflow was interrupted.',
      );
    }
    const { outputNodeId } = this.config;
    const made = Object.entries(outputs).flatMap(([node, { images }]) =>
      images.filter(({ type }) => (outputNodeId ? node === outputNodeId : type === 'output')),
    );
    const last = made.at(-1);
    if (!last) throw new UserError('Its workflow saved no image. Add a SaveImage node, or set outputNodeId.');
    const response = await this.send(`/view?${new URLSearchParams(last)}`);
    if (!response.ok) throw httpFailure(response.status, await response.text());
    return [new Uint8Array(await response.arrayBuffer())];
  }

  private send(path: string, body?: object, signal = this.call.abortSignal): Promise<Response> {
    const { baseURL, apiKey, fetch } = this.connection;
    const isJson = body !== undefined && !(body instanceof FormData);
    const root = baseURL.replace(/(?:\/api)?\/*$/, this.config.mode === 'cloud' ? '/api' : '');
    return fetch(root + path, {
      method: body ? 'POST' : 'GET',
      headers: { ...(apiKey && { 'x-api-key': apiKey }), ...(isJson && { 'content-type': 'application/json' }) },
      body: isJson ? JSON.stringify(body) : body,
      signal,
    });
  }

  private async upload(): Promise<string | undefined> {
    const reference = referenceIn(this.call);
    if (!reference) return undefined;
    const form = new FormData();
    // A name of its own, so that no other conversation's picture can take its place.
    const name = `countersign-${randomId()}.${reference.mediaType.split('/')[1]}`;
    form.set('image', new Blob([reference.bytes], { type: reference.mediaType }), name);
    form.set('type', 'input');
    const stored = z.object({ name: z.string(), subfolder: z.string().optional() });
    const uploaded = await readAnswer(await this.send('/upload/image', form), stored);
    return [uploaded.subfolder, uploaded.name].filter(Boolean).join('/');
  }

  private async submit(prompt: object): Promise<string> {
    // The cloud's partner nodes are paid for with the same key.
    const extra_data = this.config.mode === 'cloud' ? { api_key_comfy_org: this.connection.apiKey } : undefined;
    const response = await this.send('/prompt', { prompt, extra_data });
    const refused =
      !response.ok &&
      refusal.safeParse(
        await response
          .clone()
          .json()
          .catch(() => undefined),
      ).data;
    if (refused) {
      const faults = Object.entries(refused.node_errors).flatMap(([node, { errors }]) =>
        errors.map(({ message, details }) => `node ${node}: ${message} (${details})`),
      );
      throw httpFailure(response.status, [refused.error.message, ...faults].join('; '));
    }
    return (await readAnswer(response, z.object({ prompt_id: z.string().regex(/^[\w-]+$/) }))).prompt_id;
  }

  private async waitFor(id: string): Promise<Entry> {
    for (let pauseMs = FIRST_POLL_MS; ; pauseMs = Math.min(2 * pauseMs, LONGEST_POLL_MS)) {
      await sleep(pauseMs, undefined, { signal: this.call.abortSignal });
      const isCloud = this.config.mode === 'cloud';
      if (isCloud && !(await this.hasEnded(id))) continue;
      const history = z.union([entry.transform((own) => ({ [id]: own })), z.record(z.string(), entry)]);
      const found = (await readAnswer(await this.send(`/${isCloud ? 'history_v2' : 'history'}/${id}`), history))[id];
      if (found) return found;
    }
  }

  private async hasEnded(id: string): Promise<boolean> {
    const {
      status,
      error,
      error_message: cause = error,
    } = await readAnswer(await this.send(`/job/${id}/status`), jobStatus);
    if (/fail|error|cancel|lost/.test(status))
      throw new UserError(
        clip(
          `Its job ended as "${status}"${cause ? `: ${typeof cause === 'string' ? cause : JSON.stringify(cause)}` : '.'}`,
          300,
        ),
      );
    return status === 'completed' || status === 'success';
  }
}

/** The workflow settles the model and the size. */
export const comfy = (config: ComfyConfig): ImageDialect => ({
  defaultModel: 'workflow',
  reach: { polls: true, followsToStorage: config.mode === 'cloud' },
  abilities: () => ({ canvas: { ratios: [], resolutions: [] }, references: config.inputImageNodeId ? 1 : 0 }),
  options: () => ({}),
  open: async (connection, id) => imageModel(id, 1, (call) => new Job(config, connection, call).run()),
});
