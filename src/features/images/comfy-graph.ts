/** The workflow that a ComfyUI server is sent. It is read for each image, so that an edit needs no restart. */
import { randomInt } from 'node:crypto';
import { z } from 'zod';
import type { ComfyConfig } from '../../config/images.ts';
import { readTextFile } from '../../config/source.ts';
import { UserError } from '../../lib/errors.ts';
import { parseJson } from '../../lib/json.ts';

const SEEDS = ['seed', 'noise_seed'];

const graphSchema = z.record(
  z.string(),
  z.looseObject({ class_type: z.string(), inputs: z.record(z.string(), z.unknown()) }),
);

export function readGraph(config: ComfyConfig): z.output<typeof graphSchema> {
  const { workflowPath, promptNodeId, inputImageNodeId, outputNodeId } = config;
  const graph = graphSchema.safeParse(parseJson(readTextFile(workflowPath))).data;
  if (!graph) throw new UserError(`${workflowPath} is not in ComfyUI's API format. Save it with "Export (API)".`);
  const wanted = [
    [promptNodeId, config.promptInputName],
    [inputImageNodeId, config.inputImageInputName],
    [outputNodeId],
  ];
  for (const [id, input] of wanted) {
    if (id === undefined) continue;
    const node = Object.hasOwn(graph, id) ? graph[id] : undefined;
    if (!node) throw new UserError(`${workflowPath} has no node ${id}. It has: ${Object.keys(graph).join(', ')}.`);
    if (input && !Object.hasOwn(node.inputs, input))
      throw new UserError(
        `Node ${id} of ${workflowPath} has no input "${input}". It has: ${Object.keys(node.inputs).join(', ')}.`,
      );
  }
  return graph;
}

export function fillGraph(config: ComfyConfig, prompt: string | undefined, image: string | undefined) {
  const graph = readGraph(config);
  for (const [id, { inputs }] of Object.entries(graph)) {
    // With the same seed, it gives the last picture again. A list is a link to another node.
    for (const seed of SEEDS) if (seed in inputs && !Array.isArray(inputs[seed])) inputs[seed] = randomInt(2 ** 31);
    if (id === config.promptNodeId) inputs[config.promptInputName] = prompt;
    if (id === config.inputImageNodeId && image) inputs[config.inputImageInputName] = image;
  }
  return graph;
}
